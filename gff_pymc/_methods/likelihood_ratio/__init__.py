"""The paper's maximum-likelihood ratio."""
