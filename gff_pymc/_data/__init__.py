"""Measurements, readers and data sets."""
