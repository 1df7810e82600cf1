"""Running PyMC's NUTS and Metropolis on a model."""

import time
from functools import partial
from typing import Any

import numpy as np

from gff_pymc._models.backend import pm, working
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.density import Density, finite_or_impossible
from gff_pymc._sampling.draws import Diagnostics, Draws, Run, Sampling
from gff_pymc._sampling.frame import Frame
from gff_pymc._sampling.laplace import find_modes
from gff_pymc._sampling.steps import Chain, chain, step_method
from gff_pymc._sampling.target import Target, target_for

# Default runs that fail their diagnostics are repeated, longer and with smaller steps.
_ATTEMPTS = ((1, 0.8), (2, 0.95), (4, 0.99))


def sample(
    recipe: Recipe,
    sampling: Sampling,
    rng: np.random.Generator,
    label: str,
    progress: bool,
    effort: int = 1,
) -> Run:
    with working():
        with progress_bar(f"Preparing the {label} model", None, progress):
            target = target_for(recipe)
        density = target.density(recipe, progress)
        modes, frame = find_modes(density, target.start, sampling.chains, rng)
        for more, target_accept in _ATTEMPTS if sampling.draws is None else _ATTEMPTS[:1]:
            draws, tune = sampling.lengths(effort * more)
            accept = max(target_accept, recipe.target_accept)
            chains, total, began = [], len(modes) * (tune + draws), time.perf_counter()
            with progress_bar(f"Sampling the {label}", total, progress) as tick:
                for mode, own in zip(frame.coordinates(modes), rng.spawn(len(modes)), strict=True):
                    step = step_method(frame, sampling.sampler, accept)
                    chains.append(chain(step, _disperse(frame, mode, own), tune, draws, own, tick))
            attrs = {
                "inference_library": "pymc",
                "inference_library_version": pm.__version__,
                "sampling_time": time.perf_counter() - began,
                "tuning_steps": tune,
            }
            run = _collect(target, recipe, frame, chains, attrs)
            if run.draws.diagnostics and not run.draws.diagnostics.problems:
                break
            frame = frame.around(run.points)
    return run


def _disperse(frame: Frame, mode: Array, rng: np.random.Generator) -> Array:
    """A start that is overdispersed, as R-hat assumes, yet has a finite density."""
    offset = rng.standard_normal(frame.size)
    for width in (1.5, 0.5, 0.05):
        if np.isfinite(frame.with_gradient(mode + width * offset)[0]):
            return mode + width * offset
    return mode


def _collect(
    target: Target, recipe: Recipe, frame: Frame, chains: list[Chain], attrs: dict[str, Any]
) -> Run:
    points = frame.points(np.array([x for x, _ in chains]))
    stats = {name: np.array([own[name] for _, own in chains]) for name in chains[0][1]}
    values = target.values(recipe, points)
    diagnostics = Diagnostics.by_arviz(values, int(np.sum(stats.get("diverging", 0))))
    model = target.model
    dims = {n: list(d) for n, d in model.named_vars_to_dims.items() if n in values and all(d)}
    coords = {
        name: list(c) for name, c in {**model.coords, **recipe.coords}.items() if c is not None
    }
    draws = Draws(values, diagnostics, stats, dims, coords, attrs)
    return Run(draws, points, partial(_log_density, frame.density))


def _log_density(density: Density, points: Array) -> Array:
    return finite_or_impossible(density(points))
