"""From a table's columns to features, and its cells to numbers."""
