"""What a user asked of a method: the base of every method's settings."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from gff_pymc._data.sample import Sample
from gff_pymc._errors import check_choice
from gff_pymc._findings import Finding, refuse
from gff_pymc._guards import refusals
from gff_pymc._methods.base.drift import Drift
from gff_pymc._methods.base.fit import Effort, Fitted
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Sampling


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What was asked for. A method adds its options as fields."""

    name: ClassVar[str]
    symbol: ClassVar[str]  # for its value
    fit_type: ClassVar[type[Fitted]]
    estimators: ClassVar[tuple[str, ...]] = ("auto", "average", "bridge", "exact", "appendix")
    default_sampler: ClassVar[str] = "nuts"
    own_covariance: ClassVar[bool] = False  # whether the specific alone must fix its covariance
    full_rank: ClassVar[bool] = True  # whether the background's covariances are not shrunk
    is_costly: ClassVar[bool] = False  # whether its folds take minutes, and so are kept few
    models_drift: ClassVar[bool] = False  # whether its model, and not only its pairs, has a drift
    advice: ClassVar[str] = ""  # to whoever gets one of its values uncalibrated

    sampling: Sampling = field(default_factory=Sampling)
    estimator: str = "auto"
    drift: Drift | None = None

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
        return {k: v for k, v in vars(self).items() if k not in ("sampling", "estimator", "drift")}

    @property
    def identity(self) -> dict[str, Any]:
        """The options that decide a value, under the names by which a mismatch is reported."""
        return {"options": self.options}

    @property
    def label(self) -> str:
        """The method's name, with what sets it apart from others of its kind."""
        return self.name

    @property
    def prior_name(self) -> str | None:
        return None

    def findings(self, background: Sample) -> list[Finding]:
        """What this method has to say about a background, beyond what all do."""
        return []

    @property
    def has_exact_sampler(self) -> bool:
        return True

    @property
    def as_asked(self) -> Self:
        """The settings without any choice that one background made, for another to make it."""
        return self

    def resolved(self, background: Sample) -> Self:
        """Fill in what depends on the background, such as a named prior's numbers."""
        return self

    def for_folds_of(self, whole: Sample) -> Self:
        """Return the settings for fits to parts of this background, which may share work."""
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

    def specific_refusals(self, specific: Summary, features: tuple[str, ...]) -> list[Finding]:
        return refusals.of_own_covariance(specific, features) if self.own_covariance else []

    def admit(self, background: Sample) -> tuple[Self, Sample]:
        """Return these settings resolved, and the features that can be used, or else refuse."""
        background = refusals.without_constants(background)
        refuse(refusals.of_background(background, self.full_rank))
        if self.drift:
            self.drift.covariance_for(background)
        settings = self.resolved(background)
        refuse(settings.findings(background))
        return settings.with_sampler(settings.sampling.sampler or self.default_sampler), background

    def fit(
        self, background: Sample, seed: int, effort: Effort = Effort.CASES, idata: Any = None
    ) -> Fitted:
        """Learn a background just as it is, with no new choice of model or replicate."""
        return self.fit_type(*self.admit(background), seed, effort).learn(idata)
