"""From draws to marginal likelihoods."""
