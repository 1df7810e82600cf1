"""Which samples are compared with which."""
