"""A case's archive: its report, its inputs and plain tables, in one zip file."""
