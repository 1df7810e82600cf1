"""A normal approximation at the mode, which standardises the sampler's coordinates."""

import numpy as np
from scipy.optimize import minimize

from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.target import Target

_RIVAL = 8.0  # A mode within this many nats of the best keeps its chain.
_STEP = 1e-4


def find_modes(target: Target, chains: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A mode (chains, size) for each chain, the best first, and the scale at the best.

    Each chain has its own search, so that R-hat exposes a second mode that one of them finds.
    """
    target.set_frame(np.zeros(target.size), target.unit)
    starts = target.start + rng.uniform(-1, 1, (chains, target.size))
    heights, modes = map(np.array, zip(*(_climb(target, start) for start in starts), strict=True))
    if not np.isfinite(heights.max()):
        raise InputError(
            "The model's density is zero or undefined at every starting point. Check that its "
            "priors allow the data and that its covariances are positive definite."
        )
    order = np.argsort(-heights)
    heights, modes = heights[order], modes[order]

    # Climbing again in standardised coordinates finishes a search that bad scaling cut short.
    scale = target.unit
    for _ in range(2):
        target.set_frame(modes[0], scale)
        x = _climb(target, np.zeros(target.size))[1]
        modes[0], correction = target.from_frame(x), _scale_at(target, x)
        scale = scale @ correction if target.dense else scale * correction
    modes[heights < heights[0] - _RIVAL] = modes[0]
    return modes, scale


def _climb(target: Target, start: Array) -> tuple[float, Array]:
    def cost(x: Array) -> tuple[float, Array]:
        value, gradient = target.value_and_gradient(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return np.inf, np.zeros_like(x)
        return -float(value), -gradient

    method = "BFGS" if target.size <= 50 else "L-BFGS-B"
    found = minimize(cost, start, jac=True, method=method, options={"gtol": 1e-3, "maxiter": 500})
    return -found.fun, found.x


def _scale_at(target: Target, x: Array) -> Array:
    """A square root of the inverse Hessian, from differences of the gradient."""

    def curvature(axis: int) -> Array:
        step = _STEP * (np.arange(target.size) == axis)
        change = target.value_and_gradient(x - step)[1] - target.value_and_gradient(x + step)[1]
        return np.nan_to_num(change / (2 * _STEP), posinf=0, neginf=0)

    if not target.dense:
        diagonal = np.array([curvature(axis)[axis] for axis in range(target.size)])
        return 1 / np.sqrt(np.maximum(np.abs(diagonal), 1e-3))
    hessian = np.array([curvature(axis) for axis in range(target.size)])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    # The symmetric root does not turn with rounding when eigenvalues are equal.
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-3)) @ vectors.T
