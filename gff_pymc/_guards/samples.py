"""Warnings about data that give a value, but perhaps not the one that the user means."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from gff_pymc._data.non_detects import Limits, learn_limits
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import Finding
from gff_pymc._guards import preparation
from gff_pymc._guards.copies import Copies
from gff_pymc._guards.limits import spot_limits
from gff_pymc._guards.refusals import MOST_DEVIATIONS
from gff_pymc._numerics.linalg import LOG_10, Array, diagonalise, ridged, whitener
from gff_pymc._numerics.summary import Summary

# Fewer sources than this say little about how rare a sample is.
_FEW_SOURCES = 10
# From this many on, a single spot is likely to have a stray reading in one of them.
_MANY_FEATURES = 5
_WIDE = 3.0  # times the background's standard deviation, over all features
# In within-source standard deviations: a scatter in one feature that suggests a mixed sample.
_WIDE_IN_ONE = 5.0
# So small that a validation of hundreds of sound samples seldom raises a warning.
_FALSE_ALARM_CHANCE = 1e-5
_WILD = 10  # times the median standard deviation within a source
_WILD_SHARE = 0.25  # of the pooled variance
_STRAY_DECADES = 2  # between one source and the next. A change of units makes three or more.
_THIN = 0.02  # the narrowest spread of replicates, relative to their widest
_FAR = 1.25  # times the distance of the background's farthest source


class Guards:
    """Checks of samples against one background."""

    def __init__(self, background: Sample) -> None:
        self._background = background
        self._summary = background.summary
        summary = self._summary
        p = self._summary.p
        self._wild = _wild_sources(summary)
        within = summary[~self._wild].within_covariance
        self._within = ridged(within, (summary.count - 1).sum())
        self._centre = summary.grand_mean
        self.far = max(
            _FAR * summary.distances(summary.mean).max(), np.sqrt(chdtri(p, _FALSE_ALARM_CHANCE))
        )
        self._low = background.values.min(0)
        self._high = background.values.max(0)
        self._white = whitener(self._within)

    @cached_property
    def copies(self) -> Copies:
        return Copies(self._background)

    @cached_property
    def spot_limits(self) -> Array:
        return spot_limits(self._background)

    @cached_property
    def _limits(self) -> Limits:
        return self._background.limits or learn_limits(self._background.spots)

    @cached_property
    def of_background(self) -> list[Finding]:
        n = len(self._summary)
        warnings = {}
        if n < _FEW_SOURCES:
            warnings["small-background"] = (
                f"The background has only {n} sources, which say little about how rare a "
                "composition is."
            )
        # One copy among hundreds is stated with the background, but is no cause for alarm.
        if sum(len(group) - 1 for group in self.copies.identical_sources) > min(1, n // 200):
            warnings["duplicated-sources"] = (
                "The background has duplicated sources, with identical rows: "
                f"{listing(map(' = '.join, self.copies.identical_sources))}. Keep one of each."
            )
        if len(wild := np.array(self._background.labels)[self._wild]):
            warnings["wild-background-source"] = (
                f"The replicates of background source {listing(wild)} "
                f"scatter over {_WILD} times as widely as is typical, enough to distort the fit. "
                "Look for a mistyped value or a shared label, or take logs."
            )
        if len(
            stray := np.array(self._background.labels)[
                _stray_sources(self._background) & ~_wild_sources(self._background.summary)
            ]
        ):
            warnings["stray-background-source"] = (
                f"Background source {listing(stray)} is over {10**_STRAY_DECADES:,} times as high "
                "or low as any other in some feature, enough to distort the fit. Check its units."
            )
        if 2 * self.copies.doubled_sources > n:
            warnings["doubled-rows"] = (
                "Most background sources repeat their rows exactly, which understates their "
                "spread. Check whether rows were entered twice."
            )
        findings = [*self._background.origin.warnings, *map(Finding, warnings, warnings.values())]
        return findings + preparation.of_background(self._background, self._limits)

    def of_sample(self, role: str, sample: Sample) -> list[Finding]:
        summary = sample.summary[0]
        features = np.array(sample.features)
        warnings = {}
        width = self._high - self._low
        outside = (summary.mean < self._low - width) | (summary.mean > self._high + width)
        # Logs beside a background in ppm are close to zero, yet not a whole range away.
        outside |= (self._low > 10) & (summary.mean < self._low / 10)
        if outside.any():
            warnings["other-scale"] = (
                f"The {role} seems to be on another scale than the background: "
                f"{listing(features[outside])} is far outside its range. Check the units and "
                "the transform."
            )
        elif self._summary.distances(summary.mean) > self.far:
            warnings["far-outside"] = (
                f"The {role} lies far outside the background, so its rarity is extrapolated. Check "
                "its units and scale, and that the background is the relevant population."
            )
        if (ratio := self._excess_scatter(summary)) is not None:
            warnings["wide-scatter"] = (
                f"The {role}'s replicates scatter {ratio:.1f} times as widely as the background's. "
                "They may be from several sources or hold a bad measurement, and the value can "
                "then be extreme for the wrong source."
            )
        if sources := self.copies.sources_of(sample):
            warnings["rows-in-background"] = (
                f"Rows of the {role} are also in the background (source {listing(sources)}). "
                "The background must hold other sources only."
            )
        findings = [Finding(*warning) for warning in warnings.items()]
        return findings + preparation.of_sample(role, sample, self._background, self._limits)

    def of_pair(self, specific: Sample, unknown: Sample) -> list[Finding]:
        warnings = {}
        if self.copies.overlap(specific, unknown):
            warnings["identical-rows"] = (
                "The specific and the unknown have identical rows. If the same measurements were "
                "given twice, the value overstates the support for Hp."
            )
        if feature := self._lone_difference(specific, unknown):
            warnings["one-feature-alone"] = (
                f"The samples differ in {feature} alone, and one was measured only once. A single "
                "bad reading would look the same and exclude the true source. Measure it again."
            )
        return [Finding(*warning) for warning in warnings.items()]

    def check_scale(self, role: str, samples: Sample) -> None:
        """Refuse samples so far off that rounding would swamp the spread of replicates."""
        if np.abs((samples.summary.mean - self._centre) @ self._white.T).max() > MOST_DEVIATIONS:
            raise InputError(
                f"The {role} in {samples.origin.name} is on another scale than the background, "
                "too far off to give any value. Check the units and the transform."
            )

    def of_collinearity(self, specific: Summary) -> list[Finding]:
        spreads = np.sqrt(diagonalise(specific.scatter / (specific.count - 1), self._within)[0])
        if spreads[0] >= _THIN * max(spreads[-1], 1):
            return []
        text = (
            "The specific's replicates are nearly collinear or constant: in one direction they "
            f"spread {spreads[0]:.2g} times as widely as the background's. The value rests on that "
            "accident and may exclude the true source. Measure more replicates, or use the "
            "shared spread or the hierarchical method."
        )
        return [Finding("nearly-collinear", text)]

    def _lone_difference(self, specific: Sample, unknown: Sample) -> str | None:
        """The feature that carries nearly all of a large difference, if it could be a spike."""
        m = len(specific)
        k = len(unknown)
        p = self._summary.p
        if min(len(specific.spots), len(unknown.spots)) > 1 or p < _MANY_FEATURES:
            return None
        gap = specific.values.mean(0) - unknown.values.mean(0)
        precision = self._white.T @ self._white / (1 / m + 1 / k)
        carried = (precision @ gap) ** 2 / np.diag(precision)
        whole = gap @ precision @ gap
        ordinary = chdtri(p, _FALSE_ALARM_CHANCE)
        lone = carried.max() > 3 * ordinary and whole - carried.max() < 3 * ordinary
        return specific.features[carried.argmax()] if lone else None

    def _excess_scatter(self, sample: Summary) -> float | None:
        """The ratio of standard deviations, if it is both large and beyond chance."""
        extra = int(sample.count) - 1
        p = sample.p
        if not extra:
            return None
        overall = np.trace(self._white @ sample.scatter @ self._white.T) / (p * extra)
        widest = (np.diag(sample.scatter) / np.diag(self._within)).max() / extra
        if overall > max(_WIDE**2, chdtri(p * extra, _FALSE_ALARM_CHANCE) / (p * extra)):
            return float(np.sqrt(overall))
        if widest > max(_WIDE_IN_ONE**2, chdtri(extra, _FALSE_ALARM_CHANCE / p) / extra):
            return float(np.sqrt(widest))
        return None


def _wild_sources(summary: Summary) -> Array:
    """A mask of the sources whose scatter is so wide that it distorts the pooled covariance."""
    scatters = np.linalg.diagonal(summary.scatter)
    extra = np.maximum(summary.count - 1, 1)
    variances = scatters / extra[:, None]
    typical = np.array([np.median(column[column > 0]) for column in variances.T])
    wild = variances > _WILD**2 * typical
    distorted = (scatters * wild).sum(0) > _WILD_SHARE * scatters.sum(0)
    return (wild & distorted).any(1)


def _stray_sources(background: Sample) -> Array:
    """A mask of the sources that lie far from all others in size, and beyond the others' range."""
    means = background.summary.mean
    if (base := background.log_base) is None:
        means, base = np.log(np.maximum(np.abs(means), np.abs(means[means != 0]).min())), 1.0
    decades = means * ~background.as_is * base / LOG_10
    ordered = np.sort(decades, 0)
    least_gap = np.maximum(_STRAY_DECADES, ordered[-2] - ordered[1])
    return ((decades > ordered[-2] + least_gap) | (decades < ordered[1] - least_gap)).any(1)
