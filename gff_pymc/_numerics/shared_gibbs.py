"""The fast sampler of the shared spread's fiducial density. docs/methods.md derives its steps.

Two sets of latent variables make every conditional conjugate but for the Gram factor: a
precision wᵢ for each source's t effect, and a small precision matrix Ωᵢ between its rows.
"""

import numpy as np
from scipy.special import chdtr, chdtri, ndtr, ndtri

from gff_pymc._numerics.linalg import Array, gram, times, whitener
from gff_pymc._numerics.random import normal, wishart_factor
from gff_pymc._numerics.shared_density import SharedDensity, draw_shares, weighted_moments
from gff_pymc._numerics.shared_rows import orthonormalise, scatter_rows
from gff_pymc._numerics.shared_tilt import Tilt

Generator = np.random.Generator
_MOST_BLOCKS = 32
_RECOIL = 0.7  # the negative correlation of an overrelaxed step


class Chains:
    """Chains that advance together. Arrays over sources are (chain, feature, source)."""

    def __init__(self, density: SharedDensity, chains: int, rng: Generator) -> None:
        self._density, self._rng, sources = density, rng, density.standard
        n, p = sources.mean.shape
        self._counts, self._sample_means = sources.count, np.ascontiguousarray(sources.mean.T)
        self._rows = scatter_rows(sources)[:, None]
        self._root_counts, scatter = np.sqrt(self._counts), sources.scatter.sum(0)
        design = np.vstack([np.ones(n), self._sample_means]) * self._root_counts
        white = whitener(gram(design) + np.pad(scatter, (1, 0)))
        self._design = np.broadcast_to(white @ design, (chains, p + 1, n))
        self._fixed_moments = np.vstack([scatter, white[:, 1:] @ scatter])
        self._tilt = Tilt(0, np.zeros((p, p)))
        # The log of the Gram factor has a variance of the order p³ / n.
        blocks = min(n, _MOST_BLOCKS, 2 + 2 * p**3 // n)
        self._blocks = [slice(at * n // blocks, (at + 1) * n // blocks) for at in range(blocks)]
        # With few sources, the wᵢ and B hold each other back, but are cheap to draw again.
        self._rounds = 1 + min(3, 20 * p // n)

        # The start is overdispersed, as R-hat assumes.
        spread = np.exp(rng.uniform(-1, 1, (chains, 1, 1)) * min(1, 5 / np.sqrt(n)))
        self._scale = density.dof * spread * np.eye(p)
        noise = rng.standard_normal((chains, p, n)) * np.sqrt(spread / self._counts)
        self._means = self._sample_means + noise
        self._centre = self._means.mean(-1)
        self._between = np.linalg.cholesky(spread * gram(self._means - self._centre[..., None]) / n)

    def tilt(self, tilt: Tilt) -> None:
        """From now on, sample the density times this factor."""
        white = whitener(self._density.typical)
        self._tilt = Tilt(tilt.rows, white @ tilt.scatter @ white.T)

    def draw(self, length: int, skip: int = 0, thin: int = 1) -> dict[str, Array]:
        """Draws (chain, length, ...) in the data's units, after `skip` sweeps."""
        for _ in range(skip):
            self._sweep()
        kept = [[self._sweep() for _ in range(thin)][-1] for _ in range(length)]
        return self._density.restore(
            {name: np.stack([state[name] for state in kept], 1) for name in kept[0]}
        )

    def _sweep(self) -> dict[str, Array]:
        targets, weights = self._draw_scale()
        self._draw_regression(targets, weights)
        for _ in range(self._rounds):
            precisions, centre, covariance = self._draw_population()
        self._accept(self._propose_means(weights, precisions))
        return {
            "mean": self._centre,
            "between_covariance": gram(self._between),
            "within_covariance": self._scale / self._density.dof,
            "weighted_mean": centre,
            "weighted_covariance": covariance,
        }

    @property
    def _effects(self) -> Array:
        """The tᵢ. BB′ can be singular to working precision, so only B is ever inverted."""
        return np.linalg.inv(self._between) @ (self._means - self._centre[..., None])

    def _draw_scale(self) -> tuple[Array, Array]:
        """Draw the Ωᵢ and Ψ. Given those, bᵢ has the likelihood N(targetᵢ, Ψ / weightᵢ)."""
        rng, counts, tilt, (chains, p, n) = self._rng, self._counts, self._tilt, self._means.shape
        factor = np.linalg.cholesky(self._scale)
        white = np.linalg.inv(factor)
        rows = np.empty((len(self._rows) + 1, p, chains, n))
        errors = (self._sample_means - self._means) * np.sqrt(counts)
        np.matmul(white, self._rows, out=rows[:-1].swapaxes(1, 2))
        np.matmul(white, errors, out=rows[-1].swapaxes(0, 1))
        dofs = self._density.dof + counts
        mixed, omega = np.split(_mix_rows(rows, dofs, rng), [p], axis=1)

        # Rescaling Ψ and every Ωᵢ together frees the size of Ψ, which is otherwise slow.
        size = rng.chisquare(len(rows) * dofs.sum() - p * counts.sum(), (chains, 1, 1))
        size /= np.einsum("jkcn,jkcn->c", omega, omega)[:, None, None]
        gain = tilt.log_factor(size * self._scale) - tilt.log_factor(self._scale)
        size[gain < -rng.standard_exponential(chains)] = 1

        scatter = gram(mixed.swapaxes(1, 2)).sum(0) + white @ tilt.scatter @ white.mT / size
        root = np.linalg.cholesky(scatter)
        bartlett = _overrelax(np.linalg.cholesky(gram(root.mT)), counts.sum() + tilt.rows, rng)
        self._scale = size * gram(factor @ root @ np.linalg.inv(bartlett).mT)

        last = omega[:, -1]
        precision = np.einsum("jcn,jcn->cn", last, last)
        pull = np.einsum("jcn,jkcn->ckn", last / (precision * np.sqrt(counts)), mixed)
        return self._means + factor @ pull, size[:, 0] * precision * counts

    def _draw_regression(self, targets: Array, weights: Array) -> None:
        """Draw μ and B given the effects t, with which the Jacobian does not depend on them.

        Where sources barely differ, b and BB′ hold each other still, and this step frees them.
        """
        chains, p, n = self._means.shape
        design = np.concatenate([np.ones((chains, 1, n)), self._effects], 1)
        weighted = design * weights[:, None]
        white = whitener(weighted @ design.mT)
        noise = np.linalg.cholesky(self._scale) @ self._rng.standard_normal((chains, p, p + 1))
        coefficients = (targets @ weighted.mT @ white.mT + noise) @ white
        self._means = coefficients @ design
        self._centre, self._between = coefficients[..., 0], coefficients[..., 1:]

    def _draw_population(self) -> tuple[Array, Array, Array]:
        """Draw the wᵢ, μ and B given b. Return the wᵢ, and b's mean and covariance under them."""
        rng, tau, effects, old = self._rng, self._density.tau, self._effects, self._between
        chains, p, n = effects.shape
        shares = draw_shares(np.einsum("ckn,ckn->cn", effects, effects), p, tau, rng)
        mean, covariance = weighted_moments(effects, shares)
        centre, factor = self._centre + times(old, mean), old @ np.linalg.cholesky(covariance)
        # The precisions' sum is independent of their shares once μ and B are integrated out.
        total = rng.chisquare(n * tau, (chains, 1)) / tau
        root = factor @ np.linalg.inv(wishart_factor(n - 1, p, (chains,), rng)).mT
        self._centre, self._between = normal(centre, root, rng), np.sqrt(total[..., None]) * root
        return total * shares, centre, gram(factor)

    def _propose_means(self, weights: Array, precisions: Array) -> Array:
        """Draw each bᵢ from N(μ, BB′ / wᵢ) times N(ȳᵢ, (Ψ + Sᵢ) / weightᵢ).

        The rest of Ωᵢ is integrated out, since it pins bᵢ wherever Sᵢ is far larger than Ψ.
        """
        rng, (chains, p, n) = self._rng, self._means.shape
        white = whitener(self._scale)
        axes, lengths, _ = np.linalg.svd(white @ self._between)
        rotation = axes.mT @ white  # Here Ψ is I and BB′ is diagonal.
        effect, noise = lengths[..., None] ** 2 / precisions[:, None], 1 / weights[:, None]
        sd = np.sqrt(effect + noise)
        gap = rotation @ (self._sample_means - self._centre[..., None]) / sd
        share = np.sqrt(noise) / sd

        # First the part of ȳᵢ - μ that lies along the rows of Sᵢ, then the split of the rest.
        rows = (rotation @ self._rows * share).swapaxes(1, 2)
        basis = orthonormalise(rows)[0][:, :p]
        along = np.einsum("jkcn,ckn->jcn", basis, gap) + rng.standard_normal((len(rows), chains, n))
        gap -= np.einsum("jkcn,jcn->ckn", basis, along)
        moved = effect / sd * gap + np.sqrt(effect) * share * rng.standard_normal(gap.shape)
        return self._centre[..., None] + self._scale @ rotation.mT @ moved

    def _accept(self, proposed: Array) -> None:
        """Let the Gram factor judge the proposed source means, a block at a time."""
        chains, p, _ = proposed.shape
        old, new = ((self._sample_means - b) * self._root_counts for b in (self._means, proposed))

        def moments(errors: Array, block: slice) -> Array:
            part = errors[..., block]
            return np.concatenate([part, self._design[..., block]], 1) @ part.mT

        def log_gram(sums: Array) -> Array:
            """All that varies is the scatter of Y - b that regression on [1, Y] leaves."""
            return p / 2 * np.linalg.slogdet(sums[:, :p] - gram(sums[:, p:].mT))[1]

        current = self._fixed_moments + moments(old, slice(None))
        level = log_gram(current)
        for block in self._blocks:
            trial = current + moments(new, block) - moments(old, block)
            trial_level = log_gram(trial)
            passed = trial_level + self._rng.standard_exponential(chains) > level
            current[passed], level[passed] = trial[passed], trial_level[passed]
            self._means[passed, :, block] = proposed[passed, :, block]


def _mix_rows(rows: Array, dof: Array, rng: Generator) -> Array:
    """F′[Q, I] for whitened rows Q (q, p, chain, n), where FF′ = Ω ~ Wishart(dof, (I + QQ′)⁻¹)."""
    basis, _ = orthonormalise(rows)
    q, shape = len(rows), rows.shape[2:]
    for at in range(q):  # Bartlett's factor, a column at a time
        basis[at] *= np.sqrt(rng.chisquare(dof - at, shape))
        if later := q - at - 1:
            noise = rng.standard_normal((later, *shape))
            basis[at] += np.einsum("jcn,jkcn->kcn", noise, basis[at + 1 :])
    return basis


def _overrelax(bartlett: Array, dof: float, rng: Generator) -> Array:
    """A new Bartlett factor on the far side of the old one, with the same law.

    That cancels the pull of the Ωᵢ toward the Ψ from which they were drawn.
    """
    index = np.arange(bartlett.shape[-1])
    levels = chdtr(dof - index, bartlett[:, index, index] ** 2)
    scores = bartlett.copy()
    scores[:, index, index] = ndtri(np.clip(levels, 1e-15, 1 - 1e-15))
    scores = np.tril(np.sqrt(1 - _RECOIL**2) * rng.standard_normal(scores.shape) - _RECOIL * scores)
    scores[:, index, index] = np.sqrt(chdtri(dof - index, ndtr(-scores[:, index, index])))
    return scores
