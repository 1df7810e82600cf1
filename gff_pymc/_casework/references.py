"""Whether a case's reference materials show its run to be in control. Nothing is corrected."""

import re
from typing import Any

import numpy as np
from scipy.special import stdtrit

from gff_pymc._data.fragments import usual_spreads
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import IN_RUN, as_references, reference_as_sample
from gff_pymc._errors import counted, listing
from gff_pymc._findings import Finding
from gff_pymc._methods.base.drift import Drift
from gff_pymc._numerics.linalg import LOG_10, Array

_FALSE_ALARM_CHANCE = 0.003  # for a run, as under a control chart's three standard deviations
# Within a run, a change is out of control if it is over a tenth and beyond the noise of spots.
_MOST_CHANGE, _NOISE_SDS = np.log(1.1), 4
_PARTED = 1.25  # times a drift. From 30 runs, its standard error is about half of that change.


def with_references_apart(
    specifics: Sample, unknowns: Sample, drift: Drift | None
) -> tuple[Sample, Sample]:
    """Set aside as reference materials the unknowns that the drift's history knows by name."""
    known = {*map(_key, drift.means)} if drift else set()
    is_reference = np.array([_key(label) in known for label in unknowns.sources])
    if is_reference.all() or not is_reference.any():
        return specifics, unknowns
    aside = unknowns.take(is_reference)
    references = as_references(aside.spots, aside.spots.sources)
    unknowns = unknowns.take(~is_reference).with_origin(
        references=unknowns.origin.references | references
    )
    settled = [*map(reference_as_sample, aside.labels)]
    specifics, unknowns = (
        side.with_origin(warnings=tuple(one for one in side.origin.warnings if one not in settled))
        for side in (specifics, unknowns)
    )
    return specifics, unknowns


def control_checks(
    references: list[tuple[str, dict[str, list[float]]]],
    background: Sample,
    drift: Drift | None,
    history: Drift | None,
) -> tuple[list[str], list[Finding]]:
    """Return a sentence on each material, and a warning of each that is out of control.

    `drift` is the fit's. `history` is today's, if that has grown since, and then does the checking.
    """
    notes, findings = [], _about_history(references, background, drift, history)
    drift = history or drift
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
            change = check[0][at]
            amount = f"{change:+.2g}" if background.as_is[at] else f"{100 * np.expm1(change):+.0f}%"
            said.append(f"{amount} in {background.features[at]} {how}")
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


def _about_history(
    references: list[Any], background: Sample, drift: Drift | None, history: Drift | None
) -> list[Finding]:
    findings = []
    known = (history or drift or Drift()).means
    if known and not {*map(_key, known)} & {_key(name) for name, _ in references}:
        text = (
            "The case holds none of the reference materials that have a history "
            f"({listing(known, 4)}), so its run was not checked. Measure one with each case."
        )
        findings.append(Finding("no-reference", text))
    if drift and history:
        then, now = (np.sqrt(np.diag(one.covariance_for(background))) for one in (drift, history))
        changes = np.abs(np.log(now / then))
        if changes.max() > np.log(_PARTED):
            at = changes.argmax()
            text = (
                f"The reference materials now show {now[at] / then[at]:.1f} times the drift in "
                f"{background.features[at]} that the stored fit allows for. Fit and validate "
                "again."
            )
            findings.append(Finding("drift-parted", text))
    return findings


def _key(name: str) -> str:
    return re.sub(r"[\W_]|srm", "", name.partition(IN_RUN)[0].casefold())


def _logs(values: Array, background: Sample) -> Any:
    """Return natural logs, masked where a cell has none. A feature that adds stays as it is."""
    values = np.ma.masked_invalid(values)
    logs = np.ma.log(values) if background.has_concentrations else values * LOG_10
    return np.ma.where(background.as_is, values, logs)


def _against_history(
    name: str, logs: Any, background: Sample, drift: Drift | None
) -> tuple[Array, Array] | None:
    """Return each feature's change and its limit, if the history has this material."""
    means = (
        [mean for known, mean in drift.means.items() if _key(known) == _key(name)] if drift else []
    )
    if not (drift and means):
        return None
    base = np.where(background.as_is, 1, background.log_base or np.nan)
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
    return change, np.maximum(
        _NOISE_SDS * noise, np.where(background.as_is & (noise > 0), 0, _MOST_CHANGE)
    )
