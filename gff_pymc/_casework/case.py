"""One specific against one unknown: from its readings to the one value that is stated."""

import math
from dataclasses import dataclass, replace
from typing import Any

from gff_pymc._casework import doubts
from gff_pymc._casework.references import control_checks
from gff_pymc._casework.value import Value
from gff_pymc._casework.weighing import Readings, Request, Tamed, Weighed, Weighing, weigh_pair
from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing
from gff_pymc._findings import Finding, distinct
from gff_pymc._guards.limits import named_cells
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._sampling.draws import describe_sampler
from gff_pymc._spelling import flag, for_command
from gff_pymc._validation.procedure import Procedure, Support
from gff_pymc._validation.stated import Backing, Statement, stated
from gff_pymc._validation.support import SKIPPED, support_for

_OF_ROUGHNESS = "rough-exclusion", "rough-calibration"


@dataclass(frozen=True, eq=False)
class Case:
    value: Value
    statement: Statement
    weighed: Weighed  # the reading that is stated
    support: Support
    backing: Backing
    weighing: Weighing
    request: Request

    @property
    def procedure(self) -> Procedure:
        return self.weighed.procedure

    @property
    def specific(self) -> Sample:
        return self.weighed.specific

    @property
    def unknown(self) -> Sample:
        return self.weighed.unknown

    @property
    def conflict(self) -> str | None:
        """A sentence, if the interval criterion and the value point different ways."""
        return next((f.text for f in self.value.findings if f.code == "interval-disagrees"), None)


@dataclass(frozen=True, eq=False)
class _Stated:
    weighed: Weighed
    support: Support
    backing: Backing
    statement: Statement
    is_covered: bool  # by the validation and the calibration that the user gave, if any

    def __str__(self) -> str:
        log10 = f"{self.statement.log10:.2f}"
        return (
            f"{self.weighed.reading.name}: "
            f"{'unreliable' if self.weighed.evidence.problems else log10}"
        )


def compare_pair(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request, idata: Any = None
) -> Case:
    """Weigh one source against another, as they were read, and state the value."""
    return case_of(weigh_pair(procedure, specific, unknown, request, idata), request)


def case_of(weighing: Weighing, request: Request) -> Case:
    """State the reading that is least favourable to Hp, so that no loss of information helps it."""
    each = [_stated(weighed, weighing, request) for weighed in weighing.readings.weighed]
    chosen, failures = _least(each), _failures(each, weighing.readings)
    statement, findings = chosen.statement, []
    if len(each) > 1:
        code = "run-unknown" if weighing.is_run_unknown else "holes"
        cause = (
            "A sample's run is not known" if weighing.is_run_unknown else "Some cells tell nothing"
        )
        text = (
            f"{cause}, so the pair was weighed in {len(each)} ways, and the least favourable to "
            f"Hp is stated. Their log10 values are, {'; '.join(map(str, each))}."
        )
        findings.append(Finding(code, text))
    if failures:
        text = (
            "The pair could not be weighed in every way that its missing values call for, so no "
            "support for Hp is stated."
        )
        statement = statement.held_to(0, "not-weighed", text)
        findings.append(Finding("not-weighed", " ".join([text, *failures])))
    if not any(one.is_covered for one in each):
        text = (
            "The given validation or calibration is not of the features that this pair has, so no "
            "support for Hp is stated."
        )
        statement = statement.held_to(0, "not-covered", text)
        findings.append(Finding("not-covered", f"{text} Fit and validate on those features."))
    for tamed in weighing.without_wild:
        most, finding = _without_wild(weighing, tamed, request)
        reason = (
            "A wild value adds no support for Hp, so the value is held to what the other "
            "measurements give."
        )
        statement = statement.held_to(most, "wild-value", reason)
        findings.append(finding)
    if validation := request.validation:
        sizes = len(weighing.given[0]), len(weighing.given[1])
        conditions = chosen.weighed.conditions
        if weighing.procedure.background.averaged == weighing.given[0].averaged:
            conditions = conditions._replace(size=sizes)  # A hole takes no case out of the scope.
        findings += validation.about_shape(
            weighing.procedure, request.shape, conditions.separate_runs
        )
        gaps = " ".join(validation.gaps(weighing.procedure, conditions, request.shape))
        if gaps and request.outside_scope:
            text = (
                "OUTSIDE THE VALIDATED SCOPE. The value is stated only because "
                f"{flag('outside_scope')} was given. {gaps}"
            )
            findings.append(Finding("scope-overridden", text))
        elif gaps and "scope" in request.rules:
            text = f"No support is stated, as the validation does not back this case. {gaps}"
            statement = statement.withheld_as("outside-scope", for_command(text))
            findings.append(Finding("outside-scope", text))
    value = _value(chosen, statement, weighing, request, findings)
    return Case(value, statement, chosen.weighed, chosen.support, chosen.backing, weighing, request)


def _stated(weighed: Weighed, weighing: Weighing, request: Request) -> _Stated:
    procedure, conditions, validation = weighed.procedure, weighed.conditions, request.validation
    is_covered = not validation or validation.covers(procedure)
    if validation and is_covered:
        support = validation.support(procedure, conditions)
    else:
        support = SKIPPED if request.no_range else support_for(procedure, conditions)
    # What the user gave for all the features still limits a reading on fewer.
    if validation and not is_covered:
        given = validation.support(weighing.procedure, conditions)
        support = replace(given, bounds=_narrowed(given.bounds, support.bounds))
    line = weighing.procedure.calibration
    if line and not line.is_of_background and weighed.reading.left_out:
        is_covered = False
        support = replace(support, bounds=_narrowed((line.lower, line.upper), support.bounds))
    rules, farthest = request.rules & procedure.rules, support.figures.get("farthest_unknown")
    if not support.bounds and "unfamiliar-without-range" in rules:
        farthest = procedure.guards.far
    backing = Backing(weighed.calibration, support.bounds, farthest)
    statement = stated(weighed.evidence.log10, weighed.traits, backing, rules)
    return _Stated(weighed, support, backing, statement, is_covered)


def _narrowed(bounds: Any, others: tuple[float, float] | None) -> tuple[float, float]:
    return (max(bounds[0], others[0]), min(bounds[1], others[1])) if others else bounds


def _least(each: list[_Stated]) -> _Stated:
    return min(each, key=lambda one: (bool(one.weighed.evidence.problems), one.statement.log10))


def _failures(each: list[_Stated], readings: Readings) -> list[str]:
    """Say why some readings have no value to set beside the others'."""
    unreliable = [one.weighed.reading.name for one in each if one.weighed.evidence.problems]
    if len(unreliable) == len(each):
        unreliable = []  # The result itself is then unreliable.
    return readings.failures + [f"The value {name} is unreliable." for name in unreliable]


def _without_wild(weighing: Weighing, tamed: Tamed, request: Request) -> tuple[float, Finding]:
    """Return the most that may be stated beside these wild cells, and a finding that names them."""
    cells, readings = tamed.is_wild, tamed.readings
    names = [
        name for both in zip(weighing.given, cells, strict=True) for name in named_cells(*both)
    ]
    them = "it" if len(names) == 1 else "them"
    each = [_stated(weighed, weighing, request) for weighed in readings.weighed]
    most, outcome = 0.0, f"The pair cannot be weighed without {them}"
    if each and not (least := _least(each)).weighed.evidence.problems:
        log10 = least.statement.log10
        most = 0.0 if _failures(each, readings) else log10
        specific, unknown = (sample.labels[0] for sample in weighing.given)
        outcome = f"Without {them} the log10 is {log10:.2f}"
        outcome += f", and the value for {specific} excludes {unknown}" * (log10 < 0)
    if request.interval:
        is_apart = request.interval.of_case(*weighing.given, tamed.is_unused)["distinguishable"]
        outcome += (
            f"; the interval criterion then {'tells' if is_apart else 'cannot tell'} the samples "
            "apart"
        )
    text = (
        f"{listing(names, 6)} {'lies' if len(names) == 1 else 'lie'} far from the sample's other "
        f"spots, as a mistyped value would. {outcome}. Nothing was dropped: check {them}, and "
        f"correct or delete {them} if wrong."
    )
    return most, Finding("wild-value", text)


def _value(
    chosen: _Stated,
    statement: Statement,
    weighing: Weighing,
    request: Request,
    findings: list[Finding],
) -> Value:
    weighed, support = chosen.weighed, chosen.support
    procedure, specific, unknown = weighed.procedure, weighed.specific, weighed.unknown
    evidence, calibration, interval = weighed.evidence, weighed.calibration, request.interval
    references = [*specific.origin.references.items(), *unknown.origin.references.items()]
    of_references, out_of_control = control_checks(
        references, procedure.background, procedure.settings.drift, request.history
    )
    findings = [*evidence.problems, *findings, *doubts.about(weighed), *out_of_control]
    findings += interval.findings(*weighing.given) if interval else []
    findings += [Finding(s.name, s.reason) for s in statement.steps if s.name == "no-pair-like-it"]
    if statement.is_at_bound:  # How rough the model's own value is then bears on nothing.
        findings = [finding for finding in findings if finding.code not in _OF_ROUGHNESS]
    notes = [
        note for data in (procedure.background, specific, unknown) for note in data.origin.notes
    ]
    parts = [
        math.nan if evidence.is_score else float(part.value) / LOG_10
        for part in evidence.parts.values()
    ]
    is_own = not support.bounds and len(statement.steps) == 1
    value = Value(
        method=procedure.settings.name,
        specific=specific.labels[0],
        unknown=unknown.labels[0],
        features=procedure.background.features,
        log10=statement.calibrated,
        log10_numerator=parts[0],
        log10_denominator=parts[1],
        mcse=float(calibration.error(evidence.log10, evidence.mcse))
        if calibration
        else evidence.mcse,
        reliable=not evidence.problems,
        sampler=describe_sampler(procedure.sampler, procedure.fit.draws, evidence.draws),
        estimator=evidence.estimator,
        seed=weighed.seed,
        findings=distinct([*findings, *support.findings]),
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
        interval=interval.of_case(*weighing.given, weighing.is_hole) if interval else None,
        supported_range=support.bounds,
        range_basis=support.basis,
        log10_supported=None if is_own else statement.log10,
        steps=statement.steps,
        cautious=procedure.is_cautious,
        withheld=statement.withheld,
        features_left_out=weighed.reading.left_out,
        drift=procedure.drift_text,
        separate_runs=weighed.conditions.separate_runs,
    )
    return replace(value, findings=(*value.findings, *_disagreement(value)))


def _disagreement(value: Value) -> list[Finding]:
    interval, side = value.interval, value.favours
    if not (interval and value.reliable and side) or interval["distinguishable"] == (side == "Hd"):
        return []
    verdict = "tells" if interval["distinguishable"] else "cannot tell"
    text = (
        f"The interval criterion and the value DISAGREE: the criterion {verdict} the samples "
        f"apart, but the value favours {side}."
    )
    return [Finding("interval-disagrees", text)]


def fragments_used(sample: Sample) -> int | None:
    """Count a sample's fragments, or return None if its replicates are spots."""
    return len(sample) if sample.n_fragments == len(sample) else None


def _log10(natural: float | None) -> float | None:
    return None if natural is None else float(natural) / LOG_10
