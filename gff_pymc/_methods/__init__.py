"""One file for each method: its settings and its fit."""
