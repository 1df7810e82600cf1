"""The conjugate Bayes-factor models without PyMC: Gibbs samplers and the closed form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gff_pymc._methods.likelihood_ratio.maths import log_background_likelihood
from gff_pymc._numerics.densities import (
    log_inverse_wishart_kernel,
    log_normal,
    log_scatter_marginal,
    mean_likelihood,
)
from gff_pymc._numerics.linalg import Array, gram, outer, times, whitener
from gff_pymc._numerics.quadrature import log_t_plus_normal
from gff_pymc._numerics.random import inverse_wishart_factor, normal, wishart_factor
from gff_pymc._numerics.summary import Summary

State = dict[str, Array]


@dataclass(frozen=True)
class Conjugate:
    """The paper's priors: μ_π, Σ_b, Σ_e, ν_b, ν_e and k, in that order."""

    mean: Array
    between_scale: Array
    within_scale: Array
    between_dof: float
    within_dof: float
    mean_multiplier: float

    def log_specific_marginal(self, sample: Summary) -> Array:
        scale, dof = mean_likelihood(sample, self.within_dof, self.within_scale)
        return log_scatter_marginal(sample, self.within_dof, self.within_scale) + log_t_plus_normal(
            sample.mean - self.mean, scale, dof, self.between_scale
        )

    def log_background_density(self, background: Summary, points: Array) -> Array:
        """The unnormalised posterior at points (n, size) from `unconstrain`."""
        p = background.p
        mean, (rows, columns) = points[:, :p], np.tril_indices(p)
        density = log_normal(mean - self.mean, self.mean_multiplier * self.between_scale)
        laws = (self.between_dof, self.between_scale), (self.within_dof, self.within_scale)
        factors = np.zeros((2, len(points), p, p))
        for factor, entries, (dof, scale) in zip(
            factors, np.split(points[:, p:], 2, 1), laws, strict=True
        ):
            logs = entries[:, rows == columns]
            factor[:, rows, columns] = entries
            factor[:, np.arange(p), np.arange(p)] = np.exp(logs)
            # The inverse Wishart's power of |Σ|, times dΣ ∝ ∏ Lᵢᵢ^(p+1-i) d log Lᵢᵢ for i from 0.
            density += (
                logs @ -(dof + np.arange(p)) - (np.linalg.inv(gram(factor)) * scale).sum((1, 2)) / 2
            )
        return density + log_background_likelihood(background, mean, factors[0], gram(factors[1]))

    def log_prior(self, draws: State) -> State:
        """Return each parameter's log prior density, up to a constant."""
        laws = {
            "within_covariance": (self.within_dof, self.within_scale),
            "between_covariance": (self.between_dof, self.between_scale),
        }
        spread = self.between_scale * (self.mean_multiplier if "between_covariance" in draws else 1)
        return {"mean": log_normal(draws["mean"] - self.mean, spread)} | {
            name: log_inverse_wishart_kernel(draws[name], *law)
            for name, law in laws.items()
            if name in draws
        }

    def draw_prior(
        self, background: bool, size: tuple[int, ...], rng: np.random.Generator
    ) -> State:
        spread = self.between_scale * (self.mean_multiplier if background else 1)
        within = inverse_wishart_factor(self.within_dof, self.within_scale, size, rng)
        draws = {
            "mean": rng.multivariate_normal(self.mean, spread, size, method="cholesky"),
            "within_covariance": gram(within),
        }
        if background:
            between = inverse_wishart_factor(self.between_dof, self.between_scale, size, rng)
            draws["between_covariance"] = gram(between)
        return draws

    def draw_specific(
        self, sample: Summary, size: tuple[int, int], rng: np.random.Generator
    ) -> State:
        m = float(sample.count)

        def step(state: State) -> State:
            scale = self.within_scale + sample.scatter + m * outer(sample.mean - state["mean"])
            within = gram(inverse_wishart_factor(self.within_dof + m, scale, size[:1], rng))
            mean = _draw_mean(self.mean, self.between_scale, sample.mean, within / m, rng)
            return {"mean": mean, "within_covariance": within}

        return _run(step, {"mean": sample.mean}, size[1])

    def draw_background(
        self, background: Summary, size: tuple[int, int], rng: np.random.Generator
    ) -> State:
        """Gibbs sampling with each source's mean drawn from its conditional, not its prior."""
        n = len(background)
        chains = size[:1]
        groups = [
            (c, *_rotate(background.mean[background.count == c]))
            for c in np.unique(background.count)
        ]
        within_scale = self.within_scale + background.scatter.sum(0)
        within_dof = self.within_dof + background.count.sum()

        def step(state: State) -> State:
            between_precision = np.linalg.inv(state["between_covariance"])
            within_precision = np.linalg.inv(state["within_covariance"])
            total = np.zeros(1)
            spread = np.zeros(1)
            residual = within_scale
            for count, means, ones, spare in groups:
                factor = whitener(between_precision + count * within_precision).mT
                deviation = means - state["mean"][..., None] * ones  # (chains, p, sources)
                noise = rng.standard_normal((*chains, *means.shape))
                if spare:
                    noise[..., -len(means) :] = wishart_factor(spare, len(means), chains, rng)
                effects = count * gram(factor) @ within_precision @ deviation + factor @ noise
                total, spread = total + effects @ ones, spread + gram(effects)
                residual = residual + count * gram(deviation - effects)
            scale = self.between_scale + spread
            between = gram(inverse_wishart_factor(self.between_dof + n, scale, chains, rng))
            within = gram(inverse_wishart_factor(within_dof, residual, chains, rng))
            prior = self.mean_multiplier * self.between_scale
            mean = _draw_mean(self.mean, prior, state["mean"] + total / n, between / n, rng)
            return {"mean": mean, "between_covariance": between, "within_covariance": within}

        start = {
            "mean": background.grand_mean,
            "between_covariance": background.between_covariance + self.between_scale / n,
            "within_covariance": within_scale / (within_dof - n),
        }
        return _run(step, start, size[1])


def unconstrain(draws: State) -> Array:
    """The mean, then the Cholesky factors of BB′ and CC′ with their diagonals logged."""
    rows, columns = np.tril_indices(draws["mean"].shape[-1])
    parts = [draws["mean"]]
    for name in ("between_covariance", "within_covariance"):
        entries = np.linalg.cholesky(draws[name])[..., rows, columns]
        entries[..., rows == columns] = np.log(entries[..., rows == columns])
        parts.append(entries)
    return np.concatenate(parts, -1)


def _rotate(means: Array) -> tuple[Array, Array, int]:
    """Source means (n, p) as 2p + 1 columns, so that a step's cost does not grow with n.

    The updates are unchanged by a rotation of the sources. One leaves their sum and a root of
    their scatter in p + 1 columns. The spare columns then hold only noise, whose scatter is
    one Wishart draw. Returns the columns, the rotated vector of ones, and the number spare.
    """
    n, p = means.shape
    if n <= 2 * p:
        return means.T, np.ones(n), 0
    rotated = np.linalg.qr(np.column_stack([np.ones(n), means]), mode="r")
    rotated = np.pad(rotated, ((0, p), (0, 0)))
    return rotated[:, 1:].T, rotated[:, 0], n - p - 1


def _draw_mean(
    prior_mean: Array, prior: Array, observed: Array, noise: Array, rng: np.random.Generator
) -> Array:
    prior_precision = np.linalg.inv(prior)
    factor = whitener(prior_precision + np.linalg.inv(noise)).mT
    centre = observed + times(gram(factor) @ prior_precision, prior_mean - observed)
    return normal(centre, factor, rng)


def _run(step: Callable[[State], State], state: State, draws: int) -> State:
    """Advance all chains at once, after a warm-up of a tenth of the draws."""
    states = []
    for _ in range(max(20, draws // 10) + draws):
        state = step(state)
        states.append(state)
    return {name: np.stack([kept[name] for kept in states[-draws:]], 1) for name in state}
