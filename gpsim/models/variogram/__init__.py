"""Ordinary and detrended kriging from a variogram: van Beers and Kleijnen (2003)."""
