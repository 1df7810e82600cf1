"""The paper's estimator: the unknown's likelihood, averaged over draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._marginal.estimate import Estimate
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import pareto_k_of_rows, variance_of_mean


def log_mean(log_terms: Array, independent: bool = False) -> tuple[float, float, float]:
    """The log of the mean of terms (chain, draw), its variance, and the terms' effective number."""
    value, variance, ess = _log_means(log_terms[None], independent)[:, 0].tolist()
    return value, variance, ess


def _log_means(log_terms: Array, independent: bool) -> Array:
    top = log_terms.max((1, 2))
    terms = np.exp(log_terms - top[:, None, None])
    size, mean = terms[0].size, terms.mean((1, 2))
    plain = terms.var((1, 2)) / size
    # Batch means are noisy, so they may widen the error for autocorrelation but never narrow it.
    inflation = np.ones(len(terms))
    if not independent:
        batched = variance_of_mean(np.moveaxis(terms, 0, -1))
        np.divide(batched, plain, out=inflation, where=(batched > plain) & (plain > 0))
    ess = size * mean**2 / (terms**2).mean((1, 2)) / inflation
    return np.array([top + np.log(mean), inflation * plain / mean**2, ess])


def average(log_terms: Array, independent: bool = False) -> Estimate:
    return averages(log_terms[None], independent)[0]


def averages(log_terms: Array, independent: bool = False, **fields: Any) -> list[Estimate]:
    """Average several sets of terms (set, chain, draw) at once. All get the further fields."""
    values, variances, sizes = _log_means(log_terms, independent)
    shapes = pareto_k_of_rows(log_terms.reshape(len(log_terms), -1))
    rows = np.column_stack([values, np.sqrt(variances), sizes, shapes]).tolist()
    return [Estimate(value, "average", *checks, **fields) for value, *checks in rows]


def appendix(log_terms: Array) -> Estimate:
    """The appendix's form: 1 / E[1 / f_a], over draws that have already seen the unknown."""
    inverse = average(-log_terms)
    return replace(inverse, value=-inverse.value, estimator="appendix")
