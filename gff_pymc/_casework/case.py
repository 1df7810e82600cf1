"""One specific against one unknown: the value, its verdict and its supported range."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from gff_pymc._casework.interval import Interval
from gff_pymc._casework.references import control_checks
from gff_pymc._data.lacking import lacking, refuse_unreplaced
from gff_pymc._data.matching import checked_against, matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._guards.findings import Finding, refuse, texts
from gff_pymc._json import plain
from gff_pymc._marginal.estimate import ROUGH
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._sampling.draws import Draws, describe_sampler
from gff_pymc._storage.validated import Validated
from gff_pymc._validation.calibrating import without_features
from gff_pymc._validation.calibration import Calibration, is_unfamiliar
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.design.runs import too_few_pairs
from gff_pymc._validation.procedure import HAS_TODAYS_RULES, Procedure
from gff_pymc._validation.support import SKIPPED, Support, calibration_for, support_for

UNFAMILIAR = (
    "The recovered sample is unlike every source that was tested, so this background cannot say "
    "how common such material is. No support for Hp is stated."
)
UNBACKED = (
    "Tests on pairs of known origin back no figure for such a result, so no support is stated."
)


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
    withheld: str | None = None
    features_left_out: dict[str, str] = field(default_factory=dict)
    drift: str | None = None
    separate_runs: bool = False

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
    return {one.name: getattr(value, one.name) for one in fields(Value)}


@dataclass(frozen=True, eq=False)
class Case:
    value: Value
    procedure: Procedure
    specific: Sample
    unknown: Sample
    conditions: Conditions
    draws: Draws | None
    calibration: Calibration | None  # the fit's, at this case's sizes
    rarity: tuple[float, float]  # the unknown's log10 denominator, and its distance
    given: tuple[Sample, Sample]  # both samples, with any features that were left out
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
        if self.value.withheld:
            return False
        if calibration and self.value.log10 in (calibration.lower, calibration.upper):
            return True
        return self.stated != self.value.log10

    @property
    def is_weakened(self) -> bool:
        """Whether the calibration gave less than its line, having no pairs that back it there."""
        return bool(
            self.calibration and abs(self.value.log10) < abs(self.calibration.line(self.raw))
        )

    def _why_withheld(self, support: Support) -> str | None:
        calibration, (denominator, distance) = self.calibration, self.rarity
        if calibration:
            farthest, log10 = calibration.farthest, float(calibration(self.raw, denominator))
        else:
            farthest, log10 = support.figures.get("farthest_unknown"), self.raw
        if log10 > 0 and is_unfamiliar(distance, farthest):
            return UNFAMILIAR
        stated = np.clip(log10, *support.bounds) if support.bounds else log10
        return UNBACKED if stated == 0 and (calibration or log10) else None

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
        withheld = self._why_withheld(support)
        supported = float(np.clip(value.log10, *bounds)) if bounds else None
        value = replace(
            Value(**figures_of(value)),
            supported_range=bounds,
            range_basis=support.basis,
            log10_supported=0.0 if withheld else supported,
            withheld=withheld,
            warnings=tuple(dict.fromkeys([*kept, *support.warnings])),
        )
        case = replace(self, value=value, support=support)
        if case.is_limited:  # How rough the model's own value is then bears on nothing.
            kept = [text for text in value.warnings if not text.startswith(ROUGH)]
            case = replace(case, value=replace(value, warnings=tuple(kept)))
        return case


@dataclass(frozen=True)
class Request:
    """What is wanted beside the value."""

    seed: int | None = None
    no_range: bool = False
    validation: Validated | None = None
    interval: Interval | None = None
    separate_runs: bool = False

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


def left_out_of(procedure: Procedure, specific: Sample, unknown: Sample) -> dict[str, str]:
    """Return the procedure's features that this pair cannot be weighed on, with the reasons."""
    features = procedure.background.features
    return (
        lacking(specific.columns(features), unknown.columns(features))
        if HAS_TODAYS_RULES.get()
        else {}
    )


def compare_pair(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request, idata: Any = None
) -> Case:
    """Weigh one source against another, as they were read, and add the supported range."""
    whole = procedure.background
    given = checked_against(specific, whole, "specific"), checked_against(unknown, whole, "unknown")
    if left_out := left_out_of(procedure, *given):
        request = replace(request, validation=None)  # It is of other features.
    procedure = procedure_for(without_features(procedure, left_out), specific)
    specific = seen_by(procedure, specific, "specific")
    unknown = seen_by(procedure, unknown, "unknown")
    refuse_unreplaced(specific)
    refuse_unreplaced(unknown)
    conditions = _conditions(procedure, specific, unknown, request)
    support = request.validation.support(procedure, conditions) if request.validation else SKIPPED
    case = _weigh(procedure, specific, unknown, conditions, request, idata)
    warnings = [f"{name} was left out: {reason}." for name, reason in left_out.items()]
    warnings += [case.conflict] if case.conflict else []
    value = replace(
        case.value, warnings=(*case.value.warnings, *warnings), features_left_out=left_out
    )
    if not (request.validation or request.no_range):
        support = support_for(procedure, conditions)
    return replace(case, value=value, given=given).within(support)


def _conditions(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request
) -> Conditions:
    if request.separate_runs and not procedure.settings.drift and procedure.background.runs is None:
        raise too_few_pairs(procedure.background, True)
    runs = specific.runs, unknown.runs
    are_apart = runs[0] is not None and runs[1] is not None and len({*runs[0], *runs[1]}) > 1
    return Conditions((len(specific), len(unknown)), request.separate_runs or are_apart)


def _weigh(
    procedure: Procedure,
    specific: Sample,
    unknown: Sample,
    conditions: Conditions,
    request: Request,
    idata: Any,
) -> Case:
    seed = procedure.seed if request.seed is None else choose_seed(request.seed)
    evidence = procedure.fit.weigh_case(specific, unknown, conditions.separate_runs, seed, idata)
    problems = evidence.problems
    interval = request.interval
    calibration = calibration_for(procedure, conditions)
    sides = specific.summary, unknown.summary, conditions.separate_runs
    commonness, distance = procedure.fit.rarity(*sides, bool(calibration))[:, 0]
    rarity = float(commonness), float(distance)
    doubts = evidence.doubts + _doubts(procedure, specific, unknown)
    if calibration:
        doubts += calibration.findings(evidence.log10, rarity[0], conditions)
    elif procedure.settings.advice:
        doubts.append(Finding("uncalibrated", procedure.settings.advice))
    doubts += interval.findings(specific, unknown) if interval else []
    drift = procedure.settings.drift
    if conditions.separate_runs and not (
        calibration or (drift and procedure.settings.models_drift)
    ):
        text = "The samples are of separate runs, which this model's own value does not allow for."
        doubts.append(Finding("separate runs", f"{text} It may exclude the true source."))
    for sample in (specific, unknown):
        if sample.runs is not None and len(set(sample.runs)) > 1:
            text = (
                f"{sample.labels[0]} was measured in several runs, unlike any pair that was tested."
            )
            doubts.append(Finding("several runs", f"{text} Use the spots of one run."))
    references = [*specific.origin.references.items(), *unknown.origin.references.items()]
    of_references, out_of_control = control_checks(references, procedure.background, drift)
    doubts += out_of_control
    notes = [
        note for data in (procedure.background, specific, unknown) for note in data.origin.notes
    ]
    value = Value(
        method=procedure.settings.name,
        specific=specific.labels[0],
        unknown=unknown.labels[0],
        features=procedure.background.features,
        log10=float(calibration(evidence.log10, *rarity) if calibration else evidence.log10),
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
        notes=tuple(dict.fromkeys(notes + of_references)),
        interval=interval.of_case(specific, unknown) if interval else None,
        cautious=procedure.is_cautious,
        drift=procedure.drift_text,
        separate_runs=conditions.separate_runs,
    )
    return Case(
        value,
        procedure,
        specific,
        unknown,
        conditions,
        evidence.draws,
        calibration,
        rarity,
        (specific, unknown),
    )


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
