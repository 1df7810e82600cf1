"""PyMC models and priors."""
