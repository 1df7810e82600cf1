"""What a background taught a method: the base of every method's fit."""

import secrets
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_integer
from gff_pymc._guards import refusals
from gff_pymc._guards.findings import Finding
from gff_pymc._guards.samples import Guards
from gff_pymc._json import digest_of, plain
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.calibration import Calibration
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.predictive import Predictions
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

CAUTION, RULES = "caution", "handling of non-detects and fragments"
ADDED_IN_FORMAT_3 = CAUTION, RULES  # parts of a digest
_STREAMS = ("background", "specific", "numerator", "denominator", "predictive", "further")


def choose_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(2**31)
    check_integer("seed", seed, 0)
    return int(seed)


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that no result depends on what ran before."""
    return np.random.default_rng([_STREAMS.index(purpose), seed])


def part_digest(part: Any) -> str:
    return digest_of(part)[:16]


def short(identity: dict[str, str]) -> dict[str, str]:
    """The parts of a digest that format version 2 had."""
    return {name: part for name, part in identity.items() if name not in ADDED_IN_FORMAT_3}


@dataclass(frozen=True, eq=False)
class FoldFits:
    """What fits with few draws learnt of a background without each of its folds, set by set."""

    sets: Array  # (set, source): the number of the source's fold, or -1 if it is not tested
    learnt: tuple[dict[str, Array], ...]
    draws: tuple[dict[str, Array], ...]
    # What they give at the commonest sizes of case: a range or a calibration, in JSON's types.
    readings: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """Settings, a background, and what was learnt: `draws` and `learnt`, which are stored.

    Logs are natural. A method fills in the abstract members, and may override the others
    that come before the line "What all methods share".
    """

    settings: Any
    background: Sample
    seed: int = 0
    draws: Draws | None = None
    learnt: dict[str, Array] = field(default_factory=dict)
    calibration: Calibration | None = None
    stored_versions: dict[str, str] | None = None
    progress: bool = False
    few_draws: bool = False  # one of many fits, for which few draws will do
    serves_cases: bool = True  # False for a fit that scores many pairs, each less precisely
    folds: FoldFits | None = None  # those that were stored with it
    has_short_digest: bool = False  # A fit from before format 3 keeps the digest that it had.

    @abstractmethod
    def learn(self, idata: Any) -> Self:
        """Return this fit with `draws` and `learnt`. `idata` is a user's own draws, or None."""

    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        """Weigh one pair. A method that `needs_rows` overrides this, and none of the next six."""
        return self.evidence(specific.summary[0], unknown.summary[0], seed, idata)

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        """Weigh one pair by its sufficient statistics."""
        raise NotImplementedError

    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        """Estimate many unknowns' denominators by the quickest route.

        `refine_unreliable` allows a slow route for those that fail their checks.
        """
        raise NotImplementedError

    def terms_of_unknowns(self, unknowns: Summary) -> Array:
        """Whatever else `log_ratios` needs of each unknown, so that it is worked out once."""
        return np.empty((len(unknowns), 0))

    def log_ratios(self, pairs: "Pairs") -> tuple[Array, float | None]:
        """The values of many pairs, and the log10 below which some were approximated, if any."""
        return self.log_marginal(pairs.pooled) - pairs.offsets(self.log_marginal), None

    def log_marginal(self, samples: Summary) -> Array:
        """A closed form M for which a numerator is M(specific ∪ unknown) - M(specific)."""
        raise NotImplementedError

    def numerators(self, specifics: Summary, unknowns: Summary) -> list[Estimate]:
        """Estimate many pairs' numerators, for a method that has no closed form."""
        raise NotImplementedError

    def predictions(self, specific: Sample | None, seed: int) -> Predictions:
        """Predict the background, or this specific, from the draws of its model."""
        raise InputError(f"{self.settings.label} has no predictive draws.")

    @property
    def method_findings(self) -> list[Finding]:
        """What this method has to say about the background, beyond what all do."""
        return []

    @property
    def prior_name(self) -> str | None:
        return None

    # What all methods share.

    def fitted(self, seed: int, progress: bool = False, idata: Any = None) -> Self:
        """Learn the background. This is the next step after `Settings.on`."""
        default = self.settings.default_sampler if idata is None else "nuts"
        settings = self.settings.with_sampler(self.settings.sampling.sampler or default)
        return replace(self, settings=settings, seed=seed, progress=progress).learn(idata)

    @property
    def is_learnt(self) -> bool:
        """Whether it has learnt its background. One from `Settings.on` has not."""
        return self.draws is not None or bool(self.learnt)

    @property
    def label(self) -> str:
        return f"{self.settings.label}-calibrated" if self.calibration else self.settings.label

    @property
    def sampler(self) -> str:
        return self.settings.sampling.sampler

    @cached_property
    def identity(self) -> dict[str, str]:
        """All that decides a value, by part. Seeds and sampler settings do not."""
        parts = {
            "method": self.settings.name,
            **self.settings.identity,
            "preparation": self.background.steps.casefold(),
            "background": self.background.digest,
            "calibration": self.calibration.identity if self.calibration else None,
        }
        if rules := self.background.rules_for_cases:
            parts[RULES] = rules
        return {name: part_digest(part) for name, part in parts.items()}

    @property
    def digest(self) -> str:
        return digest_of(short(self.identity) if self.has_short_digest else self.identity)

    @property
    def description(self) -> dict[str, Any]:
        """All that is needed to fit again, apart from the background."""
        return plain(
            {
                "method": self.settings.name,
                "label": self.label,
                "digest": self.digest,
                "cautious": self.settings.is_cautious,
                "options": self.settings.options,
                "sampling": asdict(self.settings.sampling),
                "estimator": self.settings.estimator,
                "seed": self.seed,
                "calibration": self.calibration.description if self.calibration else None,
            }
        )

    @property
    def guards(self) -> Guards:
        return Guards.of(self.background)

    @cached_property
    def findings(self) -> list[Finding]:
        """The warnings that every value of this fit carries."""
        return self.guards.of_background + self.method_findings

    @property
    def chain_findings(self) -> list[Finding]:
        if self.draws is None or self.draws.diagnostics is None:
            return []
        diagnostics = self.draws.diagnostics
        return [
            *(
                Finding("chains", f"Background draws: {text}.", "problem")
                for text in diagnostics.problems
            ),
            *(Finding("chains", f"Background draws: {text}.") for text in diagnostics.warnings),
        ]

    def specific_refusals(self, specific: Summary) -> list[Finding]:
        if not self.settings.own_covariance:
            return []
        return refusals.of_own_covariance(specific, self.background.features)

    def refuse_specific(self, specific: Sample | None) -> None:
        if specific is not None:
            raise InputError(
                f"{self.settings.label} integrates the specific's parameters out, so only its "
                "background can be predicted. Call predictive() without a specific."
            )

    def refuse_draws(self, idata: Any) -> None:
        if idata is not None:
            raise InputError(f"{self.settings.label} takes no draws. Leave idata out.")


@dataclass(frozen=True)
class Pairs:
    """A block of pairs: the sources at the places `first` and `second`."""

    specifics: Summary
    unknowns: Summary
    first: Array
    second: Array
    denominators: Array  # for each unknown
    exact: Array  # a mask of the pairs whose values must not be approximated
    terms: Array  # for each unknown, from `Fit.terms_of_unknowns`

    @classmethod
    def lone(cls, fit: Fit, specific: Summary, unknown: Summary, denominator: float) -> Self:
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
