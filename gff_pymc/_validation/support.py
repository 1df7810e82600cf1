"""Two readings of a background's held-out pairs, at a case's sizes: range and calibration."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._methods.base.calibration import HELD_OUT, Calibration
from gff_pymc._methods.base.fit import Fit
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.design.plan import LEAST_TESTED, Size
from gff_pymc._validation.held_out import HeldOut
from gff_pymc._validation.logistic import UnsettledError, calibration_on
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.scoring import KnownPairs, Scores, admit_sides, score_matched
from gff_pymc._validation.tasks import Runner

_LARGEST_GROUP = 5  # fragments. Few cases recover more from one source.
_REMEDY = (
    "To get one, run gff validate --json with --specific and --unknown files of known sources, "
    "and pass its output as --validation."
)


@dataclass(frozen=True)
class Support:
    """A range in log10 and what it rests on, or no range and the reason."""

    bounds: tuple[float, float] | None
    basis: str
    warnings: tuple[str, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)  # of the pairs behind it
    files: dict[str, str] = field(default_factory=dict)  # a given validation's SHA-256, by name


SKIPPED = Support(None, "It was not asked for (--no-range).")


def support_for(fit: Fit, size: Size) -> Support:
    """The range for a case of this size."""
    if calibration := calibration_for(fit, size):
        bounds = calibration.lower, calibration.upper
        return Support(bounds, calibration.summary, (), calibration.figures)
    if fit.settings.is_costly:
        return _stored_support(fit, size)
    if not fit.settings.has_exact_sampler:
        reason = f"{fit.settings.label} is too slow to cross-validate for each case."
        return Support(None, f"{reason} {_REMEDY}")
    least = fit.settings.least_specific(len(fit.background.features))
    count = fit.background.summary.count
    if (count > least).sum() < LEAST_TESTED:
        reason = (
            f"Cross-validating {fit.settings.label} needs sources with {least + 1} replicates, "
            "which the background lacks."
        )
        return Support(None, f"{reason} {_REMEDY} Or use --spread shared or --method hierarchical.")
    try:
        held_out = _held_out(fit)
        key = "range", held_out.folds.sizes(size)
        if key not in held_out.readings:
            held_out.readings[key] = _range_of(held_out.pairs(size), fit.background)
    except UndefinedError as error:
        return Support(None, f"The background is too small to cross-validate. {error} {_REMEDY}")
    return held_out.readings[key]


def _stored_support(fit: Fit, size: Size) -> Support:
    """Return the one range that `gff fit` worked out for a costly method, whatever the size."""
    if fit.folds is None:
        return Support(
            None,
            f"A range for {fit.settings.label} needs refits, which take minutes. To get one, store "
            "the fit with gff fit and pass it as --fitted, or pass the output of gff validate "
            "--json as --validation (in Python: validation=gff.validate(method)).",
        )
    held_out = _held_out(fit)
    usual = held_out.folds.usual_size
    support = held_out.readings["range", held_out.folds.sizes(usual)]
    if held_out.folds.sizes(size) == held_out.folds.sizes(usual):
        return support
    doubt = "The range is for {} against {} replicates; this case has {} against {}."
    return replace(support, warnings=(doubt.format(*usual, *size),))


def with_costly_range(fit: Fit) -> Fit:
    """Cross-validate a costly method at the usual size of case, and keep the range for storing."""
    if not fit.settings.is_costly or fit.calibration:
        return fit
    held_out = HeldOut.of(fit)
    try:
        usual = held_out.folds.usual_size
        support = _range_of(held_out.pairs(usual, Runner(progress=fit.progress)), fit.background)
    except UndefinedError:
        return fit  # gff validate will say why the background is too small.
    readings = ({"size": usual, "range": asdict(support)},)
    return replace(fit, folds=replace(held_out.to_store(), readings=readings))


def _range_of(pairs: KnownPairs, background: Sample) -> Support:
    same, different = pairs.split(pairs.scores.log10)
    if not (len(same) and len(different)):
        return Support(None, f"The method has no value for the background's own pairs. {_REMEDY}")
    bounds = empirical_bounds(same, different, pairs.tests)
    return Support(bounds, _account(pairs, background), (), pairs.figures(pairs.scores.log10))


def _account(pairs: KnownPairs, background: Sample) -> str:
    same, different = pairs.split(pairs.scores.log10)
    (m, k), unit = pairs.size, "fragments" if background.averaged else "replicates"
    return (
        f"Cross-validation of the background: {len(same) // pairs.tests.of_source:,} sources and "
        f"{len(different) // pairs.tests.of_pair:,} pairs of sources, {m} against {k} {unit}."
    )


def calibrated_on_background(fit: Fit, runner: Runner) -> Fit:
    """The fit with the calibration for its usual size of case, from full fits of its folds."""
    held_out = HeldOut.of(fit)
    pairs = held_out.pairs(held_out.folds.usual_size, in_full=runner)
    return replace(fit, calibration=_calibration_of(pairs, fit.background))


def calibration_for(fit: Fit, size: Size) -> Calibration | None:
    """The calibration for a case of this size, if the fit is calibrated.

    A method with no exact sampler would take minutes for each size, so it keeps the usual one.
    """
    usual = fit.calibration
    if not (usual and usual.follows_sizes and fit.settings.has_exact_sampler):
        return usual
    held_out = _held_out(fit)
    sizes = held_out.folds.sizes(size)
    if sizes == held_out.folds.sizes(held_out.folds.usual_size):
        return usual
    key = "calibration", sizes
    if key not in held_out.readings:
        try:
            calibration = _calibration_of(held_out.pairs(size), fit.background)
        except UnsettledError:
            pairs = held_out.pairs(size, in_full=Runner(progress=fit.progress))
            calibration = _calibration_of(pairs, fit.background)
        held_out.readings[key] = calibration
    return held_out.readings[key]


def _calibration_of(pairs: KnownPairs, background: Sample) -> Calibration:
    calibration = calibration_on(pairs)
    figures = pairs.figures(calibration(pairs.scores.log10))
    return replace(
        calibration, basis=HELD_OUT, account=_account(pairs, background), figures=figures
    )


def with_folds(fit: Fit) -> Fit:
    """The fit with all that its ranges and calibrations need, for storing.

    The usual size of case is worked out now. So are a calibration's sizes for the usual control
    against groups, since a calibrated value cannot do without.
    """
    calibration = fit.calibration
    if not fit.settings.has_exact_sampler or (calibration and not calibration.follows_sizes):
        return fit
    try:
        held_out = _held_out(fit)
        folds = held_out.to_store()
        usual = held_out.folds.usual_size
    except UndefinedError:
        return fit  # Each case will say why it has no range.
    readings: list[dict[str, Any]] = []
    if not calibration:
        readings.append({"size": usual, "range": asdict(support_for(fit, usual))})
    for k in range(1, _LARGEST_GROUP + 1) if calibration else ():
        with suppress(InputError):  # A case of that size will get the error.
            if (at_size := calibration_for(fit, (usual[0], k))) and at_size is not calibration:
                readings.append({"size": (usual[0], k), "calibration": asdict(at_size)})
    return replace(fit, folds=replace(folds, readings=tuple(readings)))


def _held_out(fit: Fit) -> HeldOut:
    """Return the fit's held-out pairs, with the readings that were stored."""
    held_out = HeldOut.of(fit)
    for stored in fit.folds.readings if fit.folds and not held_out.readings else ():
        sizes = held_out.folds.sizes(stored["size"])
        if fields := stored.get("range"):
            bounds = tuple(fields["bounds"]) if fields["bounds"] else None
            reading = Support(bounds, fields["basis"], (), fields["figures"])
            held_out.readings["range", sizes] = reading
        else:
            held_out.readings["calibration", sizes] = Calibration.stored(stored["calibration"])
    return held_out


def score_pairs(
    fit: Fit,
    specifics: Sample,
    unknowns: Sample,
    pairs: tuple[Array, Array],
    exact: Array,
    runner: Runner,
    sampled: bool = False,
) -> Scores:
    """Score pairs of samples as they were read, and calibrate them as cases would be."""
    specifics, unknowns = admit_sides(fit, specifics, unknowns)
    scores = score_matched(fit, specifics, unknowns, pairs, exact, runner, sampled)
    if not fit.calibration:
        return scores
    m = specifics.summary.count
    k = unknowns.summary.count
    for size in product(np.unique(m).tolist(), np.unique(k).tolist()):
        at = (m == size[0])[pairs[0]] & (k == size[1])[pairs[1]] & ~np.isnan(scores.log10)
        if at.any() and (calibration := calibration_for(fit, size)):
            scores.calibrate(calibration, at)
    return scores
