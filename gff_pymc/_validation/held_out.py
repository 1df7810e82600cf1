"""The values of a background's own pairs, each from a fit that saw neither of its sources."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from gff_pymc._guards.findings import texts
from gff_pymc._methods.base.fit import Fit, FoldFits
from gff_pymc._methods.base.settings import Settings
from gff_pymc._sampling.draws import Draws, Sampling
from gff_pymc._validation.design.folds import AMPLE, FRUGAL, Folds, arranged, seen_like
from gff_pymc._validation.design.plan import Plan, Size, Trial
from gff_pymc._validation.scoring import KnownPairs, Scores, score_matched
from gff_pymc._validation.tasks import Runner


def score_folds(
    fit_without: Callable[[int], Fit],
    trials: list[Trial],
    settings: Settings,
    runner: Runner,
    sampled: bool = False,
) -> tuple[Scores, list[str]]:
    """Score each trial by the fit without its fold. Also return the warnings about their chains."""

    def score(at: int) -> tuple[Scores, tuple[str, ...]]:
        fit = fit_without(at)
        trial = trials[at]
        sides = [seen_like(side, fit.background) for side in (trial.specifics, trial.unknowns)]
        is_sampled = sampled and fit.sampler != "exact"
        scores = score_matched(fit, sides[0], sides[1], trial.pairs, trial.same, inner, is_sampled)
        return scores, texts(fit.chain_findings)

    # A compiled PyMC model serves one thread, so its folds go in turn, and share out their pairs.
    is_exact = settings.sampling.sampler == "exact"
    side_by_side = is_exact and settings.is_thread_safe and not runner.scheduler
    outer = Runner(runner.workers if side_by_side else 1, progress=runner.progress)
    inner = replace(runner, progress=False)
    parts = outer.map(score, range(len(trials)), f"Cross-validating {settings.label}")
    warnings = [text for _, of_fold in parts for text in of_fold]
    return Scores.joined([scores for scores, _ in parts]), warnings


def fold_fitter(settings: Settings, folds: Folds, few_draws: bool = False) -> Callable[[int], Fit]:
    """Return the function that fits without a fold. Its number is its seed."""
    members = folds.members

    def without(at: int) -> Fit:
        unlearnt = settings.exactly_on(folds.without(members[at][1]))
        return replace(unlearnt, serves_cases=False, few_draws=few_draws).fitted(seed=at)

    return without


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One fit's folds, and what has been worked out from them so far.

    Full fits can take a minute, and their draws fill gigabytes. So fits with few draws
    are what is kept to answer cases of any size.
    """

    fit: Fit
    readings: dict[Any, Any] = field(default_factory=dict)  # ranges and calibrations, by sizes

    @staticmethod
    def of(fit: Fit) -> "HeldOut":
        """The same object for fits that differ only in their seed, sampler or calibration."""
        background = fit.background
        fragments = None if background.fragment_of is None else background.fragment_of.tobytes()
        uncalibrated = tuple((fit.identity | {"calibration": ""}).values())
        return _held_out(_Key((uncalibrated, background.checksum, fragments, fit.folds), fit))

    @cached_property
    def _settings(self) -> Settings:
        settings = self.fit.settings
        if not settings.has_exact_sampler:
            return settings
        return replace(settings, sampling=Sampling("exact"), estimator="auto")

    @cached_property
    def folds(self) -> Folds:
        background, settings = self.fit.background, self.fit.settings
        p = len(background.features)
        if (stored := self.fit.folds) is None:
            plan = Plan(is_frugal=settings.is_costly)
            return Folds.of(background, settings.least_specific(p), settings.least_sources(p), plan)
        place = {label: at for at, label in enumerate(background.labels)}
        sets = stored.sets[:, [place[label] for label in arranged(background).labels]]
        budget = FRUGAL if settings.is_costly else AMPLE
        return Folds(arranged(background), sets, settings.least_specific(p), budget)

    @cached_property
    def _fits_with_few_draws(self) -> list[Fit]:
        members = self.folds.members
        stored = self.fit.folds

        def without(at: int) -> Fit:
            unlearnt = self._settings.exactly_on(self.folds.without(members[at][1]))
            if stored is None:
                return replace(unlearnt, few_draws=True).fitted(seed=at)
            draws = Draws(stored.draws[at]) if stored.draws[at] else None
            return replace(unlearnt, seed=at, draws=draws, learnt=stored.learnt[at], few_draws=True)

        in_turn = stored or not self._settings.is_thread_safe
        runner = Runner(1 if in_turn else None, progress=False)
        return runner.map(without, range(len(members)), "Fitting without each fold")

    def pairs(self, size: Size, in_full: Runner | None = None) -> KnownPairs:
        """Score the pairs of this size: by fits with few draws, or by full ones given a runner."""
        trials = self.folds.trials(size)
        if in_full and self._settings.averages_draws:
            fit_without = fold_fitter(self._settings, self.folds)
        else:
            fit_without = self._fits_with_few_draws.__getitem__
        runner = in_full or Runner(progress=False)
        scores, _ = score_folds(fit_without, trials, self._settings, runner)
        return KnownPairs.of(scores, trials)

    def to_store(self) -> FoldFits:
        """Return the folds with their fits.

        A costly method's are never used again, so go without.
        """
        place = {label: at for at, label in enumerate(self.folds.background.labels)}
        fits = [] if self._settings.is_costly else self._fits_with_few_draws
        return FoldFits(
            self.folds.sets[:, [place[label] for label in self.fit.background.labels]],
            tuple(fit.learnt for fit in fits),
            tuple(fit.draws.values if fit.draws else {} for fit in fits),
        )


@dataclass(frozen=True)
class _Key:
    """A value that is cached under what decides the outcome."""

    decisive: Any
    value: Any = field(compare=False)


@lru_cache(maxsize=4)
def _held_out(key: _Key) -> HeldOut:
    return HeldOut(key.value)
