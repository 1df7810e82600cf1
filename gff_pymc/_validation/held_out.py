"""The values of a background's own pairs, each from a fit that saw neither of its sources."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gff_pymc._findings import Finding, texts
from gff_pymc._methods.base.fit import Effort, Fitted
from gff_pymc._methods.base.settings import Settings
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Draws
from gff_pymc._validation.design.folds import Folds, seen_like
from gff_pymc._validation.design.plan import Conditions, Trial
from gff_pymc._validation.scoring import KnownPairs, Scores, score_trial
from gff_pymc._validation.tasks import Runner

Learnt = tuple[dict[str, Array], dict[str, Array]]  # a fit's `learnt`, and its draws


@dataclass(eq=False)
class HeldOut:
    """Folds, and the fit without each. Nothing else fits a fold.

    Brief fits are made once and kept, and answer cases of any kind. Longer ones would fill
    gigabytes, and are not kept.
    """

    settings: Settings
    folds: Folds
    effort: Effort = Effort.BRIEF
    stored: tuple[Learnt, ...] = ()  # for each fold, from a file
    _fits: dict[int, Fitted] = field(default_factory=dict)
    _pairs: dict[tuple[Any, bool], KnownPairs] = field(default_factory=dict)

    @cached_property
    def _for_folds(self) -> Settings:
        return self.settings.for_folds_of(self.folds.background)

    def fit_without(self, fold: int) -> Fitted:
        """Return the fit without a fold, whose number is its seed."""
        if fit := self._fits.get(fold):
            return fit
        rest = self.folds.without(self.folds.members[fold][1])
        if self.stored:
            learnt, values = self.stored[fold]
            draws = Draws(values) if values else None
            fit = self.settings.fit_type(
                *self.settings.admit(rest), fold, self.effort, draws, learnt
            )
        else:
            fit = self._for_folds.fit(rest, fold, self.effort)
        if self.effort is Effort.BRIEF:
            self._fits[fold] = fit
        return fit

    def learnt(self) -> tuple[Learnt, ...]:
        """Return what a file must hold of each fold."""
        if self.stored:
            return self.stored
        fits = self._for_each_fold(self.fit_without, Runner())
        return tuple((fit.learnt, fit.draws.values if fit.draws else {}) for fit in fits)

    def log_predictive(self) -> tuple[dict[str, float], tuple[str, ...]]:
        """Return each source's log density under the fit without its fold, and any doubts."""
        background = self.folds.background
        found: dict[str, float] = {}
        doubts: tuple[str, ...] = ()
        for fold, (of_set, members) in enumerate(self.folds.members):
            if of_set == 0:
                fit = self.fit_without(fold)
                sources = background.select(*(background.labels[at] for at in members))
                sources = seen_like(sources, fit.background)
                estimates = dict(zip(sources.labels, fit.log_predictive(sources), strict=True))
                found |= {label: one.value for label, one in estimates.items()}
                doubts += tuple(text for one in estimates.values() for text in one.problems)
                doubts += texts(fit.chain_findings)
        return found, doubts

    def pairs(self, conditions: Conditions, runner: Runner, halved: bool = False) -> KnownPairs:
        """Score the pairs that were measured as such a case was, or recall them. Change none."""
        key = self.folds.key(conditions), halved
        if key not in self._pairs:
            self._pairs[key] = self.scored(self.folds.trials(conditions), runner, halved)
        return self._pairs[key]

    def scored(
        self, trials: list[Trial], runner: Runner, halved: bool = False, sampled: bool = False
    ) -> KnownPairs:
        """Score each fold's trial. `halved` adds all that a calibration needs."""

        def score(fold: int) -> tuple[list[Scores], list[Finding]]:
            fit, trial = self.fit_without(fold), trials[fold]
            first, second = (
                seen_like(s, fit.background) for s in (trial.specifics, trial.unknowns)
            )
            trial = replace(trial, specifics=first, unknowns=second)
            if trial.shifts:
                at = [trials[fold].specifics.features.index(name) for name in first.features]
                trial = replace(trial, shifts=(trial.shifts[0][:, at], trial.shifts[1][:, at]))
            fits = [fit, *(fit.halves() if halved and not sampled else [])]
            scores = [
                score_trial(one, trial, runner, sampled, None, halved and one is fit)
                for one in fits
            ]
            return scores, fit.chain_findings

        by_fold, findings = zip(*self._for_each_fold(score, runner), strict=True)
        whole, *halves = (Scores.joined(list(parts)) for parts in zip(*by_fold, strict=True))
        return replace(
            KnownPairs.of(whole, trials),
            halves=tuple(half.log10 for half in halves),
            findings=tuple(one for of_fold in findings for one in of_fold),
        )

    def _for_each_fold(self, work: Callable[[int], Any], runner: Runner) -> list[Any]:
        # A compiled PyMC model serves one thread, so its folds go in turn.
        is_exact = self.settings.sampling.sampler == "exact"
        side_by_side = is_exact and self.settings.fit_type.is_thread_safe and not runner.scheduler
        return Runner(runner.workers if side_by_side else 1).map(
            work, range(len(self.folds.members)), f"Cross-validating {self.settings.label}"
        )
