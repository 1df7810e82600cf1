"""The range of values that a fit's own background supports, for cases of one size."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gff_pymc._errors import UndefinedError
from gff_pymc._methods.fit import Fit
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Sampling
from gff_pymc._validation import designs
from gff_pymc._validation.bounds import empirical_bounds
from gff_pymc._validation.metrics import cllr
from gff_pymc._validation.scoring import score_pairs
from gff_pymc._validation.tasks import Runner

_SEED = 0  # The range belongs to the fit and the sizes, so that two runs are worded alike.
_FOLDS = 5
# Each fit costs in proportion to the background, and so does each pair.
_MOST_TESTED = 800
_MOST_WORK = 15_000_000  # pairs times background sources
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


SKIPPED = Support(None, "It was not asked for (--no-range).")


def support_for(fit: Fit, m: int, k: int) -> Support:
    """For m replicates of the specific against k of the unknown."""
    if calibration := fit.calibration:
        counts = f"{calibration.n_specific} against {calibration.n_unknown} replicates"
        return Support(
            (calibration.lower, calibration.upper), f"The calibration's pairs, {counts}."
        )
    if not fit.settings.has_exact_sampler:
        reason = f"{fit.settings.label} is too slow to cross-validate for each case."
        return Support(None, f"{reason} {_REMEDY}")
    least = fit.settings.least_specific(len(fit.background.features))
    count = fit.background.summary.count
    if (count > least).sum() < designs.LEAST_TESTED:
        reason = (
            f"Cross-validating {fit.settings.label} needs sources with {least + 1} replicates, "
            "which the background lacks."
        )
        return Support(None, f"{reason} {_REMEDY} Or use --spread shared or --method hierarchical.")
    sizes = designs.sizes_for(np.unique(count), (m, k), least)
    return _found(_Key((fit.digest, fit.background.checksum), fit), _Key(str(sizes), (m, k)))


@dataclass(frozen=True)
class _Key:
    """A value that is cached under what decides the outcome."""

    decisive: Any
    value: Any = field(compare=False)


def _side_by_side(work: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    tasks = [partial(work, item) for item in items]
    return Runner(progress=False).run(tasks, "Finding the range", None, threads=True)


@lru_cache(maxsize=4)
def _folds(key: _Key) -> list[tuple[Array, Fit]]:
    """The held-out sources and the fit without them. A large background needs fewer fits."""
    background, settings = key.value.background, key.value.settings
    settings = replace(settings, sampling=Sampling("exact"), estimator="auto")
    least = settings.least_specific(len(background.features))
    tested = designs.shuffled_sources(background, (1, 1), least, _SEED)[:_MOST_TESTED]
    folds = min(
        -(-_FOLDS * len(tested) // (background.summary.count > least).sum()), len(tested) // 2
    )

    def without(fold: Array) -> tuple[Array, Fit]:
        rest = background.take(~np.isin(background.codes, fold))
        return fold, settings.fit(rest, _SEED, brief=True)

    return _side_by_side(without, np.array_split(tested, folds))


@lru_cache(maxsize=64)
def _found(key: _Key, size: _Key) -> Support:
    background = key.value.background
    least = key.value.settings.least_specific(len(background.features))
    try:
        folds = _folds(key)
    except UndefinedError as error:
        return Support(None, f"The background is too small to cross-validate. {error} {_REMEDY}")
    tested = np.concatenate([fold for fold, _ in folds])
    rounds = designs.default_rounds(background.summary.count[tested])
    affordable = _MOST_WORK // (len(tested) * len(background.labels))

    def scored(own: tuple[Array, Fit]) -> tuple[designs.Trial, Array]:
        fold, fit = own
        # Meeting half of the others takes each pair of sources once.
        partners = max(1, min((len(fold) - 1) // 2, affordable))
        trial = designs.held_out(background, fold, size.value, least, rounds, _SEED, partners)
        pairs = trial.specifics, trial.unknowns, trial.pairs, trial.same
        return trial, score_pairs(fit, *pairs, Runner(progress=False), mend=False).log10

    trials, values = zip(*_side_by_side(scored, folds), strict=True)
    log10, is_same = np.concatenate(values), np.concatenate([trial.same for trial in trials])
    same, different = (log10[kind & ~np.isnan(log10)] for kind in (is_same, ~is_same))
    if not (len(same) and len(different)):
        return Support(None, f"The method has no value for the background's own pairs. {_REMEDY}")
    m, k = (
        designs.usual_count(list(side))
        for side in zip(*((t.specifics, t.unknowns) for t in trials), strict=True)
    )
    unit = "fragments" if background.averaged else "replicates"
    basis = (
        f"Cross-validation of the background: {len(same) // rounds:,} sources and "
        f"{len(different) // rounds:,} pairs of sources, {m} against {k} {unit}."
    )
    figures = {
        "cllr": cllr(same, different),
        "misleading_same": float(np.mean(same < 0)),
        "misleading_different": float(np.mean(different > 0)),
    }
    return Support(empirical_bounds(same, different, rounds), basis, (), figures)
