"""The two values that make a method: what was asked for, and what a background taught it."""

import secrets
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, UndefinedError, check_choice, check_integer
from gff_pymc._guards import refusals
from gff_pymc._guards.findings import Finding, refuse
from gff_pymc._guards.samples import Guards
from gff_pymc._json import digest_of, plain
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.calibration import Calibration
from gff_pymc._methods.evidence import Evidence
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws, Sampling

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


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What was asked for. A method adds its options as fields."""

    name: ClassVar[str]
    symbol: ClassVar[str]  # for its value
    fit_type: ClassVar[type["Fit"]]
    estimators: ClassVar[tuple[str, ...]] = ("auto", "average", "bridge", "exact", "appendix")
    default_sampler: ClassVar[str] = "nuts"
    own_covariance: ClassVar[bool] = False  # whether the specific alone must fix its covariance
    full_rank: ClassVar[bool] = True  # whether the background's covariances are not shrunk
    averages_draws: ClassVar[bool] = True  # If not, a brief fit gives the values of a full one.
    advice: ClassVar[str] = ""  # to whoever gets one of its values uncalibrated

    sampling: Sampling = field(default_factory=Sampling)
    estimator: str = "auto"

    def __post_init__(self) -> None:
        check_choice(f"The estimator of {self.name}", self.estimator, self.estimators)

    @classmethod
    def asked(cls, **options: Any) -> "Settings":
        """From a user's arguments."""
        return cls(**options)

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> "Settings":
        """The inverse of `options`."""
        return cls.asked(**options)

    @property
    def options(self) -> dict[str, Any]:
        """The method's own, in JSON's types."""
        return {k: v for k, v in vars(self).items() if k not in ("sampling", "estimator")}

    @property
    def identity(self) -> dict[str, Any]:
        """The options that decide a value, under the names by which a mismatch is reported."""
        return {"options": self.options}

    @property
    def label(self) -> str:
        """The method's name, with what sets it apart from others of its kind."""
        return self.name

    @property
    def has_closed_form(self) -> bool:
        """Whether `Fit.log_ratios` can score pairs without sampling each."""
        return True

    @property
    def has_exact_sampler(self) -> bool:
        return True

    @property
    def is_cautious(self) -> bool | None:
        """Whether the hierarchical method's cautious model is used; None for other methods."""
        return None

    @property
    def as_asked(self) -> Self:
        """Without any choice of model that one background made, so that another can make it."""
        return self

    def resolved(self, background: Sample) -> "Settings":
        """With what depends on the background filled in, such as a named prior's numbers."""
        return self

    def with_sampler(self, sampler: str | None) -> Self:
        return replace(self, sampling=replace(self.sampling, sampler=sampler))

    def least_specific(self, p: int) -> int:
        return p + 1 if self.own_covariance else 1

    def least_sources(self, p: int) -> int:
        return refusals.least_sources(p, self.full_rank)

    def on(self, background: Sample) -> "Fit":
        """A fit that has learnt nothing yet. It knows its digest, and what it would refuse."""
        settings = self.as_asked
        try:
            return settings.exactly_on(background)
        except UndefinedError:
            if background.may_use_spots:
                try:
                    return settings.exactly_on(spots_instead(background, self))
                except UndefinedError:
                    pass
            raise

    def exactly_on(self, background: Sample) -> "Fit":
        """As `on`, but with no new choice of model or of replicate. That is what a fold needs."""
        background = refusals.without_constants(background)
        refuse(refusals.of_background(background, self.full_rank))
        fit = self.fit_type(self.resolved(background), background)
        refuse(fit.own_findings)
        return fit

    def fit(
        self,
        background: Sample,
        seed: int,
        progress: bool = False,
        idata: Any = None,
        brief: bool = False,
    ) -> "Fit":
        return replace(self.on(background), brief=brief).fitted(seed, progress, idata)


def part_digest(part: Any) -> str:
    return digest_of(part)[:16]


def short(identity: dict[str, str]) -> dict[str, str]:
    """The parts of a digest that format version 2 had."""
    return {name: part for name, part in identity.items() if name not in ADDED_IN_FORMAT_3}


def spots_instead(background: Sample, settings: Settings) -> Sample:
    """The background by spots, for a method that its fragments' means leave undefined."""
    warning = (
        f"With each fragment's spots averaged, {settings.label} has too few replicates, so every "
        f"row was used as one. For a value by fragments, {refusals.REMEDIES}."
    )
    return background.by_spots().with_origin(warnings=(*background.origin.warnings, warning))


@dataclass(frozen=True, eq=False)
class FoldFits:
    """What brief fits learnt of a background without each of its folds, set by set."""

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
    brief: bool = False  # one of many fits, for which few draws will do
    serves_cases: bool = True  # False for a fold's fit, which may start with fewer draws
    folds: FoldFits | None = None  # those that were stored with it
    has_short_digest: bool = False  # A fit from before format 3 keeps the digest that it had.

    @abstractmethod
    def learn(self, idata: Any) -> Self:
        """This fit with `draws` and `learnt`. `idata` holds a user's own draws, or is None."""

    @abstractmethod
    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence: ...

    @abstractmethod
    def denominators(self, unknowns: Summary, mend: bool) -> list[Estimate]:
        """Of many unknowns, by the quickest route. `mend` allows a slow one where that fails."""

    def terms_of_unknowns(self, unknowns: Summary) -> Array:
        """Whatever else `log_ratios` needs of each unknown, so that it is worked out once."""
        return np.empty((len(unknowns), 0))

    def log_ratios(self, pairs: "Pairs") -> tuple[Array, float | None]:
        """The values of many pairs, and the log10 below which some were approximated, if any."""
        return self.log_marginal(pairs.pooled) - pairs.offsets(self.log_marginal), None

    def log_marginal(self, samples: Summary) -> Array:
        """A closed form M for which a numerator is M(specific ∪ unknown) - M(specific)."""
        raise NotImplementedError

    @property
    def own_findings(self) -> list[Finding]:
        """What this method has to say about the background, beyond what all do."""
        return []

    @property
    def prior_name(self) -> str | None:
        return None

    # What all methods share.

    def fitted(self, seed: int, progress: bool = False, idata: Any = None) -> Self:
        """From a fit that `Settings.on` made."""
        default = self.settings.default_sampler if idata is None else "nuts"
        settings = self.settings.with_sampler(self.settings.sampling.sampler or default)
        return replace(self, settings=settings, seed=seed, progress=progress).learn(idata)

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
        return self.guards.of_background + self.own_findings

    @property
    def chain_findings(self) -> list[Finding]:
        if self.draws is None or self.draws.diagnostics is None:
            return []
        found = self.draws.diagnostics
        return [
            *(
                Finding("chains", f"Background draws: {text}.", "problem")
                for text in found.problems
            ),
            *(Finding("chains", f"Background draws: {text}.") for text in found.warnings),
        ]

    def specific_refusals(self, specific: Summary) -> list[Finding]:
        if not self.settings.own_covariance:
            return []
        return refusals.of_own_covariance(specific, self.background.features)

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
        """One pair, which is not approximated."""
        only, terms = np.zeros(1, int), fit.terms_of_unknowns(unknown[None])
        denominators = np.array([denominator])
        return cls(specific[None], unknown[None], only, only, denominators, only == 0, terms)

    @property
    def pooled(self) -> Summary:
        return self.specifics[self.first].pool(self.unknowns[self.second])

    def offsets(self, log_marginal: Any) -> Array:
        """M(specific) plus the denominator, for each pair."""
        used, at = np.unique(self.first, return_inverse=True)
        return log_marginal(self.specifics[used])[at] + self.denominators[self.second]
