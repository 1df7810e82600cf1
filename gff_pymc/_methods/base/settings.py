"""What a user asked of a method: the base of every method's settings."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from gff_pymc._data.sample import Sample
from gff_pymc._errors import check_choice
from gff_pymc._guards import refusals
from gff_pymc._guards.findings import refuse
from gff_pymc._methods.base.fit import Fit
from gff_pymc._methods.base.replicates import suited_to_background
from gff_pymc._sampling.draws import Sampling


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What was asked for. A method adds its options as fields."""

    name: ClassVar[str]
    symbol: ClassVar[str]  # for its value
    fit_type: ClassVar[type[Fit]]
    estimators: ClassVar[tuple[str, ...]] = ("auto", "average", "bridge", "exact", "appendix")
    default_sampler: ClassVar[str] = "nuts"
    own_covariance: ClassVar[bool] = False  # whether the specific alone must fix its covariance
    full_rank: ClassVar[bool] = True  # whether the background's covariances are not shrunk
    averages_draws: ClassVar[bool] = (
        True  # If not, a fit with few draws gives the values of a full one.
    )
    needs_rows: ClassVar[bool] = False  # whether it weighs replicates, and not their `Summary`
    is_costly: ClassVar[bool] = False  # whether its folds take minutes, and so are kept few
    is_thread_safe: ClassVar[bool] = True  # whether its pairs may be weighed side by side
    advice: ClassVar[str] = ""  # to whoever gets one of its values uncalibrated

    sampling: Sampling = field(default_factory=Sampling)
    estimator: str = "auto"

    def __post_init__(self) -> None:
        check_choice(f"The estimator of {self.name}", self.estimator, self.estimators)

    @classmethod
    def asked(cls, **options: Any) -> "Settings":
        """Make settings from a user's arguments."""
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
        """The settings without any choice that one background made, for another to make it."""
        return self

    def resolved(self, background: Sample) -> "Settings":
        """Fill in what depends on the background, such as a named prior's numbers."""
        return self

    def with_sampler(self, sampler: str | None) -> Self:
        return replace(self, sampling=replace(self.sampling, sampler=sampler))

    def for_many(self, sampler: str | None) -> Self:
        """Choose the sampler for many pairs: the exact one, unless another was asked for."""
        if sampler is None or (sampler == "exact" and not self.has_exact_sampler):
            sampler = "exact" if self.has_exact_sampler and self.accepts_closed_form else None
        return self.with_sampler(sampler or self.sampling.sampler)

    @property
    def accepts_closed_form(self) -> bool:
        """Whether the estimator that was asked for lets a closed form stand for the draws."""
        return self.estimator in ("auto", "exact")

    def least_specific(self, p: int) -> int:
        return p + 1 if self.own_covariance else 1

    def least_sources(self, p: int) -> int:
        return refusals.least_sources(p, self.full_rank)

    def on(self, background: Sample) -> Fit:
        """Make a fit that has learnt nothing yet. It knows its digest, and what it would refuse."""
        return suited_to_background(self.as_asked, background)

    def exactly_on(self, background: Sample) -> Fit:
        """Make an unlearnt fit with no new choice of model or replicate, as a fold needs."""
        background = refusals.without_constants(background)
        refuse(refusals.of_background(background, self.full_rank))
        fit = self.fit_type(self.resolved(background), background)
        refuse(fit.method_findings)
        return fit

    def fit(
        self,
        background: Sample,
        seed: int,
        progress: bool = False,
        idata: Any = None,
        few_draws: bool = False,
    ) -> Fit:
        return replace(self.on(background), few_draws=few_draws).fitted(seed, progress, idata)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method that was handed to a case or a validation, with its fit if it has one already."""

    settings: Settings
    fit: Fit | None = None

    @classmethod
    def of(cls, fit: Fit) -> "Candidate":
        return cls(fit.settings, fit)

    @property
    def is_calibrated(self) -> bool:
        return bool(self.fit and self.fit.calibration)
