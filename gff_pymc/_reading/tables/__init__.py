"""From a sheet's cells to wide tables."""
