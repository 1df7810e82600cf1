"""The hierarchical method's formulas, on NumPy arrays."""
