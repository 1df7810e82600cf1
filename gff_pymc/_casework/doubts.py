"""The warnings about one reading of a pair: of its data, its calibration and its runs."""

from gff_pymc._casework.weighing import Weighed
from gff_pymc._findings import Finding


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
    return findings
