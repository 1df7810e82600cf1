"""Figures of merit, bounds and criteria, from the values of known pairs."""
