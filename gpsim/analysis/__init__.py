"""Validation, sensitivity and coverage."""
