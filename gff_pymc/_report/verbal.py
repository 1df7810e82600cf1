"""Verbal equivalents of a value."""

import bisect
import math
import re
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

from gff_pymc._errors import InputError
from gff_pymc._files import FileName, from_toml

_NEUTRAL = re.compile(r"(no|neutral|inconclusive|equal)\b", re.IGNORECASE)


@dataclass(frozen=True)
class VerbalScale:
    """A named scale. It is symmetric: a ratio of 1/100 is worded as 100, but for Hd.

    Parameters
    ----------
    name : str
    thresholds : list of float
        Increasing ratios above 1, not logs.
    words : list of str
        One more than the thresholds. The first is for ratios below the first threshold. It too
        gets a direction, unless it starts with "no", "neutral", "inconclusive" or "equal".

    References
    ----------
    ENFSI guideline for evaluative reporting in forensic science (2015).

    Examples
    --------
    >>> import gff_pymc as gff
    >>> scale = gff.VerbalScale("ours", [2, 100], ["no support", "support", "strong support"])
    >>> scale.name
    'ours'
    """

    name: str
    thresholds: Any
    words: Any

    def __post_init__(self) -> None:
        steps: list[Any] = (
            [1, *self.thresholds] if isinstance(self.thresholds, list | tuple) else [None]
        )
        if not all(isinstance(s, Real) for s in steps) or not all(
            a < b for a, b in pairwise(steps)
        ):
            raise InputError(
                f"thresholds must be increasing ratios above 1; got {self.thresholds!r}."
            )
        if not isinstance(self.words, list | tuple) or len(self.words) != len(steps):
            raise InputError(f"words must list {len(steps)} phrases, one more than the thresholds.")

    @classmethod
    def from_toml(cls, path: FileName) -> "VerbalScale":
        """Read a file with the keys `name`, `thresholds` and `words`."""
        return from_toml(cls, path)

    def describe(self, log10: float) -> str:
        """Return the words for a value, with the proposition that it supports."""
        step = bisect.bisect_right([math.log10(ratio) for ratio in self.thresholds], abs(log10))
        side = "Hp over Hd" if log10 > 0 else "Hd over Hp"
        if log10 == 0 or (step == 0 and _NEUTRAL.match(str(self.words[0]))):
            side = "either proposition over the other"
        return f"{self.words[step]} for {side}"


DEFAULT_SCALE = VerbalScale(
    "after the ENFSI guideline for evaluative reporting (2015)",
    (2, 10, 100, 1_000, 10_000, 1_000_000),
    tuple(
        f"{strength} support"
        for strength in (
            "no",
            "weak",
            "moderate",
            "moderately strong",
            "strong",
            "very strong",
            "extremely strong",
        )
    ),
)


def read_scale(scale: VerbalScale | FileName | None) -> VerbalScale:
    if isinstance(scale, VerbalScale):
        return scale
    return VerbalScale.from_toml(scale) if scale else DEFAULT_SCALE
