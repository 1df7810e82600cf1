"""The interval criterion, by which most glass laboratories report a match or a non-match."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.holes import Masks
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._findings import Finding
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

_CONTROL_SPOTS, _CONTROL_FRAGMENTS, _RECOVERED_SPOTS = 9, 3, 3
# This bounds the memory that a validation takes.
_PAIRS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Interval:
    """The control's mean ± multiple × the larger of its sd and floor × its mean."""

    multiple: float = 4.0
    floor: float = 0.03
    too_wide_for: tuple[str, ...] = ()  # the features whose whole spread is within the floor

    @classmethod
    def asked(cls, multiple: Any, floor: Any, background: Sample) -> "Interval | None":
        if multiple is None:
            if floor is not None:
                raise InputError(
                    f"{flag('interval_floor')} is for the interval criterion. Add "
                    f"{flag('interval')}."
                )
            return None
        floor = cls.floor if floor is None else floor
        if isinstance(multiple, bool) or not (
            isinstance(multiple, Real) and 0 < float(multiple) < math.inf
        ):
            raise InputError(
                f"interval is a number of standard deviations, above 0; got {multiple!r}."
            )
        if not (isinstance(floor, Real) and 0 <= float(floor) < 1):
            raise InputError(f"interval_floor is a share of the mean, such as 0.03; got {floor!r}.")
        if not background.has_concentrations:
            raise InputError(
                "The interval criterion needs concentrations, and the values of "
                f"{background.origin.name} seem to be logs already. Give the raw values, with "
                f"{flag('transform', 'log10')}."
            )
        means = averages(background.concentrations, background.spot_codes)
        is_too_wide = float(floor) * np.abs(means.mean(0)) > np.ptp(means, 0)
        return cls(
            float(multiple),
            float(floor),
            tuple(np.array(background.features)[is_too_wide].tolist()),
        )

    def control(self, specifics: Sample) -> tuple[Array, Array]:
        """Return each source's mean over all its spots, and the spread that it is allowed."""
        mean, sd = _moments(specifics)
        return mean, np.maximum(sd, self.floor * np.abs(mean))

    def distances(self, specifics: Sample, unknowns: Sample, pairs: Any) -> Array:
        """Return the difference of the means (pair, feature), in units of that spread."""
        (mean, spread), recovered = self.control(specifics), _moments(unknowns)[0]
        gaps = np.abs(recovered[pairs[1]] - mean[pairs[0]])
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gaps > 1e-12 * np.abs(mean[pairs[0]]), gaps / spread[pairs[0]], 0)

    def distinguishable(self, specifics: Sample, unknowns: Sample, pairs: Any) -> Array:
        blocks = [
            [side[at : at + _PAIRS_AT_ONCE] for side in pairs]
            for at in range(0, len(pairs[0]), _PAIRS_AT_ONCE)
        ]
        largest = [self.distances(specifics, unknowns, block).max(1) for block in blocks]
        return np.concatenate(largest) > self.multiple

    def of_case(self, specific: Sample, unknown: Sample, is_hole: Masks) -> dict[str, Any]:
        """Judge one pair. Each feature is read by itself, so a hole costs only its own cell."""
        by_feature = {}
        for at, name in enumerate(specific.features):
            if not any(mask[:, at].all() for mask in is_hole):
                first, second = (
                    sample.columns((name,)).only_spots(~mask[:, at])
                    for sample, mask in zip((specific, unknown), is_hole, strict=True)
                )
                by_feature[name] = self.distances(first, second, ([0], [0])).item()
        return {
            "distinguishable": max(by_feature.values()) > self.multiple,
            "largest": max(by_feature.values()),
            "by_feature": by_feature,
            "multiple": self.multiple,
            "floor": self.floor,
        }

    def findings(self, specifics: Sample, unknowns: Sample) -> list[Finding]:
        control, recovered = (np.bincount(side.spot_codes).min() for side in (specifics, unknowns))
        short = []
        if control < _CONTROL_SPOTS:
            short.append(f"the control has {counted(control, 'spot')}")
        if specifics.names_fragments and specifics.fragment_of is not None:
            first = np.unique(specifics.fragment_of, return_index=True)[1]
            if (fragments := np.bincount(specifics.spot_codes[first]).min()) < _CONTROL_FRAGMENTS:
                short = [
                    f"the control has {counted(control, 'spot')} on "
                    f"{counted(fragments, 'fragment')}"
                ]
        if recovered < _RECOVERED_SPOTS:
            short.append(f"the recovered sample has {counted(recovered, 'spot')}")
        text = (
            f"The interval criterion asks for {_CONTROL_SPOTS} spots on {_CONTROL_FRAGMENTS} "
            f"control fragments and {_RECOVERED_SPOTS} spots on the recovered one, but "
            f"{' and '.join(short)}."
        )
        findings = [Finding("interval-few-spots", text)] if short else []
        if self.too_wide_for:
            text = (
                f"The interval criterion's floor, {100 * self.floor:g}% of the mean, is wider "
                f"than the whole background in {listing(self.too_wide_for)}, so it can tell no "
                f"sources apart there. Lower {flag('interval_floor')}."
            )
            findings.append(Finding("interval-wide-floor", text))
        return findings


def _moments(sample: Sample) -> tuple[Array, Array]:
    values, codes = sample.concentrations, sample.spot_codes
    count = np.bincount(codes)[:, None]
    mean = averages(values, codes)
    squares = np.column_stack([np.bincount(codes, gap**2) for gap in (values - mean[codes]).T])
    return mean, np.sqrt(squares / np.maximum(count - 1, 1))
