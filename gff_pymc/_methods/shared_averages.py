"""The shared spread's averages over draws: for a case, for a hard case, and for many pairs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import bridge
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.fit import Pairs
from gff_pymc._methods.shared_draws import WARM_UP
from gff_pymc._numerics.linalg import LOG_10, Array, gram
from gff_pymc._numerics.random import inverse_wishart_factor, normal
from gff_pymc._numerics.shared_denominator import Population
from gff_pymc._numerics.shared_density import SharedDensity
from gff_pymc._numerics.shared_gibbs import Chains
from gff_pymc._numerics.shared_numerator import Spread, log_numerator_terms
from gff_pymc._numerics.shared_rows import scatter_rows
from gff_pymc._numerics.shared_tilt import Tilt
from gff_pymc._numerics.summary import Summary

_RUNG = 2.0  # the standard deviation of the log ratio between neighbouring densities
_SETTLED = 0.5  # the same, at the last rung
_MOST_RUNGS = 16
_RUNG_DRAWS = 250  # for each chain
_LEAST_TERMS = 50  # A pair's average is rough if it effectively rests on fewer.
EXCLUDED = -10 * LOG_10  # Below this, a rough value for different sources is left so.
_BLOCK = 200_000  # array elements that stay in the processor's cache


@dataclass(frozen=True)
class Averages:
    """Draws (chain, draw, ...) of the background, and the log terms that they give a case."""

    values: dict[str, Array]
    tau: float
    dof: float
    sources: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values["mean"].shape[:2]

    @property
    def scales(self) -> Array:
        """Ψ."""
        return self.dof * self.values["within_covariance"]

    @cached_property
    def population(self) -> Population:
        flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in self.values.items()}
        return Population.of(flat, self.tau, self.dof, self.sources)

    @property
    def spread(self) -> Spread:
        return self.population.spread

    def thinned(self, size: int) -> "Averages":
        if (step := int(np.prod(self.shape)) // size) < 2:
            return self
        return replace(self, values={name: v[:, ::step] for name, v in self.values.items()})

    def numerator_terms(self, specific: Summary, unknown: Summary) -> Array:
        given = self.spread.given(int(specific.count), scatter_rows(specific[None])[..., 0])
        terms = log_numerator_terms(given, specific, unknown[None], scatter_rows(unknown[None]))
        return terms.reshape(self.shape)

    def denominator_terms(self, unknowns: Summary) -> Array:
        """As (unknown, chain, draw)."""
        return self.population.log_terms(unknowns).reshape(len(unknowns), *self.shape)

    def draw_specific(self, specific: Summary, rng: np.random.Generator) -> dict[str, Array]:
        """The specific's mean and its own covariance, once for each draw of Ψ."""
        dof = self.dof + float(specific.count) - 1
        factor = inverse_wishart_factor(dof, self.scales + specific.scatter, self.shape, rng)
        mean = normal(specific.mean, factor / np.sqrt(specific.count), rng)
        return {"mean": mean, "within_covariance": gram(factor)}


class Rough(Estimate):
    """An unsettled average in a case that every draw excludes by far, so that no finding changes.

    Its faults are a warning, not a problem.
    """

    @property
    def problems(self) -> list[str]:
        return [] if np.isfinite(self.value) else super().problems

    @property
    def warnings(self) -> list[str]:
        return [
            *super().warnings,
            f"Every draw puts log10 below {EXCLUDED / LOG_10:.0f}, so the model's own value was "
            "not refined. It is rough, and may overstate the exclusion by much more than its "
            "stated error. --estimator bridge refines it.",
        ]


def bridged(
    draws: Averages,
    density: SharedDensity,
    terms: Callable[[Averages], Array],
    tangent: Callable[[Array], Tilt],
    rng: np.random.Generator,
) -> Estimate:
    """The average of terms that a few draws dominate.

    The fast sampler's density is tilted by the terms' `tangent` in Ψ, a rung at a time, and each
    rung is bridged to the one before. On the last, what is left of the terms varies little.
    """
    chains, steps, is_last = Chains(density, 4, rng), list[Estimate](), False
    tilt, last_length = Tilt(0, np.zeros_like(density.typical)), 2 * draws.shape[1]
    while not is_last:
        # The tangent moves with the draws, so the rungs go on until it has settled.
        gap, left = tangent(draws.scales.mean((0, 1))) - tilt, _MOST_RUNGS - len(steps)
        spread = float(gap.log_factor(draws.scales).std())
        change = gap * max(_RUNG / max(spread, _RUNG), 1 / left)
        tilt, is_last = tilt + change, spread < _SETTLED or left == 1
        chains.tilt(tilt)
        length = last_length if is_last else _RUNG_DRAWS
        before, draws = draws, replace(draws, values=chains.draw(length, WARM_UP))
        steps.append(bridge(change.log_factor(before.scales), change.log_factor(draws.scales)))
    rest = average(terms(draws) - tilt.log_factor(draws.scales))
    parts = [*steps, rest]
    # Neighbouring parts share draws, which can at most double the variance of their sum.
    return Estimate(
        sum(part.value for part in parts),
        "bridge",
        float(np.sqrt(2 * sum(part.mcse**2 for part in parts))),
        min(part.ess or 0 for part in parts),
        rest.pareto_k,
        failures=tuple({text: None for step in steps for text in step.failures}),
    )


def pair_values(pairs: Pairs, first: Averages, every: Averages) -> tuple[Array, float | None]:
    """Log values over the `first` draws, or over `every` draw where those are too few.

    The log10 that comes with them is above each value that is still rough.
    """
    values, rough = _pair_averages(pairs, np.arange(len(pairs.first)), first.spread)
    again = np.flatnonzero(rough & ((values > EXCLUDED) | pairs.exact))
    if len(again) and every is not first:
        values[again], rough[again] = _pair_averages(pairs, again, every.spread)
    return values, float(np.ceil(values[rough].max() / LOG_10)) if rough.any() else None


def _pair_averages(pairs: Pairs, chosen: Array, spread: Spread) -> tuple[Array, Array]:
    """The log values of the chosen pairs, and a mask of the rough ones."""
    (used, first), (met, second) = (
        np.unique(side[chosen], return_inverse=True) for side in (pairs.first, pairs.second)
    )
    specifics, unknowns = pairs.specifics[used], pairs.unknowns[met]
    own_rows, rows = scatter_rows(specifics), scatter_rows(unknowns)
    values, effective = np.empty((2, len(chosen)))
    size = max(1, _BLOCK // (len(spread.log_det) * (len(rows) + 1)))
    order = np.argsort(first, kind="stable")
    for index, own in enumerate(np.split(order, np.cumsum(np.bincount(first))[:-1])):
        specific = specifics[index]
        given = spread.given(int(specific.count), own_rows[..., index])
        for at in np.array_split(own, -(-len(own) // size)):
            others = second[at]
            terms = log_numerator_terms(given, specific, unknowns[others], rows[..., others])
            top = terms.max(1)
            # Relative to the largest term, single precision is enough, and quicker.
            terms = np.exp(np.maximum(terms - top[:, None], -40), dtype=np.float32)
            total = terms.sum(1)
            values[at] = top + np.log(total / terms.shape[1])
            effective[at] = total**2 / np.einsum("ij,ij->i", terms, terms)
    return values - pairs.denominators[pairs.second[chosen]], effective < _LEAST_TERMS
