"""The four methods, their one result type and their stored form."""
