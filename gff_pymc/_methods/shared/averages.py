"""The shared spread's averages over draws: for a case, for a hard case, and for many pairs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import bridge
from gff_pymc._marginal.estimate import EXCLUDED, Estimate
from gff_pymc._methods.base.fit import Pairs
from gff_pymc._methods.shared.draws import WARM_UP, start_chains
from gff_pymc._methods.shared.maths.denominator import Population, rotated
from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._methods.shared.maths.rows import added_rows, scatter_rows
from gff_pymc._methods.shared.maths.tilt import Tilt
from gff_pymc._numerics.linalg import LOG_10, Array, gram
from gff_pymc._numerics.random import inverse_wishart_factor, normal
from gff_pymc._numerics.summary import Summary

_RUNG = 2.0  # the standard deviation of the log ratio between neighbouring densities
_SETTLED = 0.5  # the same, at the last rung
# Each rung runs the chains again, so this bounds the time of a hard case.
_MOST_RUNGS = 16
# For each chain. A rung is a short step, so few draws bridge it.
_RUNG_DRAWS = 250
_MOST_EXTENSIONS = 3  # of the last rung, each by its own length, while its average fails its checks
_LEAST_TERMS = 50  # A pair's average is rough if it effectively rests on fewer.

_LEAST_FAR_TERMS = 25  # For such a pair these are enough: its error is under 0.1 in log10.
_BLOCK = 200_000  # array elements that stay in the processor's cache


@dataclass(frozen=True)
class Averages:
    """Draws (chain, draw, ...) of the background, and the log terms that they give a case.

    The values are a sampler's, or else those of `compact`.
    """

    values: dict[str, Array]
    tau: float
    dof: float
    sources: int

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.values.values())).shape[:2]

    @property
    def compact(self) -> dict[str, Array]:
        """All that the terms need, in half the space."""
        if "rotation" in self.values:
            return self.values
        return rotated(self.values, self.tau, self.dof)

    @cached_property
    def scales(self) -> Array:
        """Ψ."""
        if "rotation" in self.values:
            return gram(np.linalg.inv(self.values["rotation"]))
        return self.dof * self.values["within_covariance"]

    @cached_property
    def _stacked_scales(self) -> Array:
        scales = self.scales
        return np.ascontiguousarray(scales.reshape(-1, *scales.shape[2:]).transpose(1, 2, 0))

    @cached_property
    def _population(self) -> Population:
        flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in self.compact.items()}
        is_by_pymc = "mean" in self.values and "weighted_mean" not in self.values
        return Population(self.tau, self.dof, None if is_by_pymc else self.sources, **flat)

    def thinned(self, size: int) -> "Averages":
        if (step := math.prod(self.shape) // size) < 2:
            return self
        return replace(self, values={name: v[:, ::step] for name, v in self.values.items()})

    def numerator_terms(self, specific: Summary, unknown: Summary) -> Array:
        """Return one pair's terms (chain, draw). Loading the compiled loops would take longer."""
        rows = scatter_rows(unknown[None])
        (added,), (weights,) = added_rows(self.dof, specific[None], unknown[None], rows)
        factor = np.linalg.cholesky(self.scales + specific.scatter)
        solved = np.linalg.solve(factor, added.T)
        # QR keeps the small determinant's digits where the gap is huge.
        identity = np.broadcast_to(np.eye(len(added)), (*self.shape, len(added), len(added)))
        small = np.linalg.qr(np.concatenate([solved, identity], -2), mode="r")
        large, small = (2 * np.log(np.abs(np.linalg.diagonal(m))).sum(-1) for m in (factor, small))
        return weights[0] + weights[1] * large + weights[2] * small

    def pair_terms(
        self, specifics: Summary, unknowns: Summary, pairs: tuple[Array, Array]
    ) -> Iterator[Array]:
        """The numerators' terms (pair, draw), a block of pairs at a time."""
        from gff_pymc._methods.shared.maths.numerator import log_numerator_terms

        rows = scatter_rows(unknowns)
        step = max(1, _BLOCK // math.prod(self.shape))
        for start in range(0, len(pairs[0]), step):
            block = pairs[0][start : start + step], pairs[1][start : start + step]
            scales = self._stacked_scales
            yield log_numerator_terms(self.dof, scales, specifics, unknowns, rows, block)

    def denominator_terms(self, unknowns: Summary) -> Array:
        """Return the log terms of the denominators, as (unknown, chain, draw)."""
        return self._population.log_terms(unknowns).reshape(len(unknowns), *self.shape)

    def draw_specific(self, specific: Summary, rng: np.random.Generator) -> dict[str, Array]:
        """The specific's mean and its own covariance, once for each draw of Ψ."""
        dof = self.dof + float(specific.count) - 1
        factor = inverse_wishart_factor(dof, self.scales + specific.scatter, self.shape, rng)
        mean = normal(specific.mean, factor / np.sqrt(specific.count), rng)
        return {"mean": mean, "within_covariance": gram(factor)}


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
    chains = start_chains(density, 4, rng)
    steps = list[Estimate]()
    is_last = False
    tilt = Tilt(0, np.zeros_like(density.typical))
    last_length = 2 * draws.shape[1]
    while not is_last:
        # The tangent moves with the draws, so the rungs go on until it has settled.
        gap, left = tangent(draws.scales.mean((0, 1))) - tilt, _MOST_RUNGS - len(steps)
        spread = float(gap.log_factor(draws.scales).std())
        change = gap * max(_RUNG / max(spread, _RUNG), 1 / left)
        tilt = tilt + change
        is_last = spread < _SETTLED or left == 1
        chains.tilt(tilt)
        length = last_length if is_last else _RUNG_DRAWS
        before = draws
        draws = replace(draws, values=chains.draw(length, WARM_UP))
        steps.append(bridge(change.log_factor(before.scales), change.log_factor(draws.scales)))
    log_terms = terms(draws) - tilt.log_factor(draws.scales)
    for _ in range(_MOST_EXTENSIONS):
        if not average(log_terms).problems:
            break
        draws = replace(draws, values=chains.draw(last_length))
        log_terms = np.hstack([log_terms, terms(draws) - tilt.log_factor(draws.scales)])
    rest = average(log_terms)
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


def pair_values(pairs: Pairs, stages: list[Averages]) -> tuple[Array, float | None]:
    """Log values over ever more draws, each taken no further than it needs.

    The first stage serves only far exclusions, and the last only the other pairs. The log10 that
    comes with the values is above each one that is still rough.
    """
    few, more, every = stages
    values, terms = _pair_averages(pairs, np.arange(len(pairs.first)), few)
    is_far = (values < EXCLUDED) & ~pairs.exact
    again = np.flatnonzero(~is_far | (terms < _LEAST_FAR_TERMS))
    if len(again) and more is not few:
        values[again], terms[again] = _pair_averages(pairs, again, more)
    again = np.flatnonzero((terms < _LEAST_TERMS) & ((values > EXCLUDED) | pairs.exact))
    if len(again) and every is not more:
        values[again], terms[again] = _pair_averages(pairs, again, every)
    rough = terms < _LEAST_TERMS
    return values, float(np.ceil(values[rough].max() / LOG_10)) if rough.any() else None


def _pair_averages(pairs: Pairs, chosen: Array, draws: Averages) -> tuple[Array, Array]:
    """The log values of the chosen pairs, and the effective number of terms in each."""
    order = np.argsort(pairs.first[chosen], kind="stable")
    met, second = np.unique(pairs.second[chosen[order]], return_inverse=True)
    places = pairs.first[chosen[order]], second
    numerators, effective = [], []
    for terms in draws.pair_terms(pairs.specifics, pairs.unknowns[met], places):
        top = terms.max(1)
        # Relative to the largest term, single precision is enough, and quicker.
        terms = np.exp(np.maximum(terms - top[:, None], -40), dtype=np.float32)
        total = terms.sum(1)
        numerators.append(top + np.log(total / terms.shape[1]))
        effective.append(total**2 / np.einsum("ij,ij->i", terms, terms))
    back = np.argsort(order)
    values = np.concatenate(numerators)[back] - pairs.denominators[pairs.second[chosen]]
    return values, np.concatenate(effective)[back]
