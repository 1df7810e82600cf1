"""Two readings of a background's held-out pairs, at a case's sizes: range and calibration."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from gff_pymc._data.matching import matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, UndefinedError, message_of
from gff_pymc._guards.refusals import REMEDIES
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import VALIDATE, flag
from gff_pymc._validation.calibration import HELD_OUT, Calibration, unlike
from gff_pymc._validation.design.plan import LEAST_TESTED, Conditions, Trial
from gff_pymc._validation.logistic import calibration_on
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.procedure import Procedure, Support
from gff_pymc._validation.scoring import KnownPairs, Scores, score_trial
from gff_pymc._validation.tasks import Runner

_LARGEST_GROUP = 5  # fragments. Few cases recover more from one source.
_REMEDY = (
    f"To get one, run {VALIDATE} on specifics and unknowns of known sources, and pass its output "
    f"as {flag('validation')}."
)


Reading = TypeVar("Reading", Support, Calibration)
SKIPPED = Support(None, f"It was not asked for ({flag('no_range')}).")


def support_for(procedure: Procedure, conditions: Conditions) -> Support:
    """Return the range for a case that was measured so."""
    settings = procedure.settings
    if calibration := calibration_for(procedure, conditions):
        bounds = calibration.lower, calibration.upper
        return Support(bounds, calibration.summary, (), calibration.figures)
    if settings.is_costly:
        return _stored_support(procedure, conditions)
    if not settings.has_exact_sampler:
        reason = f"{settings.label} is too slow to cross-validate for each case."
        return Support(None, f"{reason} {_REMEDY}")
    least = settings.least_specific(len(procedure.background.features))
    if (procedure.background.summary.count > least).sum() < LEAST_TESTED:
        reason = (
            f"Cross-validating {settings.label} needs sources with {least + 1} replicates, "
            "which the background lacks."
        )
        return Support(None, f"{reason} {_REMEDY}" + f" Or {REMEDIES}." * (least > 1))
    try:
        return _range_for(procedure, conditions)
    except UndefinedError as error:
        return Support(
            None, f"The background cannot be cross-validated. {message_of(error)} {_REMEDY}"
        )


def _stored_support(procedure: Procedure, conditions: Conditions) -> Support:
    """Return the one range that `gff fit` worked out for a costly method, whatever the size."""
    if not procedure.ranges:
        return Support(
            None,
            f"A range for {procedure.settings.label} needs refits. To get one, store the fit with "
            f"the command gff fit, or pass the output of {VALIDATE} as {flag('validation')}.",
        )
    ((usual, support),) = procedure.ranges.items()
    if conditions.separate_runs:
        return Support(None, f"The stored range is for one run. {_REMEDY}")
    if procedure.held_out.folds.key(conditions) == procedure.held_out.folds.key(usual):
        return support
    return replace(support, findings=tuple(unlike("range", usual, conditions)))


def _remembered(
    known: dict[Conditions, Reading],
    procedure: Procedure,
    conditions: Conditions,
    read: Callable[[], Reading],
) -> Reading:
    """Return what was read from pairs like these, or else read it now."""
    key = procedure.held_out.folds.key
    for earlier, reading in known.items():
        if key(earlier) == key(conditions):
            return reading
    return known.setdefault(conditions, read())


def _range_for(procedure: Procedure, conditions: Conditions) -> Support:
    def read() -> Support:
        return _range_of(procedure.held_out.pairs(conditions, Runner()), procedure.background)

    return _remembered(procedure.ranges, procedure, conditions, read)


def _range_of(pairs: KnownPairs, background: Sample) -> Support:
    same, different = pairs.split(pairs.scores.log10)
    if not (len(same) and len(different)):
        return Support(None, f"The method has no value for the background's own pairs. {_REMEDY}")
    bounds = empirical_bounds(same, different, pairs.tests)
    return Support(bounds, _account(pairs, background), (), pairs.figures(pairs.scores.log10))


def _account(pairs: KnownPairs, background: Sample) -> str:
    same, different = pairs.split(pairs.scores.log10)
    (m, k), unit = pairs.size, "fragments" if background.averaged else "replicates"
    trial = pairs.trials[0]
    if trial.shifts or background.runs is not None:
        unit += ", in separate runs" if trial.separate_runs else ", in one run"
        unit += " with simulated drift" if trial.shifts else ""
    return (
        f"Cross-validation of the background: {len(same) // pairs.tests.of_source:,} sources and "
        f"{len(different) // pairs.tests.of_pair:,} pairs of sources, {m} against {k} {unit}."
    )


def calibrated_on_background(procedure: Procedure, runner: Runner) -> Procedure:
    """Return the procedure with the calibration for its usual kind of case."""
    usual = procedure.held_out.folds.usual
    return procedure.with_calibration(_calibration_of(procedure, usual, runner))


def calibration_for(procedure: Procedure, conditions: Conditions) -> Calibration | None:
    """Return the calibration for a case that was measured so, if the procedure is calibrated.

    A method with no exact sampler would take minutes for each size, so it keeps the usual one.
    """
    usual = procedure.calibration
    if not (usual and usual.follows_sizes):
        return usual
    folds = procedure.held_out.folds
    if not procedure.settings.has_exact_sampler:
        conditions = conditions._replace(size=folds.usual.size)
    if folds.key(conditions) == folds.key(folds.usual):
        return usual
    read = partial(_calibration_of, procedure, conditions, Runner())
    return _remembered(procedure.calibrations, procedure, conditions, read)


def _calibration_of(procedure: Procedure, conditions: Conditions, runner: Runner) -> Calibration:
    pairs = procedure.held_out.pairs(conditions, runner, halved=True)
    calibration = calibration_on(pairs, procedure.rules)
    figures = pairs.figures(pairs.calibrated(calibration, procedure.rules))
    account = _account(pairs, procedure.background)
    if rough := pairs.scores.n_unreliable:
        account += f" Of their {len(pairs.same):,} values, {rough:,} were unreliable."
    return replace(calibration, basis=HELD_OUT, account=account, figures=figures)


def read_ahead(procedure: Procedure, even_if_costly: bool = False) -> None:
    """Work out what the commonest cases need, so that a stored file holds it.

    That is the usual range, or the calibrations for the usual control against groups.
    """
    settings = procedure.settings
    if not (settings.has_exact_sampler or (even_if_costly and settings.is_costly)):
        return
    with suppress(InputError):  # Each case will say why it has no range.
        usual = procedure.held_out.folds.usual
        if not procedure.calibration:
            _range_for(procedure, usual)
        for k in range(1, _LARGEST_GROUP + 1):
            calibration_for(procedure, usual._replace(size=(usual.size[0], k)))


def score_pairs(
    procedure: Procedure,
    trial: Trial,
    runner: Runner,
    sampled: bool = False,
    exact: Array | None = None,
    for_calibration: bool = False,
) -> Scores:
    """Score pairs of samples as they were read, and calibrate them as cases would be."""
    specifics, unknowns = (
        matched(s, procedure.background) for s in (trial.specifics, trial.unknowns)
    )
    procedure.guards.check_scale("specific", specifics)
    procedure.guards.check_scale("unknown", unknowns)
    pairs, trial = trial.pairs, replace(trial, specifics=specifics, unknowns=unknowns)
    scores = score_trial(
        procedure.fit, trial, runner, sampled, exact, for_calibration or bool(procedure.calibration)
    )
    if not procedure.calibration:
        return scores
    m = specifics.summary.count
    k = unknowns.summary.count
    for size in product(np.unique(m).tolist(), np.unique(k).tolist()):
        at = (m == size[0])[pairs[0]] & (k == size[1])[pairs[1]] & ~np.isnan(scores.log10)
        if at.any() and (
            calibration := calibration_for(procedure, Conditions(size, trial.separate_runs))
        ):
            scores.calibrate(calibration, at, procedure.rules)
    return scores
