"""The way from a method's raw value to the value that is stated. docs/casework.md has the formula.

Cases, validations and reports all come here, and nothing else changes a value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._json import Keyed
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.calibration import Calibration, is_unfamiliar

# The steps that an earlier release may lack. `_storage/migrations.py` says which each had.
Rules = frozenset[str]
RULES: Rules = frozenset(
    {
        "rarity",
        "unfamiliar",
        "unfamiliar-without-range",
        "wide-gap",
        "fewer-features",
        "fewer-spots",
        "wild-value",
        "unknown-run",
        "scope",
    }
)
_UNBACKED = (
    "Tests on pairs of known origin back no figure for such a result, so no support is stated."
)
_UNFAMILIAR = (
    "The recovered sample is unlike every source that was tested, so this background cannot say "
    "how common such material is. No support for Hp is stated."
)
_WIDE_GAP = (
    "In at least one feature the samples differ by more than samples of one source do. No support "
    "for Hp is stated."
)
_WHY_WITHHELD = {"unfamiliar": _UNFAMILIAR, "wide-gap": _WIDE_GAP}
BOUNDS = "calibration-bounds", "range"


class Backing(NamedTuple):
    """What pairs of known origin showed."""

    calibration: Calibration | None = None
    bounds: tuple[float, float] | None = None
    farthest: float | None = None  # of their unknowns. A calibration has its own.


@dataclass(frozen=True)
class Step(Keyed):
    """The log10 after one rule, and why that rule changed it."""

    name: str
    log10: float
    reason: str


@dataclass(frozen=True)
class Statement:
    """A pair's steps. `calibrated` is the value before any range but the calibration's own."""

    steps: tuple[Step, ...]
    calibrated: float
    withheld: str | None  # why no support is stated, if none is

    @property
    def raw(self) -> float:
        return self.steps[0].log10

    @property
    def log10(self) -> float:
        return self.steps[-1].log10

    @property
    def is_at_bound(self) -> bool:
        return self.steps[-1].name in BOUNDS and not self.withheld

    @property
    def without_lower_bound(self) -> float:
        """The stated log10, unless that is an exclusion which was raised to its bound."""
        if not (self.is_at_bound and self.log10 < 0):
            return self.log10
        first = next(at for at, step in enumerate(self.steps) if step.name in BOUNDS)
        return min(self.steps[first - 1].log10, self.log10)

    def withheld_as(self, name: str, reason: str) -> "Statement":
        """State no support for either side."""
        return replace(self, steps=(*self.steps, Step(name, 0.0, reason)), withheld=reason)

    def held_to(self, most: float, name: str, reason: str) -> "Statement":
        """Take away any support for Hp beyond `most`. A doubt is no evidence for Hd."""
        if not self.log10 > (most := max(most, 0.0)):
            return self
        steps = (*self.steps, Step(name, most, reason))
        return replace(self, steps=steps, withheld=None if most else reason)


def stated(raw: float, traits: Array, backing: Backing, rules: Rules) -> Statement:
    """Take one pair from its raw log10 to its stated one. `traits` are `Fitted.traits`."""
    steps = [Step("raw", raw, "The method's own value.")]
    calibrated = raw
    for name, log10, reason in _steps(raw, traits, backing, rules):
        if log10 != steps[-1].log10 and not np.isnan(log10):
            steps.append(Step(name, float(log10), reason))
        if backing.calibration and name != "range":
            calibrated = float(log10)
    is_withheld = len(steps) > 1 and steps[-1].log10 == 0
    withheld = _WHY_WITHHELD.get(steps[-1].name, _UNBACKED) if is_withheld else None
    return Statement(tuple(steps), calibrated, withheld)


def stated_values(raw: Any, traits: Array, backing: Backing, rules: Rules) -> Array:
    """Return the stated log10 of many pairs."""
    *_, (_, log10, _) = ("raw", raw, ""), *_steps(raw, traits, backing, rules)
    return log10


def _steps(
    raw: Any, traits: Array, backing: Backing, rules: Rules
) -> Iterator[tuple[str, Any, str]]:
    """Yield each rule's name, the log10 after it, and its reason. It takes one pair or many."""
    commonness, distance, gap = traits
    line, bounds, farthest = backing
    log10 = raw
    if line:
        farthest = line.farthest
        yield (
            "calibration",
            line.intercept + line.slope * raw,
            f"{line.intercept:.3f} + {line.slope:.5f} x raw, as fitted to pairs of known origin.",
        )
        yield (
            "calibration-bounds",
            line.line(raw),
            f"The calibration's pairs back values from {line.lower:.2f} to {line.upper:.2f}.",
        )
        log10 = line.faded(raw)
        yield "no-pair-like-it", log10, line.why_faded
        if "rarity" in rules and line.least_denominator is not None:
            # Doubt about rarity takes support for Hp away, but is no evidence for Hd.
            log10 = np.maximum(line.faded(line.held(raw, commonness)), np.minimum(log10, 0))
            reason = (
                f"Rarity counts down to a log10 denominator of {line.least_denominator:.2f}, as "
                "far as the pairs showed it."
            )
            if np.ndim(raw) == 0:
                reason += (
                    f" This one is {commonness:.2f}, so the steps above were taken from a raw "
                    f"value of {line.held(raw, commonness):.2f}."
                )
            yield "rarity", log10, reason
    doubts = {"unfamiliar": is_unfamiliar(distance, farthest), "wide-gap": gap > 1}
    for name, is_in_doubt in doubts.items():
        if name in rules:
            log10 = np.where(is_in_doubt, np.minimum(log10, 0), log10)
            yield name, log10, _WHY_WITHHELD[name]
    if bounds:
        reason = "Pairs of known origin back values from {:.2f} to {:.2f}.".format(*bounds)
        yield "range", np.clip(log10, *bounds), reason
