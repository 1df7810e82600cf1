"""Warnings about data that give a value, but perhaps not the one that the user means."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import listing
from gff_pymc._numerics.linalg import Array, diagonalise, mahalanobis, whitener
from gff_pymc._numerics.summary import Summary

_FEW_SOURCES = 10
_WIDE_VARIANCE = 9.0  # three times the background's standard deviation
_CHANCE = 1e-5
_THIN = 0.02  # the narrowest spread of replicates, relative to their widest
_FAR = 1.25  # times the distance of the background's farthest source


class Guards:
    """Checks of samples against one background."""

    def __init__(self, background: Measurements) -> None:
        self._background, self._summary = background, background._summary
        summary, p = self._summary, self._summary.p
        within = summary.within_covariance
        # The ridge matters only where there are few replicates for the number of features.
        self._within = within + np.diag(np.diag(within)) * p / (summary.count - 1).sum()
        total = summary.between_covariance + self._within
        self._total = total + np.diag(np.diag(total)) * (p / len(summary)) ** 2
        farthest = mahalanobis(summary.mean - summary.grand_mean, self._total).max()
        self._far = max(_FAR**2 * farthest, chdtri(p, _CHANCE))
        self._low, self._high = background.values.min(0), background.values.max(0)
        self._white = whitener(self._within)

    @cached_property
    def _owners(self) -> dict[bytes, set[str]]:
        """The background sources in which each distinct row occurs."""
        owners: dict[bytes, set[str]] = {}
        for row, source in zip(_rows(self._background), self._background.sources, strict=True):
            owners.setdefault(row, set()).add(source)
        return owners

    @cached_property
    def _coarse(self) -> bool:
        """Whether rounding makes equal rows common, so that one alone shows nothing."""
        return len(self._owners) < 0.98 * len(self._background)

    @cached_property
    def _floors(self) -> Array:
        """The features whose lowest value is shared by so many rows that it looks imposed."""
        at_floor = self._background.values == self._low
        tied = np.array([np.unique(c, return_counts=True)[1][1:].max(initial=0) for c in self._background.values.T])
        return at_floor.sum(0) >= np.maximum(6, 3 * tied)

    @cached_property
    def of_background(self) -> list[str]:
        warnings = []
        if len(self._summary) < _FEW_SOURCES:
            warnings.append(
                f"The background has only {len(self._summary)} sources, which say little about "
                "how rare a composition is."
            )
        rows: dict[str, list[bytes]] = {}
        for row, source in zip(_rows(self._background), self._background.sources, strict=True):
            rows.setdefault(source, []).append(row)
        twins: dict[tuple[bytes, ...], list[str]] = {}
        for source, own in rows.items():
            if len(set(own)) > 1 or not self._coarse:
                twins.setdefault(tuple(sorted(own)), []).append(source)
        if duplicated := [" = ".join(group) for group in twins.values() if len(group) > 1]:
            warnings.append(
                f"The background has duplicated sources, with identical rows: {listing(duplicated)}."
            )
        doubled = [source for source, own in rows.items() if 2 * len(set(own)) <= len(own)]
        if 2 * len(doubled) > len(rows):
            warnings.append(
                "Most background sources repeat their rows exactly, which understates their "
                "spread. Check whether rows were entered twice."
            )
        return warnings

    def of_sample(self, role: str, sample: Measurements) -> list[str]:
        summary, features = sample._summary[0], np.array(sample.features)
        warnings = []
        width = self._high - self._low
        outside = (summary.mean < self._low - width) | (summary.mean > self._high + width)
        # Logs beside a background in ppm are close to zero, yet not a whole range away.
        outside |= (self._low > 0) & (summary.mean < self._low / 10) & (self._low > 10)
        if outside.any():
            warnings.append(
                f"The {role} seems to be on another scale than the background: "
                f"{listing(features[outside])} is far outside its range. Check the units and "
                "the transform."
            )
        elif mahalanobis(summary.mean - self._summary.grand_mean, self._total) > self._far:
            warnings.append(
                f"The {role} lies far outside the background, so its rarity is extrapolated. Check "
                "its units and scale, and that the background is the relevant population."
            )
        if (ratio := self._excess_scatter(summary)) is not None:
            warnings.append(
                f"The {role}'s replicates scatter {ratio:.1f} times as widely as the background's. "
                "They may be from several sources or hold a bad measurement, and the value can "
                "then be extreme for the wrong source."
            )
        if (floored := self._floors & (sample.values <= self._low).any(0)).any():
            warnings.append(
                f"The {role} is at the background's floor for {listing(features[floored])}. If that "
                "is a detection limit, agreement in it is overrated: leave the feature out."
            )
        rows = set(_rows(sample))
        shared = rows & self._owners.keys()
        if self._is_copy(shared, rows):
            sources = sorted(set().union(*(self._owners[row] for row in shared)))
            warnings.append(
                f"Rows of the {role} are also in the background (source {listing(sources)}). "
                "The background must hold other sources only."
            )
        return warnings

    def of_pair(self, specific: Measurements, unknown: Measurements) -> list[str]:
        first, second = set(_rows(specific)), set(_rows(unknown))
        if first == second or self._is_copy(first & second, min(first, second, key=len)):
            return [
                "The specific and the unknown have identical rows. If the same measurements were "
                "given twice, the value overstates the support for Hp."
            ]
        return []

    def of_collinearity(self, specific: Summary) -> list[str]:
        spreads = np.sqrt(diagonalise(specific.scatter / (specific.count - 1), self._within)[0])
        if spreads[0] >= _THIN * max(spreads[-1], 1):
            return []
        return [
            "The specific's replicates are nearly collinear or constant: in one direction they "
            f"spread {spreads[0]:.2g} times as widely as the background's. The value rests on that "
            "accident and may exclude the true source. Measure more replicates, or use the "
            "hierarchical method."
        ]

    def _is_copy(self, shared: set[bytes], rows: set[bytes]) -> bool:
        return len(shared) > 1 and shared == rows if self._coarse else bool(shared)

    def _excess_scatter(self, sample: Summary) -> float | None:
        """The ratio of standard deviations, if it is both large and beyond chance."""
        dof = sample.p * (int(sample.count) - 1)
        if not dof:
            return None
        variance = np.trace(self._white @ sample.scatter @ self._white.T) / dof
        limit = max(_WIDE_VARIANCE, chdtri(dof, _CHANCE) / dof)
        return float(np.sqrt(variance)) if variance > limit else None


def _rows(measurements: Measurements) -> list[bytes]:
    # Single precision still matches rows that were saved again with fewer digits.
    return [row.tobytes() for row in measurements.values.astype(np.float32)]
