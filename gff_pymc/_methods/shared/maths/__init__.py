"""The shared spread's formulas, on NumPy arrays."""
