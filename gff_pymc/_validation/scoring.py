"""Scoring many pairs with one fitted method."""

import hashlib
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._findings import Finding, texts
from gff_pymc._json import plain
from gff_pymc._methods.base.drift import Moves
from gff_pymc._methods.base.fit import Effort, EstimatesNumerators, Fitted, Pairs, SummaryFitted
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._spelling import for_command
from gff_pymc._validation.calibration import Calibration, edge_of
from gff_pymc._validation.design.plan import (
    Size,
    TimesTested,
    Trial,
    sources_of,
    usual_count,
    widest_gaps,
)
from gff_pymc._validation.metrics.basic import cllr, misleading_rates
from gff_pymc._validation.metrics.intervals import Resampling
from gff_pymc._validation.stated import Backing, Rules, stated_values
from gff_pymc._validation.tasks import Output, Runner

_BLOCK_VALUES = 500_000  # matrix entries in one block of pairs
# Tasks are sized to take some seconds: long beside the cost of sending one, short to lose.
_SOURCES_A_TASK = 160
_CASES_A_TASK = 8
_QUICK_CASES_A_TASK = 100
_MOVED_AT_ONCE = 20_000  # pairs. This bounds the memory of their own summaries.
UNUSABLE = "The specific cannot be used. "
UNRELIABLE = "Unreliable: "


@dataclass
class Scores:
    """A log10 for each pair, NaN if it has none, and a note on each that needs one."""

    log10: Array
    note_codes: Array  # 0 for no note
    notes: list[str] = field(default_factory=lambda: [""])
    approximate_below: float | None = None  # a raw log10
    mcse: Array | None = None  # in log10, where each pair was estimated on its own
    errors: Array = field(default_factory=lambda: np.empty(0))  # the like, of the unreliable ones
    # (3, pair): see `Fitted.traits`. Only the distances are known unless a calibration needs all.
    traits: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.traits is None:
            self.traits = np.broadcast_to(np.nan, (3, len(self.log10)))

    @classmethod
    def blank(cls, pairs: int) -> "Scores":
        return cls(
            np.full(pairs, np.nan),
            np.zeros(pairs, np.int32),
            traits=np.full((3, pairs), np.nan, np.float32),
        )

    @classmethod
    def joined(cls, parts: list["Scores"]) -> "Scores":
        whole = cls(np.concatenate([part.log10 for part in parts]), np.empty(0))
        whole.note_codes = np.concatenate([whole.codes(p.notes)[p.note_codes] for p in parts])
        screens = [p.approximate_below for p in parts if p.approximate_below is not None]
        errors = [np.full(len(p.log10), np.nan) if p.mcse is None else p.mcse for p in parts]
        mcse = np.concatenate(errors) if any(p.mcse is not None for p in parts) else None
        whole.errors = np.concatenate([part.errors for part in parts])
        whole.traits = np.hstack([part.traits for part in parts])
        return replace(whole, approximate_below=max(screens, default=None), mcse=mcse)

    @property
    def unreliable(self) -> Array:
        return np.array([note.startswith(UNRELIABLE) for note in self.notes])[self.note_codes]

    @property
    def n_unreliable(self) -> int:
        return int(self.unreliable.sum())

    def calibrate(self, calibration: Calibration, at: Array | slice, rules: Rules) -> None:
        """Turn the raw values at these places into calibrated ones."""
        if self.mcse is not None:
            self.mcse[at] = calibration.error(self.log10[at], self.mcse[at])
        self.log10[at] = stated_values(
            self.log10[at], self.traits[:, at], Backing(calibration), rules
        )

    def codes(self, notes: Any) -> Array:
        """The codes of these notes, which are added if they are new."""
        self.notes += [note for note in dict.fromkeys(map(str, notes)) if note not in self.notes]
        return np.array([self.notes.index(note) for note in notes], np.int32)


@dataclass(frozen=True)
class KnownPairs:
    """Scores of pairs of known origin, from which a range or a calibration is read."""

    scores: Scores
    same: Array
    tests: TimesTested
    size: Size  # the usual one
    trials: list[Trial]
    halves: tuple[Array, ...] = ()  # the values again, by each half of the draws
    findings: tuple[Finding, ...] = ()  # about the chains of the fits that scored them

    @classmethod
    def of(cls, scores: Scores, trials: list[Trial]) -> "KnownPairs":
        same = np.concatenate([trial.same for trial in trials])
        m = usual_count([trial.specifics for trial in trials])
        k = usual_count([trial.unknowns for trial in trials])
        return cls(scores, same, trials[0].tests, (m, k), trials)

    def split(self, log10: Array) -> tuple[Array, Array]:
        """The same-source and the different-source values among these, where there are any."""
        is_scored = ~np.isnan(log10)
        return log10[is_scored & self.same], log10[is_scored & ~self.same]

    def calibrated(self, calibration: Calibration, rules: Rules) -> Array:
        return stated_values(self.scores.log10, self.scores.traits, Backing(calibration), rules)

    def figures(self, log10: Array) -> dict[str, Any]:
        """Say how these values of the pairs did, under the keys of a validation's JSON."""
        same, different = self.split(log10)
        of_same, of_different = misleading_rates(same, different)
        labels, sources = sources_of(self.trials)
        return {
            "cllr": cllr(same, different),
            "misleading_same": of_same,
            "misleading_different": of_different,
            "n_sources": len(same) // self.tests.of_source,
            "n_source_pairs": len(different) // self.tests.of_pair,
            "widest_same_source_gaps": widest_gaps(self.trials),
            "farthest_unknown": edge_of(self.scores.traits[1], len(labels)),
        } | Resampling(log10, sources, len(labels), seed=0).of_means()


def score_trial(
    fit: Fitted,
    trial: Trial,
    runner: Runner,
    sampled: bool = False,
    exact: Array | None = None,
    is_to_calibrate: bool = False,
) -> Scores:
    """Return the raw values of a trial whose samples match the fit's background.

    A method may approximate a pair that it excludes by far, unless it is of one source or `exact`
    marks it. `sampled` runs each pair as a case of its own. `is_to_calibrate` adds
    the other traits.
    """
    exact = trial.same if exact is None else exact
    specifics, unknowns = trial.specifics.summary, trial.unknowns.summary
    limits = fit.gap_limits(trial.separate_runs)
    if not fit.settings.drift or not (trial.shifts or fit.settings.models_drift) or not len(exact):
        scores = _scored(fit, trial, trial.pairs, exact, None, runner, sampled, is_to_calibrate)
        scores.traits[1] = fit.background.summary.distances(unknowns.mean)[trial.pairs[1]]
        if is_to_calibrate:
            for at in _slices(len(exact), _MOVED_AT_ONCE):
                gaps = specifics.mean[trial.pairs[0][at]] - unknowns.mean[trial.pairs[1][at]]
                scores.traits[2, at] = (np.abs(gaps) / limits).max(1)
        return scores
    parts = []
    for at in _slices(len(exact), _MOVED_AT_ONCE):
        pairs = trial.pairs[0][at], trial.pairs[1][at]
        still = np.zeros((len(pairs[0]), specifics.p))
        shifts = [side[at] for side in trial.shifts] if trial.shifts else [still, still]
        sides = specifics[pairs[0]].shifted(shifts[0]), unknowns[pairs[1]].shifted(shifts[1])
        moves = fit.moves(*sides, trial.separate_runs) or Moves(
            still, still, still[:, 0], still[:, 0]
        )
        moved = shifts[0] + moves.specific, shifts[1] + moves.unknown
        parts.append(
            scores := _scored(fit, trial, pairs, exact[at], moved, runner, sampled, is_to_calibrate)
        )
        scores.log10 += (moves.numerator - moves.denominator) / LOG_10
        scores.traits[0] += moves.denominator / LOG_10
        scores.traits[1] = fit.background.summary.distances(sides[1].mean)
        scores.traits[2] = (np.abs(sides[0].mean - sides[1].mean) / limits).max(1)
    return Scores.joined(parts)


def _scored(
    fit: Fitted,
    trial: Trial,
    pairs: tuple[Array, Array],
    exact: Array,
    shifts: tuple[Array, Array] | None,
    runner: Runner,
    sampled: bool,
    is_to_calibrate: bool,
) -> Scores:
    """Score some of a trial's pairs, each side perhaps shifted (pair, feature)."""
    settings, specifics, unknowns = fit.settings, trial.specifics, trial.unknowns
    summary, others = specifics.summary, unknowns.summary
    scores = Scores.blank(len(pairs[0]))
    features = fit.background.features
    faults = [
        texts(settings.specific_refusals(summary[at], features)) for at in range(len(summary))
    ]
    refusals = scores.codes([f"{UNUSABLE}{for_command(f[0])}" if f else "" for f in faults])
    scores.note_codes = refusals[pairs[0]]
    usable = np.flatnonzero(scores.note_codes == 0) if refusals.any() else slice(None)
    first, second, exact = pairs[0][usable], pairs[1][usable], exact[usable]
    if not len(first):
        return scores
    identity = None
    if runner.checkpoint:
        arrays = [
            first,
            second,
            exact,
            *(shifts or ()),
            *(fit.draws.values.values() if fit.draws else ()),
        ]
        identity = [
            plain([settings.options, asdict(settings.sampling), settings.estimator, fit.seed]),
            [data.checksum for data in (fit.background, specifics, unknowns)],
            [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays],
        ]

    def run(tasks: list[Any], doing: str, threads: bool) -> Output:
        outputs = runner.run(tasks, f"{doing} for {settings.label}", identity, threads)
        return {name: np.concatenate([output[name] for output in outputs]) for name in outputs[0]}

    def with_errors(scored: Output) -> Scores:
        scores.log10[usable] = scored["log10"]
        scores.note_codes[usable] = scores.codes(scored["note"])
        mcse = np.full(len(scores.log10), np.nan)
        mcse[usable] = scored["mcse"]
        return replace(scores, mcse=mcse, errors=mcse[scores.unreliable])

    if not isinstance(fit, SummaryFitted) or sampled or not settings.accepts_closed_form:
        if is_to_calibrate and shifts:
            scores.traits[0] = fit.log_commonness(others.mean[pairs[1]] + shifts[1]) / LOG_10
        elif is_to_calibrate:
            scores.traits[0] = (fit.log_commonness(others.mean) / LOG_10)[pairs[1]]
        runner = runner if fit.is_thread_safe else replace(runner, workers=1)
        controls, recovered = (list(side.split().values()) for side in (specifics, unknowns))
        cases = [(controls[i], recovered[j]) for i, j in zip(first, second, strict=True)]
        if shifts:
            moved = zip(cases, shifts[0][usable], shifts[1][usable], strict=True)
            cases = [(one.shifted(a), other.shifted(b)) for (one, other), a, b in moved]
        tasks = [
            partial(_cases, fit, cases[at], sampled) for at in _slices(len(cases), _CASES_A_TASK)
        ]
        # Threads share what a method that needs rows has worked out about each sample.
        return with_errors(run(tasks, "Sampling pairs", not isinstance(fit, SummaryFitted)))
    if shifts:  # Each pair then has samples of its own.
        summary = summary[first].shifted(shifts[0][usable])
        others = others[second].shifted(shifts[1][usable])
        first = second = np.arange(len(first))
    # Threads start at once and share memory, but a compiled PyMC model serves only one.
    sources = _slices(len(others), _SOURCES_A_TASK)
    refines = fit.effort is not Effort.BRIEF or not settings.has_exact_sampler
    tasks = [partial(_denominators, fit, others[at], refines) for at in sources]
    below = run(tasks, "Scoring sources", settings.sampling.sampler == "exact")
    if (others.count == 1).all():
        scores.traits[0, usable] = (below["value"] / LOG_10).astype(np.float32)[second]
    elif is_to_calibrate:
        scores.traits[0, usable] = (fit.log_commonness(others.mean) / LOG_10)[second]
    if isinstance(fit, EstimatesNumerators):
        bare = replace(fit, draws=None)  # which is far less to send to each worker
        tasks = [
            partial(_quick, bare, summary[first[at]], others[second[at]], below, second[at])
            for at in _slices(len(first), _QUICK_CASES_A_TASK)
        ]
        return with_errors(run(tasks, "Weighing pairs", False))

    every = Pairs(summary, others, first, second, below["value"], exact, below["terms"])
    tasks = [
        partial(_block, fit, replace(every, first=first[at], second=second[at], exact=exact[at]))
        for at in _slices(len(first), max(1, _BLOCK_VALUES // max(summary.p**2, 25)))
    ]
    scored = run(tasks, "Scoring pairs", True)
    scores.log10[usable] = scored["log10"]
    scores.note_codes[usable] = scores.codes(below["note"])[second]
    scores.errors = below["mcse"][second[scores.unreliable[usable]]] / LOG_10
    scores.approximate_below = max(scored["screen"].tolist(), default=None)
    return scores


def _slices(size: int, step: int) -> list[slice]:
    return [slice(start, start + step) for start in range(0, size, step)]


def note_for(problems: Any) -> str:
    return UNRELIABLE + " ".join(problems) if problems else ""


def _denominators(fit: SummaryFitted, unknowns: Summary, refine_unreliable: bool) -> Output:
    estimates = fit.denominators(unknowns, refine_unreliable)
    return {
        "value": np.array([estimate.value for estimate in estimates]),
        "terms": fit.terms_of_unknowns(unknowns),
        "mcse": np.array([estimate.mcse for estimate in estimates]),
        "note": np.array([note_for(estimate.verdict("denominator")) for estimate in estimates]),
    }


def _block(fit: SummaryFitted, pairs: Pairs) -> Output:
    values, screen = fit.log_ratios(pairs)
    return {"log10": values / LOG_10, "screen": np.array([] if screen is None else [screen])}


def _quick(
    fit: EstimatesNumerators, specifics: Summary, unknowns: Summary, below: Output, at: Array
) -> Output:
    """Pairs whose denominators are at the places `at` of `below`."""
    above = fit.numerators(specifics, unknowns)
    notes = [note_for(estimate.verdict("numerator")) for estimate in above]
    return {
        "log10": (np.array([estimate.value for estimate in above]) - below["value"][at]) / LOG_10,
        "mcse": np.hypot([estimate.mcse for estimate in above], below["mcse"][at]) / LOG_10,
        "note": np.where(below["note"][at] == "", notes, below["note"][at]),
    }


def _cases(fit: Fitted, cases: list[tuple[Sample, Sample]], sampled: bool) -> Output:
    weigh = partial(fit.weigh, seed=fit.seed, idata=None) if sampled else fit.weigh_one_of_many
    evidences = [weigh(specific, unknown) for specific, unknown in cases]
    return {
        "log10": np.array([evidence.log10 for evidence in evidences]),
        "mcse": np.array([evidence.mcse for evidence in evidences]),
        "note": np.array([note_for(texts(evidence.problems)) for evidence in evidences]),
    }
