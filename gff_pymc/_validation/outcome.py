"""The outcome of a validation or a study: every pair's value, and the metrics."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._errors import UndefinedError, check_choice, counted, listing
from gff_pymc._findings import Finding, distinct
from gff_pymc._json import plain
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.design.plan import Size, TimesTested
from gff_pymc._validation.metrics import basic as metrics
from gff_pymc._validation.metrics.bounds import empirical_bounds, supported_cllr
from gff_pymc._validation.metrics.intervals import Resampling
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.scoring import Scores

# Each pair that is estimated on its own fails with figures of its own, which would fill pages.
_MOST_CAUSES = 8
_USUAL_MCSE = 0.01  # of a raw value that is near enough to zero to matter
GROUPS = 10  # of sources, each of which is held to the range that the others support


def check_scored(name: str, scores: Scores, same: Array) -> None:
    for kind, mask in (("same", same), ("different", ~same)):
        if np.isnan(scores.log10[mask]).all():
            reason = scores.notes[scores.note_codes[mask].max(initial=0)]
            raise UndefinedError(f"{name} could score no {kind}-source pair. {reason}")


@dataclass(frozen=True, eq=False)
class Outcome:
    design: str
    features: tuple[str, ...]
    seed: int
    n_specific: int
    n_unknown: int
    findings: tuple[Finding, ...]
    labels: Array
    pairs: tuple[Array, Array]  # places in `labels`
    scores: dict[str, Scores]
    files: dict[str, str]
    groups: Array  # for each label
    fits: dict[str, dict[str, Any]] = field(default_factory=dict)  # each method's description
    settings: dict[str, Any] = field(default_factory=dict)  # whatever else a rerun needs
    preparation: str = "none"
    unit: str = "replicates"
    rounds: int = 1
    separate_runs: bool = False
    repeats: int | None = None  # sets of folds
    tests: TimesTested = field(default_factory=TimesTested)
    refused: dict[str, str] = field(default_factory=dict)
    interval: dict[str, Any] | None = None  # the interval criterion's error rates
    criteria: dict[str, float] | None = None
    widest_gaps: dict[str, float] = field(default_factory=dict)  # see `plan.widest_gaps`
    # For each method, a function that gives its figures at the sizes of case around this one.
    by_size: dict[str, Callable[[], dict[Size, dict[str, Any]]]] = field(default_factory=dict)
    procedures: dict[str, Procedure] = field(default_factory=dict)
    case_shape: tuple[int, int] | None = None  # if its values are the conclusions of whole cases
    further: tuple["Outcome", ...] = ()  # of other sizes, shapes or runs
    scope: dict[str, Any] | None = None  # as the laboratory declared it

    @cached_property
    def same(self) -> Array:
        return self.pairs[0] == self.pairs[1]

    def calibration_mcse(self, name: str) -> float | None:
        return (self.fits.get(name, {}).get("calibration") or {}).get("mcse")

    @property
    def mcse(self) -> float:
        """About the largest Monte Carlo error of a bound, in log10."""
        return max(self.calibration_mcse(name) or _USUAL_MCSE for name in self.scores)

    @cached_property
    def all_findings(self) -> tuple[Finding, ...]:
        """The findings, with one more for each cause of unscored or unreliable pairs."""
        notes = []
        for name in self.scores:
            causes = self.notes(name)
            notes += [
                f"{name}, {counted(note['n_pairs'], 'pair')} of specific "
                f"{listing(note['specifics'], 8)} with unknown {listing(note['unknowns'], 8)}: "
                f"{note['note']}"
                for note in causes[:_MOST_CAUSES]
            ]
            if more := sum(note["n_pairs"] for note in causes[_MOST_CAUSES:]):
                notes.append(
                    f"{name}: the table of values has notes on {counted(more, 'more pair')}."
                )
        return distinct([*(Finding("pair-notes", text) for text in notes), *self.findings])

    def name(self, method: str | None) -> str:
        if method is None and len(self.scores) == 1:
            return next(iter(self.scores))
        check_choice("method", method, self.scores)
        return str(method)

    def log10(self, name: str) -> tuple[Array, Array]:
        values = self.scores[name].log10
        scored = ~np.isnan(values)
        return values[scored & self.same], values[scored & ~self.same]

    def most_misleading(self, name: str, n: int) -> list[dict[str, Any]]:
        values = self.scores[name].log10
        worst = []
        for sign, kind in ((-1, self.same), (1, ~self.same)):
            wrong = np.flatnonzero(kind & (sign * values > 0))
            worst += wrong[np.argsort(-sign * values[wrong], kind="stable")[:n]].tolist()
        columns = plain(self.columns(name, np.array(worst, int)))
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    @cached_property
    def metrics(self) -> dict[str, dict[str, Any]]:
        return {name: self._measure(name) for name in self.scores}

    def _measure(self, name: str) -> dict[str, Any]:
        scores = self.scores[name]
        values = self.log10(name)
        intervals = self.resampling(name).of_means()
        rates = metrics.misleading_rates(*values)
        bounds = empirical_bounds(*values, self.tests)
        return {
            "cllr": metrics.cllr(*values),
            "cllr_lower": intervals["cllr_lower"],
            "cllr_upper": intervals["cllr_upper"],
            "cllr_min": metrics.cllr_min(*values),
            "auc": metrics.auc(*values),
            "misleading_same": rates[0],
            "misleading_different": rates[1],
            "elub_lower": bounds[0],
            "elub_upper": bounds[1],
            "median_log10_same": float(np.median(values[0])),
            "median_log10_different": float(np.median(values[1])),
            "n_same": len(values[0]),
            "n_different": len(values[1]),
            "n_unscored": int(np.isnan(scores.log10).sum()),
            "n_unreliable": scores.n_unreliable,
            "cllr_supported": supported_cllr(scores.log10, self.pairs, self.groups, self.tests),
            "cllr_cal": metrics.cllr_cal(*values),
            "eer": metrics.eer(*values),
        } | intervals

    def resampling(self, name: str) -> Resampling:
        return Resampling(self.scores[name].log10, self.pairs, len(self.labels), self.seed)

    def columns(
        self, name: str, at: Array | slice, labels: Array | None = None
    ) -> dict[str, Array]:
        scores = self.scores[name]
        shown = self.labels if labels is None else labels
        return {
            "method": np.full(len(self.same[at]), name, object),
            "specific": shown[self.pairs[0][at]],
            "unknown": shown[self.pairs[1][at]],
            "same_source": self.same[at],
            "log10": scores.log10[at],
            "note": np.array(scores.notes, object)[scores.note_codes[at]],
        } | ({} if scores.mcse is None else {"mcse": scores.mcse[at]})

    def notes(self, name: str) -> list[dict[str, Any]]:
        """The unscored and unreliable pairs, grouped by cause."""
        scores = self.scores[name]
        notes = []
        for code in np.flatnonzero(np.bincount(scores.note_codes)[1:]) + 1:
            at = np.flatnonzero(scores.note_codes == code)
            specifics, unknowns = (self.labels[np.unique(side[at])].tolist() for side in self.pairs)
            notes.append(
                {
                    "note": scores.notes[code],
                    "n_pairs": len(at),
                    "specifics": specifics,
                    "unknowns": unknowns,
                }
            )
        return notes
