"""A validation repeated with one replicate more and one fewer on each side, for its report."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._methods.base.calibration import Calibration
from gff_pymc._methods.base.fit import Fit
from gff_pymc._sampling.draws import Sampling
from gff_pymc._validation.design import plan
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Plan, Size, usual_count
from gff_pymc._validation.held_out import fold_fitter, score_folds
from gff_pymc._validation.logistic import calibrate_across_folds
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.scoring import KnownPairs
from gff_pymc._validation.support import score_pairs
from gff_pymc._validation.tasks import Runner

BySize = dict[Size, dict[str, Any]]


def of_folds(
    fit: Fit, folds: Folds, size: Size, recalibrate: bool, fixed: Calibration | None, runner: Runner
) -> BySize:
    """Cross-validate at each size, by fits with few draws."""
    if not fit.settings.has_exact_sampler:
        return {}
    settings = replace(fit.settings, sampling=Sampling("exact"), estimator="auto")
    fit_without = cache(fold_fitter(settings, folds.matched_to(fit.background), few_draws=True))

    def pairs_at(size: Size) -> KnownPairs:
        trials = folds.trials(size)
        scores, _ = score_folds(fit_without, trials, settings, runner)
        if recalibrate:
            calibrate_across_folds(scores, trials)
        elif fixed:
            scores.calibrate(fixed, slice(None))
        return KnownPairs.of(scores, trials)

    most = usual_count([folds.background])
    return _figures([s for s in _around(size, folds.least_specific) if sum(s) <= most], pairs_at)


def of_given(
    fit: Fit, given: tuple[Sample, Sample], size: Size, seed: int, runner: Runner
) -> BySize:
    """Draw the given samples down to each size, once."""
    if not fit.settings.has_exact_sampler:
        return {}

    def pairs_at(size: Size) -> KnownPairs:
        trial = plan.given(*given, Plan(case_size=size, rounds=1), seed)
        scores = score_pairs(fit, trial.specifics, trial.unknowns, trial.pairs, trial.same, runner)
        return KnownPairs.of(scores, [trial])

    most = [usual_count([side]) for side in given]
    sizes = _around(size, fit.settings.least_specific(len(fit.background.features)))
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
