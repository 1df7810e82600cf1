"""From files, DataFrames and arrays to spots."""
