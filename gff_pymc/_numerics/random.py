"""Random matrices and vectors. SciPy's generators take only one scale matrix at a time."""

import numpy as np

from gff_pymc._numerics.linalg import Array, times


def wishart_factor(
    dof: float | Array, p: int, size: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Bartlett's factors F (*size, p, p), whose F F′ are Wishart (dof, I)."""
    index = np.arange(p)
    factor = rng.standard_normal((*size, p, p)) * (index[:, None] > index)
    factor[..., index, index] = np.sqrt(rng.chisquare(dof - index, (*size, p)))
    return factor


def inverse_wishart_factor(
    dof: float | Array, scale: Array, size: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Factors F (*size, p, p) whose F F′ are inverse Wishart (dof, scale)."""
    bartlett = wishart_factor(dof, scale.shape[-1], size, rng)
    return np.linalg.cholesky(scale) @ np.linalg.inv(bartlett).mT


def normal(mean: Array, factor: Array, rng: np.random.Generator) -> Array:
    """Draw once from N(mean, F F′) for each stacked mean and factor."""
    shape = np.broadcast_shapes(mean.shape, factor.shape[:-1])
    return mean + times(factor, rng.standard_normal(shape))


def random_effects(
    factor: Array, tau: Array | float | None, n: int, rng: np.random.Generator
) -> Array:
    """B T (..., n, p) for n new sources. T is Student-t, or normal without tau."""
    effects = rng.standard_normal((*factor.shape[:-2], n, factor.shape[-1])) @ factor.mT
    if tau is None:
        return effects
    tau = np.asarray(tau)[..., None]
    return effects / np.sqrt(rng.chisquare(tau, effects.shape[:-1]) / tau)[..., None]
