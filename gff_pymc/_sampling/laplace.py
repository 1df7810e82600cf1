"""A normal approximation at the mode, which standardises the sampler's coordinates."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.density import Density
from gff_pymc._sampling.frame import Frame

_RIVAL = 8.0  # A mode within this many nats of the best keeps its chain.
# For the curvature by differences of gradients: near the cube root of the machine's precision.
_DIFFERENCE_STEP = 1e-5
_REMEDY = "Check that its priors are proper and allow the data, and that its covariances are "
_REMEDY += "positive definite."


def find_modes(
    density: Density, start: Array, searches: int, rng: np.random.Generator
) -> tuple[Array, Frame]:
    """The mode (searches, size) that each search finds, the best first, and a frame at the best.

    Each chain has its own search, so that R-hat exposes a second mode that one of them finds.
    """
    frame = Frame.unit(density, len(start))
    starts = start + rng.uniform(-1, 1, (searches, frame.size))
    heights, modes = map(np.array, zip(*(_climb(frame, x) for x in starts), strict=True))
    if not np.isfinite(heights.max()):
        raise InputError(
            f"The model's density is zero or undefined at every starting point. {_REMEDY}"
        )
    order = np.argsort(-heights)
    heights = heights[order]
    modes = modes[order]

    # Climbing again in standardised coordinates finishes a search that bad scaling cut short.
    frame = replace(frame, location=modes[0].copy())
    try:
        frame = _refine(_refine(frame))
        modes[0] = frame.location
        modes[heights < heights[0] - _RIVAL] = frame.location
        if np.isfinite(frame.coordinates(modes)).all():
            return modes, frame
    except np.linalg.LinAlgError:
        pass
    raise InputError(f"The search for the mode of the model's density failed. {_REMEDY}")


def _refine(frame: Frame) -> Frame:
    x = _climb(frame, np.zeros(frame.size))[1]
    correction = _scale_at(frame, x)
    scale = frame.scale @ correction if frame.dense else frame.scale * correction
    return Frame(frame.density, frame.points(x), scale)


def _climb(frame: Frame, start: Array) -> tuple[float, Array]:
    def cost(x: Array) -> tuple[float, Array]:
        value, gradient = frame.with_gradient(x)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return np.inf, np.zeros_like(x)
        return -float(value), -gradient

    method = "BFGS" if frame.size <= 50 else "L-BFGS-B"
    optimum = minimize(cost, start, jac=True, method=method, options={"gtol": 1e-3, "maxiter": 500})
    return -optimum.fun, optimum.x


def _scale_at(frame: Frame, x: Array) -> Array:
    """A square root of the inverse Hessian, from differences of the gradient."""
    here = frame.with_gradient(x)[1]

    def curvature(axis: int) -> Array:
        step = _DIFFERENCE_STEP * (np.arange(frame.size) == axis)
        return np.nan_to_num(
            (here - frame.with_gradient(x + step)[1]) / _DIFFERENCE_STEP, posinf=0, neginf=0
        )

    if not frame.dense:
        diagonal = np.array([curvature(axis)[axis] for axis in range(frame.size)])
        return 1 / np.sqrt(np.maximum(np.abs(diagonal), 1e-3))
    hessian = np.array([curvature(axis) for axis in range(frame.size)])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    # The symmetric root does not turn with rounding when eigenvalues are equal.
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-3)) @ vectors.T
