"""Whether a case's reference materials show its run to be in control. Nothing is corrected."""

import re
from typing import Any

import numpy as np
from scipy.special import stdtrit

from gff_pymc._data.fragments import usual_spreads
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import reference_as_sample
from gff_pymc._errors import counted
from gff_pymc._findings import Finding
from gff_pymc._methods.base.drift import Drift
from gff_pymc._numerics.linalg import LOG_10, Array

_FALSE_ALARM_CHANCE = 0.003  # for a run, as under a control chart's three standard deviations
# Within a run, a change is out of control if it is over a tenth and beyond the noise of spots.
_MOST_CHANGE, _NOISE_SDS = np.log(1.1), 4


def with_references_apart(
    specifics: Sample, unknowns: Sample, drift: Drift | None
) -> tuple[Sample, Sample]:
    """Set aside as reference materials the unknowns that the drift's history knows by name."""
    known = {*map(_key, drift.means)} if drift else set()
    is_reference = np.array([_key(label) in known for label in unknowns.sources])
    if is_reference.all() or not is_reference.any():
        return specifics, unknowns
    references = {
        label: dict(zip(part.features, part.spots.concentrations.T.tolist(), strict=True))
        for label, part in unknowns.take(is_reference).split().items()
    }
    unknowns = unknowns.take(~is_reference).with_origin(
        references=unknowns.origin.references | references
    )
    settled = [*map(reference_as_sample, references)]
    specifics, unknowns = (
        side.with_origin(warnings=tuple(one for one in side.origin.warnings if one not in settled))
        for side in (specifics, unknowns)
    )
    return specifics, unknowns


def control_checks(
    references: list[tuple[str, dict[str, list[float]]]], background: Sample, drift: Drift | None
) -> tuple[list[str], list[Finding]]:
    """Return a sentence on each material, and a warning of each that is out of control."""
    notes, findings = [], []
    for name, by_feature in references:
        logs = _logs(
            np.array([by_feature[feature] for feature in background.features]).T, background
        )
        checks = {
            "from its history": _against_history(name, logs, background, drift),
            "within the run": _within_run(logs, background),
        }
        said = []
        for how, check in checks.items():
            if check is None or np.isnan(excess := np.abs(check[0]) / check[1]).all():
                continue
            at = int(np.nanargmax(excess))
            said.append(f"{100 * np.expm1(check[0][at]):+.0f}% in {background.features[at]} {how}")
            if excess[at] > 1:
                text = (
                    f"The reference material {name} is out of control: it moved by {said[-1]}. The "
                    "case's measurements were not corrected, and may have moved alike. Measure "
                    "again."
                )
                findings.append(Finding("reference-out-of-control", text))
        outcome = f"moved most by {', and by '.join(said)}" if said else "could not be checked"
        notes.append(f"The reference material {name} ({counted(len(logs), 'spot')}) {outcome}.")
    return notes, findings


def _key(name: str) -> str:
    return re.sub(r"[\W_]|srm", "", name.casefold())


def _logs(values: Array, background: Sample) -> Any:
    """Return natural logs, masked where a cell has none."""
    if not background.has_concentrations:
        return np.ma.masked_invalid(values * LOG_10)
    return np.ma.log(np.ma.masked_invalid(values))


def _against_history(
    name: str, logs: Any, background: Sample, drift: Drift | None
) -> tuple[Array, Array] | None:
    """Return each feature's change and its limit, if the history has this material."""
    means = (
        [mean for known, mean in drift.means.items() if _key(known) == _key(name)] if drift else []
    )
    if not (drift and means and (base := background.log_base)):
        return None
    usual = base * np.array(means[0])[drift.places(background.features)]
    sds = base * np.sqrt(np.diag(drift.covariance_for(background)) * (1 + 1 / drift.runs))
    multiple = stdtrit(drift.runs - 1, 1 - _FALSE_ALARM_CHANCE / 2 / len(sds))
    return (logs.mean(0) - usual).filled(np.nan), multiple * sds


def _within_run(logs: Any, background: Sample) -> tuple[Array, Array] | None:
    """Return each feature's change from the first spots to the last, and its limit."""
    if len(logs) < 2:
        return None
    n = max(len(logs) // 3, 1)
    spots = _logs(background.concentrations, background)
    units = background.spot_codes if background.fragment_of is None else background.fragment_of
    noise = np.nan_to_num(usual_spreads(spots.filled(0), units), posinf=0) * np.sqrt(2 / n)
    change = (logs[-n:].mean(0) - logs[:n].mean(0)).filled(np.nan)
    return change, np.maximum(_NOISE_SDS * noise, _MOST_CHANGE)
