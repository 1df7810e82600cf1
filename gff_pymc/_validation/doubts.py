"""Warnings about the pairs of a validation."""

import hashlib

import numpy as np

from gff_pymc._data.matching import matched
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import counted, listing
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.plan import Size, Trial
from gff_pymc._validation.procedure import Procedure


def about_samples(procedure: Procedure, specifics: Sample, unknowns: Sample) -> list[str]:
    """The guards' warnings, with the sources that raised them."""
    raised: dict[str, list[str]] = {}
    sides = {"specific": specifics, "unknown": unknowns}
    sources = {role: matched(side, procedure.background).split() for role, side in sides.items()}
    for role, samples in sources.items():
        for label, sample in samples.items():
            findings = procedure.guards.of_sample(role, sample)
            if role == "specific" and label in sources["unknown"]:
                findings += procedure.guards.of_pair(sample, sources["unknown"][label])
            for finding in findings:
                raised.setdefault(f"{role.capitalize()}s {finding.code}", []).append(label)
    read = [*specifics.origin.warnings, *unknowns.origin.warnings]
    return read + [f"{kind}: {listing(labels)}." for kind, labels in raised.items()]


def about_sizes(trials: list[Trial], size: Size | None) -> list[str]:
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
    return [f"{text}{listing(sorted(short))}."] if short else []


def row_checksums(sample: Sample) -> list[str]:
    order = np.argsort([feature_key(name) for name in sample.features])
    rows = sample.values[:, order].astype("<f4")
    return [hashlib.sha256(row.tobytes()).hexdigest()[:12] for row in rows]


def about_calibration(calibration: Calibration, trials: list[Trial]) -> list[str]:
    """Whether the calibration has seen these samples, under whatever labels and roles."""
    if calibration.basis is None:
        return [
            "The stored calibration does not record its pairs. If they are among these, the "
            "figures flatter the method."
        ]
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
    return [text] if seen else []
