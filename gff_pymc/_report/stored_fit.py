"""How a stored fit is described."""

from typing import Any

from gff_pymc._data.description import headline
from gff_pymc._findings import Finding, as_json
from gff_pymc._report.results import caution_text
from gff_pymc._report.text import wrapped
from gff_pymc._validation.procedure import Procedure


def described(procedure: Procedure) -> tuple[str, dict[str, Any], list[Finding]]:
    """Return its description as text and as JSON, and its findings."""
    line, stored = procedure.calibration, procedure.provenance
    findings = [*procedure.fit.chain_findings, *procedure.findings, *(line.doubts if line else ())]
    summary = {
        "method": procedure.settings.name,
        "label": procedure.label,
        "digest": procedure.digest,
        "cautious": procedure.is_cautious,
        "seed": procedure.seed,
        "features": procedure.background.features,
        "calibration": line.summary if line else None,
        "drift": procedure.drift_text,
        "date": stored.date,
        "versions": stored.versions,
        **as_json(findings),
    }
    caution = caution_text(procedure.settings.options)
    lines = [
        f"{procedure.label}, seed {procedure.seed}, digest {procedure.digest[:12]}",
        headline(procedure.background),
        stored.versions
        and f"Fitted by gff_pymc {stored.versions['gff_pymc']}, on "
        f"{stored.date or 'an unknown date'}",
        caution and f"Caution is {caution}",
        line and wrapped(line.summary),
        procedure.drift_text and f"Drift between runs: {procedure.drift_text}",
    ]
    return "\n".join(str(line) for line in lines if line), summary, findings
