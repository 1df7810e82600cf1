"""Fitting the logistic calibration, and its bounds, to pairs of known origin."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._spelling import flag
from gff_pymc._validation.calibration import MOST_MCSE, Calibration, edge_of, held_to
from gff_pymc._validation.design.plan import TimesTested
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.scoring import KnownPairs, Scores
from gff_pymc._validation.stated import Rules

# In log10, how far an unreliable value is taken to be out: twice its own error, and at least
# twice the largest that a reliable one may have, since its own cannot be trusted.
_ERRORS_OUT, _LEAST_OUT = 2, 0.2
_UNKNOWN = 1000  # for an error that could not be estimated
# The share of the pairs' unknowns whose rarity is not credited in full. More begins to cost.
_RAREST_SHARE = 0.05
_MOST_ROUGH_SHARE = 0.05
_LARGEST_RAW = 1e6  # stands for an infinite value
_ONCE = TimesTested()
_HOPELESS = (
    "The method cannot be calibrated: its values do not tell same-source pairs from "
    "different-source ones. Try other features or another method."
)

# What Newton's method could still take off the cost. Above this, the line was not found.
_CONVERGED_GAIN = 1e-8


def calibration_on(pairs: KnownPairs, rules: Rules) -> Calibration:
    """Calibrate on these pairs, and measure how far their Monte Carlo errors move the result."""
    scores = pairs.scores
    calibration = fitted_line(pairs, scores.log10, rules)
    out = np.zeros(len(scores.log10))
    out[scores.unreliable] = np.fmin(np.maximum(_ERRORS_OUT * scores.errors, _LEAST_OUT), _UNKNOWN)
    against_truth = np.where(pairs.same, -out, out)
    try:
        reruns = pairs.halves or _with_errors(scores, out, against_truth)
        mcse = max(
            (_largest_gap(calibration, fitted_line(pairs, log10, rules)) for log10 in reruns),
            default=0,
        )
    except InputError:  # The errors could leave nothing to calibrate.
        mcse = np.inf
    # Halves measure the error, unless so many values are rough that the halves are too.
    is_measured = (
        pairs.halves and scores.n_unreliable < _MOST_ROUGH_SHARE * len(out) and mcse < np.inf
    )
    if mcse > MOST_MCSE and scores.n_unreliable and not is_measured:
        first = scores.notes[scores.note_codes[scores.unreliable][0]]
        raise InputError(
            f"Cannot calibrate: the errors of its {len(out):,} values could move a calibrated "
            f"log10 by over {MOST_MCSE}. Try more {flag('draws')}, another prior or method, or "
            f"fewer features. The first rough value: {first}"
        )
    # Where support fades hangs on two extreme values, so their errors count against them.
    inward = calibration.held(scores.log10 - against_truth, scores.traits[0])
    return replace(calibration, mcse=mcse, **_edges(*pairs.split(inward)))


def _with_errors(scores: Scores, out: Array, against_truth: Array) -> list[Array]:
    """List values that other draws might have given, where the draws cannot be halved."""
    # The errors of unreliable values could be all one way, which moves the intercept, or all
    # toward or against the truth, which moves the slope and the bounds.
    errors = [out, -out, against_truth, -against_truth] if scores.n_unreliable else []
    if scores.mcse is not None and np.nansum(scores.mcse):
        noise = scores.mcse * np.random.default_rng(0).standard_normal(len(out))
        # A rough exclusion's error is the spread of all its terms, which can be as large as itself.
        # But every draw excludes it, so it moves at most halfway to 0.
        most = np.maximum(1, np.abs(scores.log10) / 2)
        errors.append(np.where(scores.unreliable, 0, np.clip(noise, -most, most)))
    return [scores.log10 + error for error in errors]


def _edges(same: Array, different: Array) -> dict[str, Any]:
    edges = np.clip([same.min(), different.max()], -_LARGEST_RAW, _LARGEST_RAW).tolist()
    return {"lowest_same": edges[0], "highest_different": edges[1]}


def calibrate_across_folds(pairs: KnownPairs, rules: Rules) -> None:
    """Calibrate each fold's values by the pairs that share no source with the fold.

    The fits behind those pairs did see the fold's sources, as a part of their background. Keeping
    them out of those too would square the number of fits.
    """
    lines, start = [fitted_line(pairs, log10, rules) for log10 in without_each_fold(pairs)], 0
    for line, trial in zip(lines, pairs.trials, strict=True):
        pairs.scores.calibrate(line, slice(start, start := start + len(trial.same)), rules)


def without_each_fold(pairs: KnownPairs) -> Iterator[Array]:
    """Yield for each fold the raw values, with NaN for every pair that has one of its sources."""
    trials = pairs.trials
    _, codes = factorise([label for trial in trials for label in trial.truth[0]])
    by_trial = np.split(codes, np.cumsum([len(trial.truth[0]) for trial in trials])[:-1])
    first, second = np.hstack(
        [held[np.array(t.pairs)] for held, t in zip(by_trial, trials, strict=True)]
    )
    for held in by_trial:
        yield np.where(np.isin(first, held) | np.isin(second, held), np.nan, pairs.scores.log10)


def fitted_line(pairs: KnownPairs, log10: Array, rules: Rules) -> Calibration:
    denominators, distances = (
        x[~np.isnan(log10 + x) & ("rarity" in rules)] for x in pairs.scores.traits[:2]
    )
    least = float(np.quantile(denominators, _RAREST_SHARE)) if len(denominators) else None
    same, different = pairs.split(held_to(least, log10, pairs.scores.traits[0]))
    if not (len(same) and len(different)):
        raise InputError("Cannot calibrate: the method has no value for one kind of pair.")
    intercept, slope = logistic(same, different, pairs.tests)
    bounds = empirical_bounds(intercept + slope * same, intercept + slope * different, pairs.tests)
    return Calibration(
        intercept,
        slope,
        *bounds,
        *pairs.size,
        **_edges(same, different),
        least_denominator=least,
        farthest=edge_of(distances, max(len(same) // pairs.tests.of_source, 1)),
        separate_runs=any(trial.separate_runs for trial in pairs.trials),
    )


def _largest_gap(first: Calibration, second: Calibration) -> float:
    """Return the largest gap between two lines. Both are straight but where they reach a bound."""
    bends = [(b - c.intercept) / c.slope for c in (first, second) for b in (c.lower, c.upper)]
    return float(np.abs(first.line(np.array(bends)) - second.line(np.array(bends))).max())


def logistic(same: Array, different: Array, tests: TimesTested = _ONCE) -> tuple[float, float]:
    """The intercept and slope, in log10, that minimise Cllr."""
    from scipy.optimize import minimize

    same, different = (np.clip(raw, -_LARGEST_RAW, _LARGEST_RAW) for raw in (same, different))
    if not (same.max() > different.min()):
        raise InputError(_HOPELESS)
    if same.min() >= different.max():
        # Separated pairs have no best slope. The nearest of each kind is counted as the other too,
        # with the weight of one source, or of one pair of sources.
        below = different[different < same.min()]
        above = same[same > different.max()]
        same = np.r_[same, np.repeat(np.sort(below)[-1:], tests.of_source)]
        different = np.r_[different, np.repeat(np.sort(above)[:1], tests.of_pair)]
    sizes = [len(same), len(different)]
    weights, signs = np.repeat(1 / np.array(sizes), sizes), np.repeat([1, -1], sizes)
    # Only values near the boundary between the kinds matter, so they set the scale.
    edges = np.r_[np.quantile(same, [0.1, 0.5]), np.quantile(different, 0.9)]
    centre = (edges[0] + edges[2]) / 2
    spread = np.ptp(edges) or 1.0
    values = (np.concatenate([same, different]) - centre) / spread
    design = signs[:, None] * np.column_stack([np.ones(len(values)), values])

    def cost(coefficients: Array) -> tuple[float, Array]:
        odds = design @ coefficients
        return weights @ np.logaddexp(0, -odds), -(weights * expit(-odds)) @ design

    def curvature(coefficients: Array) -> Array:
        odds = design @ coefficients
        return design.T * (weights * expit(odds) * expit(-odds)) @ design

    options = {"gtol": 1e-10, "max_trust_radius": 1e9, "maxiter": 1000}
    optimum = minimize(
        cost, [0, 1], jac=True, hess=curvature, method="trust-exact", options=options
    )
    remaining = optimum.jac @ np.linalg.pinv(curvature(optimum.x)) @ optimum.jac
    slope = optimum.x[1] / spread / LOG_10
    if slope <= 0 or not remaining < _CONVERGED_GAIN:
        raise InputError(_HOPELESS)
    return float(optimum.x[0] / LOG_10 - slope * centre), float(slope)
