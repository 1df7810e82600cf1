"""From paths to sheets of cells."""
