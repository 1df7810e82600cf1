"""A method on a background, with all that is remembered about it."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._findings import Finding
from gff_pymc._guards.refusals import REMEDIES
from gff_pymc._guards.samples import Guards
from gff_pymc._json import digest_of, plain
from gff_pymc._methods.base.fit import Fitted
from gff_pymc._methods.base.settings import Settings
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Sampling
from gff_pymc._spelling import flag
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Conditions, Plan
from gff_pymc._validation.held_out import HeldOut, Learnt
from gff_pymc._validation.stated import RULES, Rules

HANDLING = "handling of non-detects and fragments"  # a part of a digest
RARITY = "limit on rarity"  # another


@dataclass(frozen=True)
class Support:
    """A range in log10 and what it rests on, or no range and the reason."""

    bounds: tuple[float, float] | None
    basis: str
    findings: tuple[Finding, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)  # of the pairs behind it
    files: dict[str, str] = field(default_factory=dict)  # a given validation's SHA-256, by name


@dataclass(frozen=True)
class Provenance:
    """What a procedure's file says of it."""

    versions: dict[str, str] | None = None  # under which it was fitted
    date: str | None = None
    folder: str | None = None  # in which the paths of its background start
    notices: tuple[str, ...] = ()  # what has happened to those files since
    digest: str | None = None  # if the file's differs from the one that it would get today
    folds: tuple[Array, tuple[Learnt, ...]] | None = None  # `Folds.sets` by label, and their fits


@dataclass(frozen=True, eq=False)
class Procedure:
    """What a case, a validation and a stored file are handed.

    Its fit, its held-out fits, and the ranges and calibrations that are read from those all follow
    from its first fields. Each is made when first needed, so a digest or a refusal samples nothing.
    """

    settings: Settings
    background: Sample
    seed: int
    calibration: Calibration | None = None  # for the usual conditions
    provenance: Provenance = field(default_factory=Provenance)
    rules: Rules = RULES
    given_fit: Fitted | None = None  # from a file, a user's own draws or another procedure
    given_held_out: HeldOut | None = None
    # What has been worked out so far, by the conditions or the features that it is for.
    ranges: dict[Conditions, Support] = field(default_factory=dict)
    calibrations: dict[Conditions, Calibration] = field(default_factory=dict)
    on_fewer: dict[tuple[str, ...], "Procedure"] = field(default_factory=dict)

    @classmethod
    def of(
        cls, settings: Settings, background: Sample, seed: int = 0, rules: Rules = RULES
    ) -> "Procedure":
        """Admit a background, by spots if its fragments leave the method undefined."""
        settings = settings.as_asked
        if background.runs is not None and len(set(background.runs)) == 1:
            raise InputError(
                f"All rows of the background {background.origin.name} are of one run, so they "
                f"cannot show how runs differ. Leave {flag('run_column')} out, and give "
                f"{flag('drift')}."
            )
        try:
            return cls(*settings.admit(background), seed, rules=rules)
        except UndefinedError:
            if background.may_use_spots:
                with suppress(UndefinedError):
                    return cls(
                        *settings.admit(_with_spots(background, settings.label)), seed, rules=rules
                    )
            raise

    @cached_property
    def fit(self) -> Fitted:
        return self.given_fit or self.settings.fit(self.background, self.seed)

    def fitted(self, idata: Any) -> "Procedure":
        """Fit the background now, perhaps from a user's own draws."""
        return replace(self, given_fit=self.settings.fit(self.background, self.seed, idata=idata))

    @cached_property
    def held_out(self) -> HeldOut:
        if self.given_held_out:
            return self.given_held_out
        settings, background = self.settings, self.background
        if settings.has_exact_sampler:
            sampling = Sampling("exact", settings.sampling.draws)
            settings = replace(settings, sampling=sampling, estimator="auto")
        p = len(background.features)
        least = settings.least_specific(p), settings.least_sources(p)
        folds = Folds.of(background, *least, Plan(is_frugal=settings.is_costly), settings.drift)
        sets, stored = self.provenance.folds or (None, ())
        if sets is not None:
            folds = replace(folds, sets=sets[:, folds.background.places_in(background)])
        return HeldOut(settings, folds, stored=stored)

    def with_its_fits(self) -> "Procedure":
        """Return a copy whose own copies will share whichever fits this one has made."""
        made = vars(self)
        return replace(
            self,
            given_fit=made.get("fit", self.given_fit),
            given_held_out=made.get("held_out", self.given_held_out),
        )

    def with_calibration(self, calibration: Calibration | None) -> "Procedure":
        return replace(
            self.with_its_fits(),
            calibration=calibration,
            provenance=replace(self.provenance, digest=None),
            ranges={},
            calibrations={},
            on_fewer={},
        )

    def uncalibrated(self, rules: Rules) -> "Procedure":
        """Return the procedure ready for a new calibration, under these rules."""
        if self.calibration or self.rules != rules:
            return replace(self.with_calibration(None), rules=rules)
        return self

    def with_notices(self, notices: tuple[str, ...]) -> "Procedure":
        return replace(self, provenance=replace(self.provenance, notices=notices))

    def suited_to(self, specifics: Sample) -> "Procedure":
        """Return this procedure, or one by spots if most specifics have too few fragments for it.

        Fragments' means are the rule. Spots take their place only where the user did not ask for
        the averaging, and every such value carries a warning. A case passes one control at a time,
        so that no value depends on the other controls.
        """
        preparation = self.background.preparation
        was_asked_for = preparation.fragment or preparation.fragment_size
        if was_asked_for or self.calibration or not specifics.may_use_spots:
            return self
        specifics = specifics.columns(self.background.features)
        refused = self.count_refused(specifics)
        most_are_refused = 2 * refused > len(specifics.labels)
        if most_are_refused and self.count_refused(specifics.by_spots()) < refused:
            return self._by_spots
        return self

    @cached_property
    def _by_spots(self) -> "Procedure":
        background = _with_spots(self.background, self.settings.label)
        if not self.background.averaged:
            return replace(self.with_its_fits(), background=background)
        return Procedure.of(self.settings, background, self.seed, self.rules)

    def specific_refusals(self, specific: Summary) -> list[Finding]:
        return self.settings.specific_refusals(specific, self.background.features)

    def count_refused(self, specifics: Sample) -> int:
        """Count the sources that the method cannot take as a specific."""
        summary = specifics.summary
        return sum(bool(self.specific_refusals(summary[at])) for at in range(len(summary)))

    @cached_property
    def guards(self) -> Guards:
        return Guards(self.background)

    @cached_property
    def findings(self) -> list[Finding]:
        """The warnings that every value of this procedure carries."""
        findings = [Finding("background-changed", text) for text in self.provenance.notices]
        is_told = self.background.preparation.transform != "none" or self.background.as_is.all()
        if self.settings.drift and not is_told:
            text = "To apply the drift, the values were taken to be log10 of concentrations."
            findings.append(Finding("logs-assumed", text))
        return findings + self.guards.of_background + self.settings.findings(self.background)

    @property
    def label(self) -> str:
        return f"{self.settings.label}-calibrated" if self.calibration else self.settings.label

    @property
    def sampler(self) -> str:
        return str(self.settings.sampling.sampler)

    @property
    def is_cautious(self) -> bool | None:
        """Whether the hierarchical method's cautious model is used; None for other methods."""
        return self.settings.options.get("cautious")

    @property
    def drift_text(self) -> str | None:
        return self.settings.drift.text(self.background) if self.settings.drift else None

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
            parts[HANDLING] = rules
        if (runs := self.background.runs) is not None:
            parts["runs"] = self.background.digest_by(factorise(runs.tolist())[1])
        if drift := self.settings.drift:
            parts["drift"] = drift.identity(self.background)
        if self.calibration and "rarity" in self.rules:
            parts[RARITY] = True
        return {name: part_digest(part) for name, part in parts.items()}

    @property
    def digest(self) -> str:
        return self.provenance.digest or digest_of(self.identity)

    @property
    def description(self) -> dict[str, Any]:
        """All that is needed to fit again, apart from the background."""
        return plain(
            {
                "method": self.settings.name,
                "label": self.label,
                "digest": self.digest,
                "cautious": self.is_cautious,
                "options": self.settings.options,
                "sampling": self.settings.sampling.description,
                "estimator": self.settings.estimator,
                "drift": self.drift_text,
                "seed": self.seed,
                "calibration": self.calibration.description if self.calibration else None,
            }
        )


Candidate = Settings | Procedure  # a method as a user hands it over: fitted or not


def settings_of(method: Candidate) -> Settings:
    return method.settings if isinstance(method, Procedure) else method


def is_calibrated(method: Candidate) -> bool:
    return isinstance(method, Procedure) and method.calibration is not None


def part_digest(part: Any) -> str:
    return digest_of(part)[:16]


def _with_spots(background: Sample, method: str) -> Sample:
    warning = (
        f"With each fragment's spots averaged, {method} has too few replicates, so every "
        f"row was used as one. For a value by fragments, {REMEDIES}."
    )
    return background.by_spots().with_origin(
        warnings=(*background.origin.warnings, Finding("spots-as-replicates", warning))
    )
