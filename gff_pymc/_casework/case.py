"""One specific against one unknown: the value, its verdict and its supported range."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gff_pymc._casework.interval import Interval
from gff_pymc._data.matching import checked_against, matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._guards.findings import Finding, refuse, texts
from gff_pymc._json import plain
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._sampling.draws import Draws, describe_sampler
from gff_pymc._storage.validated import Validated
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.support import SKIPPED, Support, calibration_for, support_for


@dataclass(frozen=True, repr=False, eq=False)
class Value:
    """The figures of a case. They are the attributes of `Result`, and its keys in JSON."""

    method: str
    specific: str
    unknown: str
    features: tuple[str, ...]
    log10: float
    log10_numerator: float
    log10_denominator: float
    mcse: float
    reliable: bool
    sampler: str
    estimator: str
    seed: int
    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    n_specific: int
    n_unknown: int
    n_background_sources: int
    prior: str | None
    preparation: str
    log10_raw: float | None
    log10_closed_form: float | None
    log10_law_sd: float | None
    diagnostics: dict[str, dict[str, Any]]
    label: str
    digest: str
    log10_numerator_closed_form: float | None
    n_specific_fragments: int | None
    n_specific_spots: int
    n_unknown_fragments: int | None
    n_unknown_spots: int
    notes: tuple[str, ...]
    interval: dict[str, Any] | None
    supported_range: tuple[float, float] | None = None
    range_basis: str = SKIPPED.basis
    log10_supported: float | None = None
    cautious: bool | None = None

    @property
    def favours(self) -> str | None:
        """The proposition favoured, "Hp" or "Hd"; None within twice the error of zero."""
        if not abs(self.log10) > 2 * self.mcse:
            return None
        return "Hp" if self.log10 > 0 else "Hd"

    def to_dict(self) -> dict[str, Any]:
        """Return every figure at full precision, ready for JSON."""
        return plain(figures_of(self) | {"favours": self.favours})


def figures_of(value: Value) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(Value)}


@dataclass(frozen=True, eq=False)
class Case:
    value: Value
    procedure: Procedure
    specific: Sample
    unknown: Sample
    conditions: Conditions
    draws: Draws | None
    calibration: Calibration | None  # the fit's, at this case's sizes
    support: Support = SKIPPED

    @property
    def stated(self) -> float:
        """The log10 that words may be put to."""
        supported = self.value.log10_supported
        return self.value.log10 if supported is None else supported

    @property
    def raw(self) -> float:
        """The model's own log10, before any calibration."""
        return self.value.log10 if self.value.log10_raw is None else self.value.log10_raw

    @property
    def is_limited(self) -> bool:
        """Whether the stated value is a bound that the model's own value lies beyond."""
        calibration = self.calibration
        if calibration and self.value.log10 in (calibration.lower, calibration.upper):
            return True
        return self.stated != self.value.log10

    @property
    def is_faded(self) -> bool:
        """Whether the calibration weakened the value, having no pairs that back its line there."""
        return bool(self.calibration and self.calibration.fades(self.raw))

    @property
    def conflict(self) -> str | None:
        """A sentence, if the interval criterion and the value point different ways."""
        interval, side = self.value.interval, self.value.favours
        if not (interval and self.value.reliable) or side is None:
            return None
        if interval["distinguishable"] == (side == "Hd"):
            return None
        verdict = "tells" if interval["distinguishable"] else "cannot tell"
        return (
            f"The interval criterion and the value DISAGREE: the criterion {verdict} the samples "
            f"apart, but the value favours {side}."
        )

    def within(self, support: Support) -> "Case":
        """Return the case with this range in place of the one that it had."""
        bounds = support.bounds
        value = self.value
        kept = [text for text in value.warnings if text not in self.support.warnings]
        value = replace(
            Value(**figures_of(value)),
            supported_range=bounds,
            range_basis=support.basis,
            log10_supported=float(np.clip(value.log10, *bounds)) if bounds else None,
            warnings=tuple(dict.fromkeys([*kept, *support.warnings])),
        )
        return replace(self, value=value, support=support)


@dataclass(frozen=True)
class Request:
    """What is wanted beside the value."""

    seed: int | None = None
    no_range: bool = False
    validation: Validated | None = None
    interval: Interval | None = None

    def __post_init__(self) -> None:
        if self.no_range and self.validation:
            raise InputError("--validation supplies a range, and --no-range skips it. Choose one.")


def seen_by(procedure: Procedure, sample: Sample, role: str) -> Sample:
    """Match one source to a fit's background. It is refused if it is on another scale."""
    sample = checked_against(sample, procedure.background, role)
    procedure.guards.check_scale(role, sample)
    return sample


def check_specific(procedure: Procedure, specific: Sample) -> None:
    prefix = f"The specific {specific.labels[0]!r} of {specific.origin.name} cannot be used. "
    refuse(procedure.specific_refusals(specific.summary[0]), prefix)


def procedure_for(procedure: Procedure, control: Sample) -> Procedure:
    """Return the fit that serves this control, or refuse the control. Nothing is weighed yet."""
    control = seen_by(procedure, control, "specific")
    suited = procedure.suited_to(control)
    check_specific(suited, control if suited is procedure else matched(control, suited.background))
    return suited


def compare_pair(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request, idata: Any = None
) -> Case:
    """Weigh one source against another, as they were read."""
    procedure = procedure_for(procedure, specific)
    specific = seen_by(procedure, specific, "specific")
    return compare_matched(
        procedure, specific, seen_by(procedure, unknown, "unknown"), request, idata
    )


def compare_matched(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request, idata: Any = None
) -> Case:
    """Weigh two sources that have been through `seen_by`, and add the supported range."""
    conditions = Conditions((len(specific), len(unknown)))
    support = request.validation.support(procedure, conditions) if request.validation else SKIPPED
    case = _weigh(procedure, specific, unknown, conditions, request, idata)
    if conflict := case.conflict:
        case = replace(case, value=replace(case.value, warnings=(*case.value.warnings, conflict)))
    if not (request.validation or request.no_range):
        support = support_for(procedure, conditions)
    return case.within(support)


def _weigh(
    procedure: Procedure,
    specific: Sample,
    unknown: Sample,
    conditions: Conditions,
    request: Request,
    idata: Any,
) -> Case:
    seed = procedure.seed if request.seed is None else choose_seed(request.seed)
    evidence = procedure.fit.weigh(specific, unknown, seed, idata)
    problems = evidence.problems
    interval = request.interval
    calibration = calibration_for(procedure, conditions)
    doubts = evidence.doubts + _doubts(procedure, specific, unknown)
    if calibration:
        doubts += calibration.findings(evidence.log10, len(specific), len(unknown))
    elif procedure.settings.advice:
        doubts.append(Finding("uncalibrated", procedure.settings.advice))
    doubts += interval.findings(specific, unknown) if interval else []
    inputs = procedure.background, specific, unknown
    value = Value(
        method=procedure.settings.name,
        specific=specific.labels[0],
        unknown=unknown.labels[0],
        features=procedure.background.features,
        log10=float(calibration(evidence.log10) if calibration else evidence.log10),
        log10_numerator=math.nan if evidence.is_score else float(evidence.numerator.value) / LOG_10,
        log10_denominator=math.nan
        if evidence.is_score
        else float(evidence.denominator.value) / LOG_10,
        mcse=float(calibration.error(evidence.log10, evidence.mcse))
        if calibration
        else evidence.mcse,
        reliable=not problems,
        sampler=describe_sampler(procedure.sampler, procedure.fit.draws, evidence.draws),
        estimator=evidence.estimator,
        seed=seed,
        warnings=texts(problems + doubts),
        problems=texts(problems),
        n_specific=len(specific),
        n_unknown=len(unknown),
        n_background_sources=len(procedure.background.labels),
        prior=procedure.settings.prior_name,
        preparation=procedure.background.steps,
        log10_raw=evidence.log10 if calibration else None,
        log10_closed_form=_log10(evidence.closed_form),
        log10_law_sd=_log10(evidence.law_sd),
        diagnostics=evidence.diagnostics,
        label=procedure.label,
        digest=procedure.digest,
        log10_numerator_closed_form=_log10(evidence.exact_numerator),
        n_specific_fragments=fragments_used(specific),
        n_specific_spots=len(specific.spots),
        n_unknown_fragments=fragments_used(unknown),
        n_unknown_spots=len(unknown.spots),
        notes=tuple(dict.fromkeys(note for data in inputs for note in data.origin.notes)),
        interval=interval.of_case(specific, unknown) if interval else None,
        cautious=procedure.is_cautious,
    )
    return Case(value, procedure, specific, unknown, conditions, evidence.draws, calibration)


def fragments_used(sample: Sample) -> int | None:
    """Count a sample's fragments, or return None if its replicates are spots."""
    return len(sample) if sample.n_fragments == len(sample) else None


def _log10(natural: float | None) -> float | None:
    return None if natural is None else float(natural) / LOG_10


def _doubts(procedure: Procedure, specific: Sample, unknown: Sample) -> list[Finding]:
    guards = procedure.guards
    read = specific.origin.warnings + unknown.origin.warnings
    return [
        *procedure.findings,
        *(Finding("reading", text) for text in read),
        *guards.of_sample("specific", specific),
        *(guards.of_collinearity(specific.summary[0]) if procedure.settings.own_covariance else []),
        *guards.of_sample("unknown", unknown),
        *guards.of_pair(specific, unknown),
    ]
