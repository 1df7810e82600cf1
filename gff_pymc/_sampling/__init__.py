"""From models to draws and their diagnostics."""
