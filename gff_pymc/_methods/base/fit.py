"""What a background taught a method: the bases of every method's fit."""

import secrets
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar, runtime_checkable

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_integer
from gff_pymc._findings import Finding
from gff_pymc._guards.limits import LEAST_SDS, gap_limits
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.drift import Moves, as_if_without_drift
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.predictive import Predictions
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

_STREAMS = ("background", "specific", "numerator", "denominator", "predictive", "further")

PriorTerms = tuple[Array, Array]  # the log terms (chain, draw) of an average, and the log prior
Asked = TypeVar("Asked")  # a method's own kind of `Settings`


def choose_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(2**31)
    check_integer("seed", seed, 0)
    return int(seed)


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that no result depends on what ran before."""
    return np.random.default_rng([_STREAMS.index(purpose), seed])


class Effort(Enum):
    """What a fit is for, and so how many draws it gets."""

    CASES = "each value must pass the checks of a case"
    PAIRS = "many values, each checked, but less precise"
    BRIEF = "one of many fits, of which only the joint result must be precise"


@dataclass(frozen=True, eq=False)
class Fitted(ABC, Generic[Asked]):
    """A method that has learnt a background, and weighs pairs. Logs are natural.

    `draws` and `learnt` are stored. Whatever a fit works out from them, it keeps to itself.
    """

    is_thread_safe: ClassVar[bool] = True

    settings: Asked
    background: Sample
    seed: int = 0
    effort: Effort = Effort.CASES
    draws: Draws | None = None
    learnt: dict[str, Array] = field(default_factory=dict)

    @abstractmethod
    def learn(self, idata: Any) -> Self:
        """Return this fit with `draws` and `learnt`. `idata` is a user's own draws, or None."""

    @abstractmethod
    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        """Weigh one pair."""

    def weigh_one_of_many(self, specific: Sample, unknown: Sample) -> Evidence:
        """Weigh a pair as precisely as a validation or a grouping needs it."""
        return self.weigh(specific, unknown, self.seed, None)

    def log_commonness(self, means: Array) -> Array:
        """Return the denominators of these means as lone replicates, or NaN if they are not known.

        They say how rare unknowns are, on one scale for any number of replicates.
        """
        return np.full(len(means), np.nan)

    def traits(
        self, specifics: Summary, unknowns: Summary, separate_runs: bool, is_modelled: bool = True
    ) -> Array:
        """Return (3, pair) each unknown's log10 commonness, its distance, and the widest gap."""
        commonness = np.full(len(unknowns), np.nan)
        if is_modelled and (moves := self.moves(specifics, unknowns, separate_runs)):
            commonness = self.log_commonness(unknowns.mean + moves.unknown) + moves.denominator
        elif is_modelled:
            commonness = self.log_commonness(unknowns.mean)
        distances = self.background.summary.distances(unknowns.mean)
        gaps = np.abs(specifics.mean - unknowns.mean) / self.gap_limits(separate_runs)
        return np.array([commonness / LOG_10, distances, gaps.max(-1)])

    def gap_limits(self, separate_runs: bool) -> Array:
        """Return for each feature the widest gap that two samples of one source may have."""
        limits = self._gap_limits[separate_runs]
        settings: Any = self.settings
        if not (separate_runs and settings.drift):
            return limits
        variances = np.diag(settings.drift.covariance_for(self.background))
        return np.hypot(limits, LEAST_SDS * np.sqrt(variances))

    @cached_property
    def _gap_limits(self) -> dict[bool, Array]:
        return {apart: gap_limits(self.background, apart) for apart in (False, True)}

    def moves(self, specifics: Summary, unknowns: Summary, separate_runs: bool) -> Moves | None:
        """Say how the model's own term for drift moves these pairs, if it has one."""
        settings: Any = self.settings
        if not (settings.drift and settings.models_drift):
            return None
        drift = settings.drift.covariance_for(self.background)
        return as_if_without_drift(
            drift, self.background.summary, specifics, unknowns, separate_runs
        )

    def weigh_case(
        self, specific: Sample, unknown: Sample, separate_runs: bool, seed: int, idata: Any
    ) -> Evidence:
        """Weigh one pair, with any term for drift."""
        if (moves := self.moves(specific.summary, unknown.summary, separate_runs)) is None:
            return self.weigh(specific, unknown, seed, idata)
        sides = specific.shifted(moves.specific[0]), unknown.shifted(moves.unknown[0])
        evidence = self.weigh(*sides, seed, idata)
        if (draws := evidence.draws) and "mean" in draws.values:
            draws = replace(
                draws, values=draws.values | {"mean": draws.values["mean"] - moves.specific}
            )
        return replace(evidence.times(moves.numerator[0], moves.denominator[0]), draws=draws)

    def log_predictive(self, sources: Sample) -> list[Estimate]:
        """Return the log density of each of these new sources."""
        raise InputError("This method gives no predictive densities.")

    def prior_terms(self, specific: Sample, unknown: Sample, seed: int) -> list[PriorTerms]:
        """Return what the numerator and the denominator average, with the priors at those draws."""
        raise InputError("This method has no priors to raise to a power. A Bayes factor has.")

    def draws_to_review(self) -> Draws | None:
        """Return the draws, with whatever follows from them that a reader will look for."""
        return self.draws

    def halves(self) -> list[Self]:
        """Split the draws in two, if the values of many pairs are averages over them."""
        return []

    def pymc_model(self) -> Any:
        """Build the `pm.Model` of the background, if the method has one."""
        return None

    def predictions(self, specific: Sample | None, seed: int) -> Predictions:
        """Predict the background, or this specific, from the draws of its model."""
        raise InputError("This method has no predictive draws.")

    @property
    def chain_findings(self) -> list[Finding]:
        if self.draws is None or (diagnostics := self.draws.diagnostics) is None:
            return []
        return [
            *(
                Finding("chains", f"Background draws: {t}.", "problem")
                for t in diagnostics.problems
            ),
            *(Finding("chains", f"Background draws: {t}.") for t in diagnostics.warnings),
            *([Finding("chains", diagnostics.remedy)] if diagnostics.remedy else []),
        ]

    def _split_by_chain(self) -> list[Self]:
        assert self.draws is not None
        values = self.draws.values
        return [
            replace(self, draws=Draws({n: v[at::2] for n, v in values.items()})) for at in (0, 1)
        ]

    def __getstate__(self) -> dict[str, Any]:
        """Send another process the fit alone, without what was worked out from it."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


class SummaryFitted(Fitted[Asked]):
    """A method that sees only each sample's `Summary`, and so can score many pairs at once."""

    @abstractmethod
    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        """Weigh one pair by its sufficient statistics."""

    @abstractmethod
    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        """Estimate many unknowns' denominators by the quickest route.

        `refine_unreliable` allows a slow route for those that fail their checks.
        """

    def log_marginal(self, samples: Summary) -> Array:
        """A closed form M for which a numerator is M(specific ∪ unknown) - M(specific).

        A method without one overrides `log_ratios`, or else is `EstimatesNumerators`.
        """
        raise NotImplementedError

    def log_ratios(self, pairs: "Pairs") -> tuple[Array, float | None]:
        """The values of many pairs, and the log10 below which some were approximated, if any."""
        return self.log_marginal(pairs.pooled) - pairs.offsets(self.log_marginal), None

    def terms_of_unknowns(self, unknowns: Summary) -> Array:
        """Whatever else `log_ratios` needs of each unknown, so that it is worked out once."""
        return np.empty((len(unknowns), 0))

    def log_predictive(self, sources: Sample) -> list[Estimate]:
        return self.denominators(sources.unrounded_summary, False)

    def log_commonness(self, means: Array) -> Array:
        n, p = means.shape
        lone = Summary(np.ones(n, int), means, np.zeros((n, p, p)))
        return np.array([estimate.value for estimate in self.denominators(lone, False)])

    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        return self.evidence(specific.summary[0], unknown.summary[0], seed, idata)


@runtime_checkable
class EstimatesNumerators(Protocol):
    """A method whose numerators have no closed form."""

    def numerators(self, specifics: Summary, unknowns: Summary) -> list[Estimate]:
        """Estimate many pairs' numerators."""


def refuse_specific(method: str, specific: Sample | None) -> None:
    if specific is not None:
        raise InputError(
            f"{method} integrates the specific's parameters out, so only its background can be "
            "predicted. Call predictive() without a specific."
        )


def refuse_draws(method: str, idata: Any) -> None:
    if idata is not None:
        raise InputError(f"{method} takes no draws. Leave idata out.")


@dataclass(frozen=True)
class Pairs:
    """A block of pairs: the sources at the places `first` and `second`."""

    specifics: Summary
    unknowns: Summary
    first: Array
    second: Array
    denominators: Array  # for each unknown
    exact: Array  # a mask of the pairs whose values must not be approximated
    terms: Array  # for each unknown, from `terms_of_unknowns`

    @classmethod
    def lone(
        cls, fit: SummaryFitted, specific: Summary, unknown: Summary, denominator: float
    ) -> Self:
        """Make a block of one pair, which is not approximated."""
        only = np.zeros(1, int)
        terms = fit.terms_of_unknowns(unknown[None])
        denominators = np.array([denominator])
        return cls(specific[None], unknown[None], only, only, denominators, only == 0, terms)

    @property
    def pooled(self) -> Summary:
        return self.specifics[self.first].pool(self.unknowns[self.second])

    def offsets(self, log_marginal: Any) -> Array:
        """M(specific) plus the denominator, for each pair."""
        used, at = np.unique(self.first, return_inverse=True)
        return log_marginal(self.specifics[used])[at] + self.denominators[self.second]
