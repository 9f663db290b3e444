"""Correlation functions, and the covariances built on them."""
