"""A method on a background, with all that is remembered about it."""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._guards.findings import Finding
from gff_pymc._guards.refusals import REMEDIES
from gff_pymc._guards.samples import Guards
from gff_pymc._json import digest_of, plain
from gff_pymc._methods.base.fit import Fitted
from gff_pymc._methods.base.settings import Settings
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Sampling
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Conditions, Plan
from gff_pymc._validation.held_out import HeldOut, Learnt
from gff_pymc._validation.scoring import KnownPairs

RULES = "handling of non-detects and fragments"  # a part of a digest
RARITY = "limit on rarity"  # another
# Whether rarity is limited and lacking features are left out. Only a report from before these
# rules is made again without them.
HAS_TODAYS_RULES = ContextVar("rules", default=True)


@dataclass(frozen=True)
class Provenance:
    """What a procedure's file says of it."""

    versions: dict[str, str] | None = None  # under which it was fitted
    date: str | None = None
    folder: str | None = None  # in which the paths of its background start
    notices: tuple[str, ...] = ()  # what has happened to those files since
    digest: str | None = None  # if the file's differs from the one that it would get today
    folds: tuple[Array, tuple[Learnt, ...]] | None = None  # `Folds.sets` by label, and their fits


@dataclass(eq=False)
class Procedure:
    """What a case, a validation and a stored file are handed.

    It owns the fit, the held-out fits, and the ranges and calibrations that were read from them.
    Each is made when it is first needed, so a digest or a refusal costs no sampling.
    """

    settings: Settings
    background: Sample
    seed: int
    calibration: Calibration | None = None  # for the usual conditions
    provenance: Provenance = field(default_factory=Provenance)
    # Ranges, or for a calibrated procedure calibrations, by the conditions that they are for.
    readings: dict[Conditions, Any] = field(default_factory=dict)
    _fit: Fitted | None = None
    _held_out: HeldOut | None = None
    limits_rarity: bool = field(default_factory=HAS_TODAYS_RULES.get)
    on_fewer: dict[tuple[str, ...], "Procedure"] = field(default_factory=dict)  # by their features

    @classmethod
    def of(cls, settings: Settings, background: Sample, seed: int = 0) -> "Procedure":
        """Admit a background, by spots if its fragments leave the method undefined."""
        settings = settings.as_asked
        if background.runs is not None and len(set(background.runs)) == 1:
            raise InputError(
                f"All rows of the background {background.origin.name} are of one run, so they "
                "cannot show how runs differ. Leave --run-column out, and give --drift."
            )
        try:
            return cls(*settings.admit(background), seed)
        except UndefinedError:
            if background.may_use_spots:
                with suppress(UndefinedError):
                    return cls(*settings.admit(_with_spots(background, settings.label)), seed)
            raise

    @property
    def fit(self) -> Fitted:
        return self._fit or self.learn(None)

    def learn(self, idata: Any) -> Fitted:
        """Fit the background now, perhaps from a user's own draws."""
        self._fit = self.settings.fit(self.background, self.seed, idata=idata)
        return self._fit

    @property
    def held_out(self) -> HeldOut:
        if self._held_out is None:
            settings, background = self.settings, self.background
            if settings.has_exact_sampler:
                sampling = Sampling("exact", settings.sampling.draws)
                settings = replace(settings, sampling=sampling, estimator="auto")
            p = len(background.features)
            plan = Plan(is_frugal=settings.is_costly)
            sets, stored = self.provenance.folds or (None, ())
            folds = Folds.of(
                background,
                settings.least_specific(p),
                settings.least_sources(p),
                plan,
                settings.drift,
            )
            if sets is not None:
                folds = replace(folds, sets=sets[:, folds.background.places_in(background)])
            self._held_out = HeldOut(settings, folds, stored=stored)
        return self._held_out

    def with_calibration(self, calibration: Calibration | None) -> "Procedure":
        """Return a procedure that shares this one's fits."""
        provenance = replace(self.provenance, digest=None)
        return replace(
            self, calibration=calibration, provenance=provenance, readings={}, on_fewer={}
        )

    def reading(self, conditions: Conditions, read: Callable[[], Any]) -> Any:
        """Return what was read from pairs like these, or else read it now."""
        key = self.held_out.folds.key
        for known, reading in self.readings.items():
            if key(known) == key(conditions):
                return reading
        return self.readings.setdefault(conditions, read())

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
            return replace(self, background=background)
        return Procedure.of(self.settings, background, self.seed)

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
        findings = [Finding("stored fit", text) for text in self.provenance.notices]
        if self.settings.drift and self.background.preparation.transform == "none":
            text = "To apply the drift, the values were taken to be log10 of concentrations."
            findings.append(Finding("drift", text))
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

    def seen(self, pairs: KnownPairs) -> KnownPairs:
        """Return pairs without their rarity, if this procedure is from before it was limited."""
        if not self.limits_rarity:
            pairs.scores.rarity = np.full_like(pairs.scores.rarity, np.nan)
        return pairs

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
        if (runs := self.background.runs) is not None:
            parts["runs"] = self.background.digest_by(factorise(runs.tolist())[1])
        if drift := self.settings.drift:
            parts["drift"] = drift.identity(self.background)
        if self.calibration and self.limits_rarity:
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


def under_todays_rules(procedure: Procedure) -> Procedure:
    """Return the procedure uncalibrated, and ready for a new calibration."""
    if procedure.calibration or procedure.limits_rarity != HAS_TODAYS_RULES.get():
        return replace(procedure.with_calibration(None), limits_rarity=HAS_TODAYS_RULES.get())
    return procedure


def part_digest(part: Any) -> str:
    return digest_of(part)[:16]


def _with_spots(background: Sample, method: str) -> Sample:
    warning = (
        f"With each fragment's spots averaged, {method} has too few replicates, so every "
        f"row was used as one. For a value by fragments, {REMEDIES}."
    )
    return background.by_spots().with_origin(warnings=(*background.origin.warnings, warning))
