"""A case from a fit: value, verdict, range, groups and sensitivity."""
