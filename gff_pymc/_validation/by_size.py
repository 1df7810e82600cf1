"""A validation repeated with one replicate more and one fewer on each side, for its report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._methods.base.fit import Effort
from gff_pymc._sampling.draws import Sampling
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design import plan
from gff_pymc._validation.design.plan import Conditions, Plan, Size, usual_count
from gff_pymc._validation.held_out import HeldOut
from gff_pymc._validation.logistic import calibrate_across_folds
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.scoring import KnownPairs
from gff_pymc._validation.support import score_pairs
from gff_pymc._validation.tasks import Runner

BySize = dict[Size, dict[str, Any]]


def of_folds(
    procedure: Procedure,
    held_out: HeldOut,
    conditions: Conditions,
    recalibrate: bool,
    fixed: Calibration | None,
    runner: Runner,
) -> BySize:
    """Cross-validate at each size, by brief fits."""
    settings, folds = held_out.settings, held_out.folds
    if not settings.has_exact_sampler:
        return {}
    if held_out.effort is not Effort.BRIEF:
        held_out = HeldOut(replace(settings, sampling=Sampling("exact"), estimator="auto"), folds)

    def pairs_at(size: Size) -> KnownPairs:
        trials = folds.trials(conditions._replace(size=size))
        pairs = held_out.scored(trials, runner, recalibrate or bool(fixed))
        if recalibrate:
            calibrate_across_folds(pairs, procedure.rules)
        elif fixed:
            pairs.scores.calibrate(fixed, slice(None), procedure.rules)
        return pairs

    most = usual_count([folds.background])
    return _figures(
        [s for s in _around(conditions.size, folds.least_specific) if sum(s) <= most], pairs_at
    )


def of_given(
    procedure: Procedure,
    given: tuple[Sample, Sample],
    conditions: Conditions,
    seed: int,
    runner: Runner,
) -> BySize:
    """Draw the given samples down to each size, once."""
    if not procedure.settings.has_exact_sampler:
        return {}

    def pairs_at(size: Size) -> KnownPairs:
        trial = plan.given(
            *given, Plan(case_size=size, rounds=1, separate_runs=conditions.separate_runs), seed
        )
        scores = score_pairs(procedure, trial, runner)
        return KnownPairs.of(scores, [trial])

    most = [usual_count([side]) for side in given]
    sizes = _around(
        conditions.size, procedure.settings.least_specific(len(procedure.background.features))
    )
    return _figures([s for s in sizes if np.less_equal(s, most).all()], pairs_at)


def _around(size: Size, least_specific: int) -> list[Size]:
    m, k = size
    sizes = (m - 1, k), (m, k - 1), (m, k), (m + 1, k), (m, k + 1)
    return [(m, k) for m, k in sizes if m >= least_specific and k >= 1]


def _figures(sizes: list[Size], pairs_at: Callable[[Size], KnownPairs]) -> BySize:
    by_size = {}
    for size in sizes if len(sizes) > 1 else ():
        with suppress(
            InputError
        ):  # The method is undefined, or cannot be calibrated, at this size.
            pairs = pairs_at(size)
            figures = pairs.figures(pairs.scores.log10)
            lower, upper = empirical_bounds(*pairs.split(pairs.scores.log10), pairs.tests)
            by_size[size] = figures | {"elub_lower": lower, "elub_upper": upper}
    return by_size
