"""The warnings about one reading of a pair: of its data, its calibration and its runs."""

from gff_pymc._casework.weighing import Weighed
from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing
from gff_pymc._findings import Finding
from gff_pymc._spelling import flag


def about(weighed: Weighed) -> list[Finding]:
    procedure, specific, unknown = weighed.procedure, weighed.specific, weighed.unknown
    guards, settings = procedure.guards, procedure.settings
    findings = [
        *weighed.evidence.doubts,
        *procedure.findings,
        *specific.origin.warnings,
        *unknown.origin.warnings,
        *guards.of_sample("specific", specific),
        *(guards.of_collinearity(specific.summary[0]) if settings.own_covariance else []),
        *guards.of_sample("unknown", unknown),
        *guards.of_pair(specific, unknown),
    ]
    if weighed.calibration:
        findings += weighed.calibration.findings(weighed.conditions)
    elif settings.advice:
        findings.append(Finding("uncalibrated", settings.advice))
    for name, reason in weighed.reading.left_out.items():
        findings.append(Finding("feature-left-out", f"{name} was left out: {reason}."))
    return findings + _about_runs(weighed)


def _about_runs(weighed: Weighed) -> list[Finding]:
    settings, findings = weighed.procedure.settings, []
    is_allowed_for = weighed.calibration or (settings.drift and settings.models_drift)
    if weighed.conditions.separate_runs and not is_allowed_for:
        text = "The samples are of separate runs, which this model's own value does not allow for."
        findings.append(Finding("separate-runs", f"{text} It may exclude the true source."))
    for sample in (weighed.specific, weighed.unknown):
        if sample.runs is not None and len(set(sample.runs) - {""}) > 1:
            text = (
                f"{sample.labels[0]} was measured in several runs, unlike any pair that was tested."
            )
            findings.append(Finding("several-runs", f"{text} Use the spots of one run."))
    is_separate = weighed.conditions.separate_runs
    return findings + ([] if is_separate else _of_unnamed_days(weighed.specific, weighed.unknown))


def _of_unnamed_days(specific: Sample, unknown: Sample) -> list[Finding]:
    """Warn if the two seem to be of different days, in whichever files they came."""
    sides = specific, unknown
    first, second = (set() if (days := s.spots.days) is None else set(days) - {""} for s in sides)
    is_told = any(one.code == "runs-not-named" for s in sides for one in s.origin.warnings)
    if is_told or not (first and second) or first == second:
        return []
    text = (
        "The control and the recovered sample seem to have been measured on different days "
        f"({listing(sorted(first), 2)} against {listing(sorted(second), 2)}), which was not "
        "allowed for. That can falsely favour Hd. Give "
        f"{flag('run_column', specific.origin.day_column)}, with {flag('drift')} if the "
        f"background has no runs; or {flag('run_column', 'none')}."
    )
    return [Finding("runs-not-named", text)]
