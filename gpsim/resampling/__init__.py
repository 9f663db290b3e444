"""Bootstraps, conditional simulation and intervals from draws."""
