"""The outcome of a validation or a study: every pair's value, and the metrics."""

import csv
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._errors import InputError, check_choice
from gff_pymc._evaluation import metrics
from gff_pymc._evaluation.scoring import UNRELIABLE, Scores
from gff_pymc._files import FileName, atomic
from gff_pymc._methods.result import aligned, plain
from gff_pymc._numerics.linalg import Array

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 400


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """Pairs of known origin, scored by one or more methods.

    Attributes
    ----------
    design : str
        How the pairs were formed.
    features : tuple of str
    seed : int
    n_specific, n_unknown : int
        The usual numbers of replicates.
    warnings : tuple of str
    """

    design: str
    features: tuple[str, ...]
    seed: int
    n_specific: int
    n_unknown: int
    warnings: tuple[str, ...]
    _labels: Array = field(kw_only=True)
    _pairs: tuple[Array, Array] = field(kw_only=True)  # places in `_labels`
    _scores: dict[str, Scores] = field(kw_only=True)
    _record: dict[str, Any] = field(kw_only=True)  # what is needed to run it again

    def __post_init__(self) -> None:
        for name, scores in self._scores.items():
            for kind, mask in (("same", self._same), ("different", ~self._same)):
                if np.isnan(scores.log10[mask]).all():
                    reason = scores.notes[scores.note_codes[mask].max(initial=0)]
                    raise InputError(f"{name} could score no {kind}-source pair. {reason}")

    @property
    def methods(self) -> tuple[str, ...]:
        """The names under which the methods are listed."""
        return tuple(self._scores)

    def log10(self, method: str | None = None) -> tuple[Array, Array]:
        """Return a method's same-source and different-source values, for `gff.metrics`."""
        values = self._scores[self._name(method)].log10
        scored = ~np.isnan(values)
        return values[scored & self._same], values[scored & ~self._same]

    @property
    def metrics(self) -> "pd.DataFrame":
        """One row of metrics for each method."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._metrics, orient="index").rename_axis("method")

    @property
    def values(self) -> "pd.DataFrame":
        """One row for each method and pair. `note` marks those unscored or unreliable."""
        import pandas as pd

        frames = [pd.DataFrame(self._columns(name, slice(None))) for name in self.methods]
        return pd.concat(frames, ignore_index=True)

    def most_misleading(self, method: str | None = None, n: int = 5) -> list[dict[str, Any]]:
        """Return up to n pairs of each kind that most support the wrong proposition."""
        name = self._name(method)
        values, worst = self._scores[name].log10, []
        for sign, kind in ((-1, self._same), (1, ~self._same)):
            wrong = np.flatnonzero(kind & (sign * values > 0))
            worst += wrong[np.argsort(-sign * values[wrong], kind="stable")[:n]].tolist()
        columns = plain(self._columns(name, np.array(worst, int)))
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """Return the metrics and the notes, ready for JSON."""
        settings = self._record.get("methods", {})
        methods = {
            name: figures
            | {
                "label": settings.get(name, {}).get("label", name),
                "approximate_below": settings.get(name, {}).get("approximate_below"),
                "most_misleading": self.most_misleading(name),
                "notes": self._notes(name),
            }
            for name, figures in self._metrics.items()
        }
        public = {key: value for key, value in vars(self).items() if key[0] != "_"}
        return plain(
            {"methods": methods, **public, "preparation": self._record.get("preparation", "none")}
        )

    def to_csv(self, path: FileName) -> None:
        """Write `values`. A label that a spreadsheet would run as a formula gets a leading '."""
        labels = np.array([_as_text(label) for label in self._labels], object)
        noted = any(scores.note_codes.any() for scores in self._scores.values())
        with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            names = ["method", "specific", "unknown", "same_source", "log10"] + ["note"] * noted
            writer.writerow(names)
            for method in self.methods:
                for start in range(0, len(self._same), 100_000):
                    columns = self._columns(method, slice(start, start + 100_000), labels)
                    values = columns["log10"]
                    columns["log10"] = np.where(np.isnan(values), "", values.astype(object))
                    writer.writerows(zip(*(columns[name].tolist() for name in names), strict=True))

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {text}" for text in self.warnings)])

    def _text(self) -> str:
        lines = [
            self.design,
            f"{self._counts}, seed {self.seed}",
            f"Features: {', '.join(self.features)}",
            "",
            aligned(self._table()),
        ]
        for name in self.methods:
            worst = self.most_misleading(name, 2)
            pairs = [
                f"{p['specific']} v {p['unknown']} ({p['log10']:+.1f})" for p in worst if p["log10"]
            ]
            lines += [f"Most misleading for {name}: {', '.join(pairs)}"] * bool(pairs)
        return "\n".join(lines + self._remarks)

    @property
    def _remarks(self) -> list[str]:
        remarks = []
        for name, settings in self._record.get("methods", {}).items():
            if prior := settings["options"].get("prior"):
                remarks.append(f"For {name}, the prior is {prior['name']}.")
            if (limit := settings["approximate_below"]) is not None:
                remarks.append(
                    f"For {name}, different-source values below a raw log10 of {limit:g} are "
                    "approximate."
                )
        return remarks

    @property
    def _counts(self) -> str:
        return (
            f"{self._same.sum():,} same-source and {(~self._same).sum():,} different-source pairs, "
            f"{self.n_specific} against {self.n_unknown} replicates"
        )

    def _table(self) -> list[list[str]]:
        """The header and the rows that the terminal and the report show."""
        forms = {
            "Cllr (95%)": "{cllr:.3g} ({cllr_lower:.3g} to {cllr_upper:.3g})",
            "Cllr_min": "{cllr_min:.3g}",
            "AUC": "{auc:.4f}",
            "Misleading Hp/Hd": "{misleading_same:.1%} / {misleading_different:.2%}",
            "ELUB": "{elub_lower:.2f} to {elub_upper:.2f}",
        }
        for key in ("n_unscored", "n_unreliable"):
            if any(figures[key] for figures in self._metrics.values()):
                forms[key[2:].capitalize()] = f"{{{key}}}"
        rows = [[n, *(f.format(**m) for f in forms.values())] for n, m in self._metrics.items()]
        return [["Method", *forms], *rows]

    @cached_property
    def _same(self) -> Array:
        return self._pairs[0] == self._pairs[1]

    @cached_property
    def _metrics(self) -> dict[str, dict[str, Any]]:
        return {name: self._measure(name) for name in self.methods}

    def _measure(self, name: str) -> dict[str, Any]:
        scores, values = self._scores[name], self.log10(name)
        unreliable = np.array([note.startswith(UNRELIABLE) for note in scores.notes])
        return {
            "cllr": metrics.cllr(*values),
            **dict(
                zip(("cllr_lower", "cllr_upper"), self._cllr_interval(scores.log10), strict=True)
            ),
            "cllr_min": metrics.cllr_min(*values),
            "auc": metrics.auc(*values),
            **dict(
                zip(
                    ("misleading_same", "misleading_different"),
                    metrics.misleading_rates(*values),
                    strict=True,
                )
            ),
            **dict(zip(("elub_lower", "elub_upper"), metrics.elub(*values), strict=True)),
            "median_log10_same": float(np.median(values[0])),
            "median_log10_different": float(np.median(values[1])),
            "n_same": len(values[0]),
            "n_different": len(values[1]),
            "n_unscored": int(np.isnan(scores.log10).sum()),
            "n_unreliable": int(unreliable[scores.note_codes].sum()),
        }

    def _cllr_interval(self, log10: Array) -> list[float]:
        """A 95% bootstrap interval. Sources are resampled, since their pairs are dependent."""
        from scipy.sparse import coo_array

        n, rng = len(self._labels), np.random.default_rng(self.seed)
        weights = rng.multinomial(n, np.full(n, 1 / n), _RESAMPLES).T.astype(float)
        halves = []
        for sign, kind in ((1, self._same), (-1, ~self._same)):
            kept = kind & ~np.isnan(log10)
            where = self._pairs[0][kept], self._pairs[1][kept]
            costs = np.minimum(metrics.cost(sign * log10[kept]), 1e200)
            # A same-source pair counts once for each copy of its source.
            partner = np.ones_like(weights) if sign > 0 else weights
            total, count = (
                (weights * (coo_array((entries, where), (n, n)).tocsr() @ partner)).sum(0)
                for entries in (costs, np.ones(len(costs)))
            )
            halves.append(total / np.where(count > 0, count, np.nan))
        limits = np.nanquantile((halves[0] + halves[1]) / 2, [0.025, 0.975])
        return np.where(limits > 1e100, np.inf, limits).tolist()

    def _name(self, method: str | None) -> str:
        if method is None and len(self.methods) == 1:
            return self.methods[0]
        check_choice("method", method, self.methods)
        return str(method)

    def _columns(
        self, name: str, at: Array | slice, labels: Array | None = None
    ) -> dict[str, Array]:
        scores, shown = self._scores[name], self._labels if labels is None else labels
        return {
            "method": np.full(len(self._same[at]), name, object),
            "specific": shown[self._pairs[0][at]],
            "unknown": shown[self._pairs[1][at]],
            "same_source": self._same[at],
            "log10": scores.log10[at],
            "note": np.array(scores.notes, object)[scores.note_codes[at]],
        }

    def _notes(self, name: str) -> list[dict[str, Any]]:
        """The unscored and unreliable pairs, grouped by cause."""
        scores, notes = self._scores[name], []
        for code in np.flatnonzero(np.bincount(scores.note_codes)[1:]) + 1:
            at = np.flatnonzero(scores.note_codes == code)
            specifics, unknowns = (
                self._labels[np.unique(side[at])].tolist() for side in self._pairs
            )
            notes.append(
                {
                    "note": scores.notes[code],
                    "n_pairs": len(at),
                    "specifics": specifics,
                    "unknowns": unknowns,
                }
            )
        return notes


def _as_text(label: str) -> str:
    return f"'{label}" if label.startswith(("=", "+", "-", "@", "\t", "\r")) else label
