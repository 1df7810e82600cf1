"""Scoring many pairs with one fitted method."""

import copy
import hashlib
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._evaluation.tasks import Output, Runner
from gff_pymc._methods import storage
from gff_pymc._methods.base import Method
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary

_BLOCK_VALUES = 500_000  # matrix entries in one block of pairs
_SOURCES_A_TASK = 160
_CASES_A_TASK = 8
CLOSED_FORM = ("auto", "exact")  # the estimators for which a closed form may stand
UNRELIABLE = "Unreliable: "


@dataclass
class Scores:
    """A log10 for each pair, NaN if it has none, and a note on each that needs one."""

    log10: Array
    note_codes: Array  # 0 for no note
    notes: list[str] = field(default_factory=lambda: [""])

    @classmethod
    def blank(cls, pairs: int) -> "Scores":
        return cls(np.full(pairs, np.nan), np.zeros(pairs, np.int32))

    @classmethod
    def joined(cls, parts: list["Scores"]) -> "Scores":
        whole = cls(np.concatenate([part.log10 for part in parts]), np.empty(0))
        whole.note_codes = np.concatenate([whole.codes(p.notes)[p.note_codes] for p in parts])
        return whole

    def codes(self, notes: Any) -> Array:
        """The codes of these notes, which are added if they are new."""
        self.notes += [note for note in dict.fromkeys(map(str, notes)) if note not in self.notes]
        return np.array([self.notes.index(note) for note in notes], np.int32)


def score_pairs(
    method: Method,
    specifics: Measurements,
    unknowns: Measurements,
    pairs: tuple[Array, Array],
    runner: Runner,
    sampled: bool = False,
    screened: bool = True,
) -> Scores:
    """Score the sources at the positions `pairs`.

    `sampled` runs each as a case of its own. `screened` lets a method approximate the values of
    different-source pairs that it excludes by far.
    """
    method._check_scale(specifics, "specific")
    method._check_scale(unknowns, "unknown")
    method = copy.copy(method)
    method._progress = False
    summary, scores = specifics._summary, Scores.blank(len(pairs[0]))
    faults = [method._specific_fault(summary[at]) for at in range(len(summary))]
    refusals = scores.codes([f"The specific cannot be used. {f}" if f else "" for f in faults])
    scores.note_codes = refusals[pairs[0]]
    usable = np.flatnonzero(scores.note_codes == 0) if refusals.any() else slice(None)
    first, second = pairs[0][usable], pairs[1][usable]
    if not len(first):
        return scores

    identity = runner.checkpoint and [
        storage.describe(method),
        [data._digest for data in (method.background, specifics, unknowns)],
        hashlib.sha256(first.tobytes() + second.tobytes()).hexdigest(),
    ]
    if sampled or not method._has_closed_form or method._estimator not in CLOSED_FORM:
        tasks = [
            partial(_cases, method, specifics, unknowns, first[at], second[at])
            for at in _slices(len(first), _CASES_A_TASK)
        ]
        found = _joined(runner.run(tasks, f"Sampling pairs for {method._label}", identity, False))
        scores.log10[usable], scores.note_codes[usable] = (
            found["log10"],
            scores.codes(found["note"]),
        )
        return scores

    # Threads start at once and share memory, but a compiled PyMC model serves only one.
    threads = method._sampling.sampler == "exact"
    kept, others = np.flatnonzero(refusals == 0), unknowns._summary
    tasks = [
        partial(_marginals, method, summary[kept[at]]) for at in _slices(len(kept), _SOURCES_A_TASK)
    ]
    tasks += [
        partial(_denominators, method, others[at]) for at in _slices(len(others), _SOURCES_A_TASK)
    ]
    found = _joined(runner.run(tasks, f"Scoring sources for {method._label}", identity, threads))
    marginals = np.zeros(len(summary))
    marginals[kept] = found["marginal"]
    places = {label: at for at, label in enumerate(unknowns.labels)}
    partners = np.array([places.get(label, -1) for label in specifics.labels], np.int32)
    exact = (partners[first] == second) | (not screened)
    tasks = [
        partial(
            _block,
            method,
            summary,
            others,
            marginals,
            found["denominator"],
            first[at],
            second[at],
            exact[at],
        )
        for at in _slices(len(first), max(1, _BLOCK_VALUES // max(summary.p**2, 25)))
    ]
    raw = _joined(runner.run(tasks, f"Scoring pairs for {method._label}", identity, True))["log10"]
    scores.log10[usable] = method._calibration(raw) if method._calibration else raw
    scores.note_codes[usable] = scores.codes(found["note"])[second]
    return scores


def _slices(size: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, size, step)]


def _joined(outputs: list[Output]) -> Output:
    names = {name for output in outputs for name in output}
    return {name: np.concatenate([o[name] for o in outputs if name in o]) for name in names}


def note_for(problems: Any) -> str:
    return UNRELIABLE + " ".join(problems) if problems else ""


def _marginals(method: Method, specifics: Summary) -> Output:
    return {"marginal": method._log_marginal(specifics)}


def _denominators(method: Method, unknowns: Summary) -> Output:
    estimates = method._denominators(unknowns)
    return {
        "denominator": np.array([estimate.value for estimate in estimates]),
        "note": np.array([note_for(estimate.verdict("denominator")) for estimate in estimates]),
    }


def _block(
    method: Method,
    specifics: Summary,
    unknowns: Summary,
    marginals: Array,
    denominators: Array,
    first: Array,
    second: Array,
    exact: Array,
) -> Output:
    pooled, offsets = (
        specifics[first].pool(unknowns[second]),
        marginals[first] + denominators[second],
    )
    return {"log10": method._log_ratios(pooled, offsets, exact) / LOG_10}


def _cases(
    method: Method, specifics: Measurements, unknowns: Measurements, first: Array, second: Array
) -> Output:
    results = [
        method._compare(specifics.select(specifics.labels[i]), unknowns.select(unknowns.labels[j]))
        for i, j in zip(first, second, strict=True)
    ]
    return {
        "log10": np.array([result.log10 for result in results]),
        "note": np.array([note_for(result.problems) for result in results]),
    }
