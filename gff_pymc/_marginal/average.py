"""The paper's estimator: the unknown's likelihood, averaged over draws."""

from dataclasses import replace

import numpy as np

from gff_pymc._marginal.estimate import Estimate
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import pareto_k, variance_of_mean


def log_mean(log_terms: Array, independent: bool = False) -> tuple[float, float, float]:
    """The log of the mean of terms (chain, draw), its variance, and the terms' effective number."""
    top = log_terms.max()
    terms = np.exp(log_terms - top)
    mean = terms.mean()
    plain = terms.var() / terms.size
    # Batch means are noisy, so they may widen the error for autocorrelation but never narrow it.
    inflation = 1.0 if independent or plain == 0 else max(1.0, variance_of_mean(terms) / plain)
    ess = terms.sum() ** 2 / (terms**2).sum() / inflation
    return float(top + np.log(mean)), float(inflation * plain / mean**2), float(ess)


def average(log_terms: Array, independent: bool = False) -> Estimate:
    value, variance, ess = log_mean(log_terms, independent)
    return Estimate(value, "average", np.sqrt(variance), ess, pareto_k(log_terms))


def appendix(log_terms: Array) -> Estimate:
    """The appendix's form: 1 / E[1 / f_a], over draws that have already seen the unknown."""
    inverse = average(-log_terms)
    return replace(inverse, value=-inverse.value, estimator="appendix")
