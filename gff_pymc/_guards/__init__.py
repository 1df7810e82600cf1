"""From data to findings."""
