"""A fitted map from a method's raw values to calibrated ones."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gff_pymc._findings import Finding, from_json, texts
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag
from gff_pymc._validation.design.plan import Conditions

# What a calibration was fitted on, unless that was given pairs.
HELD_OUT = "the background's held-out pairs, at each case's sizes"
FIVE_FOLDS = "the cross-validated background"  # once, for cases of every size

MOST_MCSE = 0.3  # of a calibrated log10: a factor of two, the least that counts as support

# A new ordinary source is the farthest one time in n + 1, but seldom half as far again.
_FAR = 1.5


def is_unfamiliar(distance: Any, farthest: float | None) -> Any:
    """Whether an unknown lies well beyond all those that were tested."""
    return distance > _FAR * (farthest or np.inf)


def edge_of(distances: Array, sources: int) -> float | None:
    """Return the largest of so many sources' distances, unless one source alone lies far out."""
    if not len(distances := distances[~np.isnan(distances)]):
        return None
    without_one = np.quantile(distances, max(1 - 1.5 / sources, 0.5))
    return float(min(distances.max(), _FAR * without_one))


def held_to(least_denominator: float | None, raw: Any, denominator: Any) -> Array:
    return raw if least_denominator is None else raw - np.fmax(least_denominator - denominator, 0)


@dataclass(frozen=True)
class Calibration:
    """log10 = intercept + slope · raw, kept between the empirical bounds.

    No pair backs support for Hp below the lowest same-source raw value, though the line may give
    much. There that support falls at least as fast as the raw value does, until none is left.
    Support for Hd fades alike above the highest different-source value.

    Rarity counts only as far as the pairs showed it. A smaller denominator than `least_denominator`
    adds no support for Hp, and an unknown well beyond the `farthest` gets none.
    """

    intercept: float
    slope: float
    lower: float
    upper: float
    n_specific: int  # the usual replicate counts of the pairs that it was fitted on
    n_unknown: int
    doubts: tuple[Finding, ...] = ()  # the warnings about those pairs
    basis: str | None = None  # one of those above, or a digest of the pairs, if it is known
    rows: tuple[str, ...] = ()  # a short checksum of each row of those pairs
    mcse: float = 0.0  # how far the Monte Carlo errors of those pairs move a calibrated log10
    account: str = ""  # of held-out pairs: a sentence on how many they were
    figures: dict[str, Any] = field(default_factory=dict)  # and how they did, once calibrated
    lowest_same: float | None = None  # of their raw values, if they are known
    highest_different: float | None = None
    least_denominator: float | None = None  # in log10
    farthest: float | None = None
    separate_runs: bool = False

    @classmethod
    def stored(cls, fields: dict[str, Any]) -> "Calibration":
        """Rebuild a calibration from its fields in JSON's types."""
        listed = cls(**fields)
        return replace(listed, doubts=from_json(fields["doubts"]), rows=tuple(listed.rows))

    def held(self, raw: Any, denominator: Any) -> Array:
        """Return the raw value with its denominator held to the range of the pairs'."""
        return held_to(self.least_denominator, raw, denominator)

    def faded(self, raw: Array | float) -> Array:
        log10 = self.line(raw)
        if (edge := self.lowest_same) is not None:
            most = np.maximum(self.line(edge) - (edge - raw), 0)
            log10 = np.where(raw < edge, np.minimum(log10, most), log10)
        if (edge := self.highest_different) is not None:
            least = np.minimum(self.line(edge) + (raw - edge), 0)
            log10 = np.where(raw > edge, np.maximum(log10, least), log10)
        return log10

    def line(self, raw: Array | float) -> Array:
        return np.clip(self.intercept + self.slope * np.asarray(raw), self.lower, self.upper)

    @property
    def why_faded(self) -> str:
        return (
            f"No same-source pair had a raw value below {self.lowest_same or 0:.2f}, and no "
            f"different-source pair one above {self.highest_different or 0:.2f}. Beyond those, "
            "support falls at least as fast as the raw value moves."
        )

    def error(self, raw: Array | float, of_raw: Array | float) -> Array:
        """Return a calibrated value's Monte Carlo error."""
        faded = np.abs(self.faded(raw))
        is_falling = (faded > 0) & (faded < np.abs(self.line(raw)))
        return np.hypot(of_raw * np.where(is_falling, max(self.slope, 1), self.slope), self.mcse)

    def __str__(self) -> str:
        return (
            f"{self.intercept:.2f} + {self.slope:.3f} x raw, limited to {self.lower:.2f} "
            f"to {self.upper:.2f}"
        )

    @property
    def follows_sizes(self) -> bool:
        """Whether a case of other sizes gets a calibration of its own."""
        return self.basis == HELD_OUT

    @property
    def is_of_background(self) -> bool:
        return self.basis in (HELD_OUT, FIVE_FOLDS)

    @property
    def summary(self) -> str:
        """Sentences on its pairs and its line."""
        sizes = f"{self.n_specific} against {self.n_unknown} replicates"
        text = self.account or f"The calibration's pairs, {sizes}."
        text += f" The calibration is {self.intercept:.2f} + {self.slope:.3f} x raw."
        if not self.mcse:
            return text
        return (
            f"{text} Its own Monte Carlo error is {math.ceil(100 * self.mcse) / 100:.2f} in log10."
        )

    @property
    def identity(self) -> Any:
        """What it was fitted on. Its numbers follow from that, up to Monte Carlo error."""
        return self.basis or [self.intercept, self.slope, self.lower, self.upper]

    @property
    def description(self) -> dict[str, Any]:
        hidden = ("rows", "account", "figures")
        shown = vars(self) | {"doubts": texts(self.doubts)}
        return {name: value for name, value in shown.items() if name not in hidden}

    def findings(self, conditions: Conditions) -> list[Finding]:
        doubts = [doubt.about("In the calibration's pairs: ") for doubt in self.doubts]
        if self.mcse > MOST_MCSE:
            text = (
                "The calibration rests on very few pairs that lie near its boundary, so Monte "
                f"Carlo error could move a log10 by {self.mcse:.1f}. More {flag('draws')} would "
                "steady it."
            )
            doubts.append(Finding("rough-calibration", text))
        own = Conditions((self.n_specific, self.n_unknown), self.separate_runs)
        return doubts + unlike("calibration", own, conditions)


def unlike(what: str, tested: Conditions, case: Conditions) -> list[Finding]:
    """Warn where the pairs behind a calibration, range or validation are unlike the case."""
    findings = []
    if tested.size != case.size:
        text = "The {} is of {} against {} replicates; this case has {} against {}."
        findings.append(Finding("other-size", text.format(what, *tested.size, *case.size)))
    if tested.separate_runs != case.separate_runs:
        ways = ["in one run", "in separate runs"]
        text = (
            f"The {what} is of pairs that were measured {ways[tested.separate_runs]}, but this "
            f"case was measured {ways[case.separate_runs]}. It may overstate the value."
        )
        findings.append(Finding("other-runs", text))
    return findings
