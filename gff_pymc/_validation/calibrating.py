"""Fitting the logistic calibration to pairs of known origin."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._guards.findings import texts
from gff_pymc._json import digest_of
from gff_pymc._methods.calibration import BACKGROUND, Calibration
from gff_pymc._methods.fit import Fit
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._validation.bounds import empirical_bounds
from gff_pymc._validation.designs import Plan
from gff_pymc._validation.doubts import row_checksums
from gff_pymc._validation.refits import by_spots, needs_spots
from gff_pymc._validation.tasks import Runner
from gff_pymc._validation.validate import Given, Study, validate

_HOPELESS = (
    "The method cannot be calibrated: its values do not tell same-source pairs from "
    "different-source ones. Try other features or another method."
)


def calibrate(fit: Fit, given: Given, runner: Runner) -> Fit:
    """On the given pairs, or else on folds of the background that no seed changes."""
    fit = replace(fit, calibration=None)
    outcome, trials = validate({"raw": fit}, Study(fit.background, given, Plan(), 0, runner))
    if needs_spots(fit, trials[0].specifics):
        fit = by_spots(fit)
    if unreliable := outcome.scores["raw"].n_unreliable:
        raise InputError(
            f"Cannot calibrate on {unreliable} unreliable value(s). {outcome.all_warnings[0]}"
        )
    intercept, slope = logistic(*outcome.log10("raw"))
    same, different = (intercept + slope * values for values in outcome.log10("raw"))
    bounds = empirical_bounds(same, different, outcome.rounds)
    found = Calibration(intercept, slope, *bounds, outcome.n_specific, outcome.n_unknown)
    if given is None:
        return replace(fit, calibration=replace(found, basis=BACKGROUND))
    known, rows = texts(fit.findings), {row for side in given for row in row_checksums(side)}
    found = replace(
        found,
        doubts=tuple(text for text in outcome.all_warnings if text not in known),
        basis=digest_of(_matches(*given)),
        rows=tuple(sorted(rows)),
    )
    return replace(fit, calibration=found)


def _matches(specifics: Sample, unknowns: Sample) -> list[list[str]]:
    """Which samples are of one source, whatever that source is called."""
    first, second = (
        {s: part.digest for s, part in d.split().items()} for d in (specifics, unknowns)
    )
    return sorted([first.get(label, ""), second.get(label, "")] for label in first | second)


def logistic(same: Array, different: Array) -> tuple[float, float]:
    """The intercept and slope, in log10, that minimise Cllr."""
    from scipy.optimize import minimize

    same, different = np.clip(same, -1e6, 1e6), np.clip(different, -1e6, 1e6)
    if not (same.max() > different.min()):
        raise InputError(_HOPELESS)
    if same.min() >= different.max():
        # Separated pairs have no best slope. The nearest of each kind is counted as the other too.
        below, above = different[different < same.min()], same[same > different.max()]
        same, different = np.r_[same, np.sort(below)[-1:]], np.r_[different, np.sort(above)[:1]]
    sizes = [len(same), len(different)]
    weights, signs = np.repeat(1 / np.array(sizes), sizes), np.repeat([1, -1], sizes)
    # Only values near the boundary between the kinds matter, so they set the scale.
    edges = np.r_[np.quantile(same, [0.1, 0.5]), np.quantile(different, 0.9)]
    centre, spread = (edges[0] + edges[2]) / 2, np.ptp(edges) or 1.0
    values = (np.concatenate([same, different]) - centre) / spread
    design = signs[:, None] * np.column_stack([np.ones(len(values)), values])

    def cost(coefficients: Array) -> tuple[float, Array]:
        odds = design @ coefficients
        return weights @ np.logaddexp(0, -odds), -(weights * expit(-odds)) @ design

    def curvature(coefficients: Array) -> Array:
        odds = design @ coefficients
        return design.T * (weights * expit(odds) * expit(-odds)) @ design

    options = {"gtol": 1e-10, "max_trust_radius": 1e9, "maxiter": 1000}
    found = minimize(cost, [0, 1], jac=True, hess=curvature, method="trust-exact", options=options)
    remaining = found.jac @ np.linalg.pinv(curvature(found.x)) @ found.jac
    slope = found.x[1] / spread / LOG_10
    if slope <= 0 or not remaining < 1e-8:
        raise InputError(_HOPELESS)
    return float(found.x[0] / LOG_10 - slope * centre), float(slope)
