"""The shared spread's fast sampler, on NumPy arrays."""
