"""The Bayes factor of a user's whole PyMC model, with each source's variables integrated out."""
