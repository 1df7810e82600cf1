"""Drift: the shift that each run gives to all its values. docs/methods.md derives its terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.names import feature_key, in_order_of_mass
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array, diagonalise, ridged
from gff_pymc._numerics.summary import Summary
from gff_pymc._spelling import either, flag

_MOST_PERCENT = 100
_LEAST_RUNS = 3  # of one reference material. Two give no idea of a spread.


@dataclass(frozen=True)
class Drift:
    """A percentage of each value, or what a history of reference materials has shown."""

    percent: float | None = None
    history: str | None = None  # its name
    runs: int = 0
    features: tuple[str, ...] = ()
    covariance: tuple[Any, ...] = ()  # between runs, of prepared values
    means: dict[str, list[float]] = field(default_factory=dict)  # of each material, likewise
    # In percent under a logarithm, and else in the feature's own units. These win over `percent`.
    by_feature: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of_percent(cls, percent: Any) -> "Drift | None":
        if isinstance(percent, bool) or not (
            isinstance(percent, Real) and 0 <= float(percent) <= _MOST_PERCENT
        ):
            raise InputError(
                f"The drift is a standard deviation in percent, from 0 to {_MOST_PERCENT}, or a "
                f"file of reference materials that were measured in many runs; got {percent!r}."
            )
        return cls(float(percent)) if percent else None

    @classmethod
    def of_features(cls, amounts: Mapping[str, Any], background: Sample) -> "Drift":
        """Take a drift for each feature. The name "" stands for all others under a logarithm."""
        known = {*map(feature_key, background.origin.features_read or background.features), ""}
        for name, amount in amounts.items():
            if feature_key(str(name)) not in known:
                raise InputError(
                    f"The drift names {name!r}, but the features are "
                    f"{listing(background.features, 30)}."
                )
            if isinstance(amount, bool) or not (
                isinstance(amount, Real) and 0 <= float(amount) < np.inf
            ):
                raise InputError(f"The drift of {name} must be a number from 0 up; got {amount!r}.")
            if not background.preparation.as_is_of([name])[0]:
                cls.of_percent(amount)  # which checks its size
        own = {feature_key(name): float(amount) for name, amount in amounts.items() if name}
        return cls(amounts.get(""), by_feature=own)

    @classmethod
    def of_history(cls, history: Sample) -> "Drift":
        """Learn the covariance of the materials' means by run, shrunk if the runs are few."""
        assert history.runs is not None
        cells, codes = factorise(list(zip(history.sources, history.runs, strict=True)))
        materials, owners = factorise([material for material, _ in cells])
        by_run = Summary.of(averages(history.values, codes), owners)
        if by_run.count.max() < _LEAST_RUNS:
            raise InputError(
                f"No reference material of {history.origin.name} was measured in {_LEAST_RUNS} "
                "runs, so it cannot show the drift. Add runs, or give the drift as a percentage."
            )
        runs = min(len(set(history.runs)), int((by_run.count - 1).sum()) + 1)  # that tell of it
        covariance = by_run.within_covariance
        shrinkage = by_run.p / (by_run.p + runs - 1)
        covariance = (1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance))
        widest = np.sqrt(np.diag(covariance)[~history.as_is].max(initial=0))
        if widest and 100 * (history.log_base or np.inf) * widest > _MOST_PERCENT:
            raise InputError(
                f"The values of {history.origin.name} seem to be raw, or drift by over "
                f"{_MOST_PERCENT}%. Give them on the background's scale, with "
                f"{flag('transform', 'log10')} if both are raw."
            )
        known = np.flatnonzero(by_run.count >= _LEAST_RUNS)
        means = {materials[at]: by_run.mean[at].tolist() for at in known}
        rows = tuple(covariance.tolist())
        return cls(None, history.origin.name, runs, history.features, rows, means)

    def covariance_for(self, background: Sample) -> Array:
        """Return D, for the prepared values of this background's features."""
        if background.log_base is None and not background.as_is.all():
            raise InputError(
                "Drift is a share of each value, so it needs logs, and the values of "
                f"{background.origin.name} seem to be raw. Add {flag('transform', 'log10')}, "
                "and give any feature that adds the role feature:as-is."
            )
        if not self.history:
            amounts = self._amounts(background)
            in_logs = amounts / 100 / (background.log_base or 1)
            return np.diag(np.where(background.as_is, amounts, in_logs) ** 2)
        places = self.places(background.features)
        return np.array(self.covariance)[np.ix_(places, places)]

    def _amounts(self, background: Sample) -> Array:
        amounts = {
            name: self.by_feature.get(feature_key(name), None if as_is else self.percent)
            for name, as_is in zip(background.features, background.as_is, strict=True)
        }
        if missing := [name for name, amount in amounts.items() if amount is None]:
            remedy = either(f"--drift {missing[0]}=0.2", f"drift={ {missing[0]: 0.2} }")
            raise InputError(
                f"No drift is given for {listing(missing)}. Give each feature's, as in {remedy}: "
                "in percent under a logarithm, and else in its own units."
            )
        return np.array([*amounts.values()], float)

    def places(self, features: tuple[str, ...]) -> list[int]:
        keys = [*map(feature_key, self.features)]
        if missing := [name for name in features if feature_key(name) not in keys]:
            raise InputError(
                f"The history of reference materials, {self.history}, lacks {listing(missing)}. "
                f"Leave them out with {flag('features')}, or give the drift as a percentage."
            )
        return [keys.index(feature_key(name)) for name in features]

    def identity(self, background: Sample) -> list[str]:
        order = in_order_of_mass(background.features)
        return [f"{x:.6g}" for x in self.covariance_for(background)[np.ix_(order, order)].ravel()]

    def text(self, background: Sample) -> str:
        if self.percent and not self.by_feature:
            return f"{self.percent:g}% in each feature"
        sds = np.sqrt(np.diag(self.covariance_for(background)))
        sds = np.where(background.as_is, sds, 100 * (background.log_base or 1) * sds)
        each = zip(sds, background.as_is, background.features, strict=True)
        text = listing((f"{sd:.2g}{'' if own else '%'} in {name}" for sd, own, name in each), 30)
        if self.history and not background.as_is.any():
            text = f"{sds.min():.2g} to {sds.max():.2g}%"
        return f"{text}, from reference materials in {self.runs} runs" if self.history else text


class Moves(NamedTuple):
    """For each pair: what to add to both means, and to its log numerator and denominator."""

    specific: Array
    unknown: Array
    numerator: Array
    denominator: Array


def as_if_without_drift(
    drift: Array, background: Summary, specifics: Summary, unknowns: Summary, separate_runs: bool
) -> Moves:
    """Map pairs that have drifted to pairs that have not, with the Jacobians of the maps.

    Under a normal two-level model with the background's moments, a model without drift then gives
    exactly the value of the model with it.
    """
    within = ridged(background.within_covariance, (background.count - 1).sum())
    ratios, rotation = diagonalise(background.between_covariance, within)
    axes = np.linalg.inv(rotation)
    between = axes * np.maximum(ratios - np.mean(1 / background.count), 0) @ axes.T
    first, second = specifics.mean - background.grand_mean, unknowns.mean - background.grand_mean
    moves = Moves(np.zeros(first.shape), np.zeros(first.shape), *np.zeros((2, len(first))))
    sizes = np.column_stack([specifics.count, unknowns.count])
    for m, k in np.unique(sizes, axis=0):
        at = (sizes == (m, k)).all(1)
        # In one run the specific tells the shift, and the gap between the two is as ever.
        gain = 0 * drift if separate_runs else drift @ np.linalg.inv(between + drift + within / m)
        of_gap, moves.numerator[at] = _narrowing(within / m + within / k, 2 * drift * separate_runs)
        of_mean, moves.denominator[at] = _narrowing(between + within / k, drift - gain @ drift)
        unknown = (second[at] - first[at] @ gain.T) @ of_mean.T
        moves.unknown[at] = unknown - second[at]
        moves.specific[at] = unknown - (second[at] - first[at]) @ of_gap.T - first[at]
    return moves


def _narrowing(covariance: Array, extra: Array) -> tuple[Array, float]:
    """Return the map from N(0, covariance + extra) to N(0, covariance), and its log Jacobian."""
    ratios, rotation = diagonalise(covariance + extra, covariance)
    return np.linalg.solve(rotation, rotation / np.sqrt(ratios)[:, None]), -np.log(ratios).sum() / 2
