"""Measurements and their preparation."""
