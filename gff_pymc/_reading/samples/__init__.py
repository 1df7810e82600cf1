"""From a table's rows to sources and fragments."""
