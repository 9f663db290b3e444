"""Choosing what to run next."""
