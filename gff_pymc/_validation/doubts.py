"""Warnings about the pairs of a validation."""

import hashlib

import numpy as np

from gff_pymc._data.matching import matched
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import counted, listing
from gff_pymc._findings import Finding
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.plan import Size, Trial
from gff_pymc._validation.procedure import Procedure

# What each of the guards' codes says of several samples.
_SAMPLES = {
    "fragments-not-named": "whose fragments are not named",
    "spots-unlike-background": "with several spots to a fragment, unlike the background",
    "few-spots": "with fewer spots to a fragment than the background",
    "fragments-ignored": "whose fragments were ignored",
    "rows-like-fragments": "whose rows come in runs like fragments",
    "non-detects-replaced": "with non-detects that were replaced",
    "at-floor": "at the background's floor",
    "other-scale": "that seem to be on another scale",
    "far-outside": "that lie far outside the background",
    "wide-scatter": "whose replicates scatter far more than the background's",
    "rows-in-background": "with rows that are also in the background",
    "identical-rows": "with rows identical to their unknown's",
    "one-feature-alone": "that differ from their unknown in one feature alone",
}


def about_samples(procedure: Procedure, specifics: Sample, unknowns: Sample) -> list[Finding]:
    """The guards' warnings, with the sources that raised them."""
    raised: dict[tuple[str, str], list[str]] = {}
    sides = {"specific": specifics, "unknown": unknowns}
    sources = {role: matched(side, procedure.background).split() for role, side in sides.items()}
    for role, samples in sources.items():
        for label, sample in samples.items():
            findings = procedure.guards.of_sample(role, sample)
            if role == "specific" and label in sources["unknown"]:
                findings += procedure.guards.of_pair(sample, sources["unknown"][label])
            for finding in findings:
                raised.setdefault((role, finding.code), []).append(label)
    read = [*specifics.origin.warnings, *unknowns.origin.warnings]
    return read + [
        Finding(code, f"{role.capitalize()}s {_SAMPLES[code]}: {listing(labels)}.")
        for (role, code), labels in raised.items()
    ]


def about_sizes(trials: list[Trial], size: Size | None) -> list[Finding]:
    if size is None:
        return []
    m, k = size
    short = {
        label
        for trial in trials
        for side, truth, wanted in zip(
            (trial.specifics, trial.unknowns), trial.truth, (m, k), strict=True
        )
        for label in truth[side.summary.count < wanted]
    }
    text = (
        f"{counted(len(short), 'source')} had too few replicates for cases of {m}:{k}, and gave "
        "smaller ones: "
    )
    return [Finding("small-sources", f"{text}{listing(sorted(short))}.")] if short else []


def row_checksums(sample: Sample) -> list[str]:
    order = np.argsort([feature_key(name) for name in sample.features])
    rows = sample.values[:, order].astype("<f4")
    return [hashlib.sha256(row.tobytes()).hexdigest()[:12] for row in rows]


def about_calibration(calibration: Calibration, trials: list[Trial]) -> list[Finding]:
    """Whether the calibration has seen these samples, under whatever labels and roles."""
    if calibration.basis is None:
        text = (
            "The stored calibration does not record its pairs. If they are among these, the "
            "figures flatter the method."
        )
        return [Finding("calibrated-on-these", text)]
    if calibration.is_of_background:
        return []  # The guards know of rows that are in the background.
    known, seen = set(calibration.rows), set()
    for trial in trials:
        for side, truth in zip((trial.specifics, trial.unknowns), trial.truth, strict=True):
            new = np.bincount(side.codes, [row not in known for row in row_checksums(side)])
            seen |= set(truth[new == 0])
    text = (
        f"The method was calibrated on measurements of {len(seen)} of these sources "
        f"({listing(sorted(seen), 5)}), so the figures flatter it. Validate on other sources."
    )
    return [Finding("calibrated-on-these", text)] if seen else []
