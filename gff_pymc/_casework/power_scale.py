"""How a value moves when its priors are raised to a power, found by reweighting its draws."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from scipy.special import logsumexp

from gff_pymc._casework.case import Case
from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._numerics.monte_carlo import pareto_k

_MOST_K = 0.7  # above which reweighting cannot be trusted (Vehtari and others, 2024)


def power_scale(case: Case, powers: Sequence[float]) -> dict[float, dict[str, float | bool]]:
    """Return a row for each power: the uncalibrated log10, its change, and the worst Pareto k."""
    if not (np.ndim(powers) == 1 and all(isinstance(x, Real) and 0 < x < np.inf for x in powers)):
        raise InputError(f"powers must be a list of numbers above 0; got {powers!r}.")
    value = case.value
    parts = case.procedure.fit.prior_terms(case.specific, case.unknown, value.seed)
    raw = value.log10_numerator - value.log10_denominator

    def at(power: float) -> tuple[float, float]:
        logs, shapes = [], []
        for terms, log_prior in parts:
            weights = (power - 1) * (log_prior - log_prior.mean())
            logs.append(logsumexp(terms + weights) - logsumexp(weights))
            shapes += [pareto_k(x) for x in (terms + weights, weights) if np.ptp(x) > 0]
        return (logs[0] - logs[1]) / LOG_10, max(shapes, default=0.0)

    unscaled, _ = at(1)
    rows = {}
    for power in powers:
        log10, k = at(power)
        change = log10 - unscaled
        reliable = value.reliable and k < _MOST_K
        rows[power] = {"log10": raw + change, "change": change, "pareto_k": k, "reliable": reliable}
    return rows
