"""Running PyMC's NUTS and Metropolis on a model."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gff_pymc._compat import quiet
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import Diagnostics, Draws, Run, Sampling
from gff_pymc._sampling.laplace import find_modes
from gff_pymc._sampling.target import Target, target_for

# Default runs that fail their diagnostics are repeated, longer and with smaller steps.
_ATTEMPTS = ((1, 0.8), (2, 0.95), (4, 0.99))
# A compiled model holds one case's data at a time, and threads would overwrite each other's.
_LOCK = threading.RLock()
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "model_logp": "lp",
    "depth": "tree_depth",
    "tree_size": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "accepted": "acceptance_rate",
}


def _log_density(recipe: Recipe, points: Array) -> Array:
    with _LOCK, quiet(), threadpool_limits(1):
        return target_for(recipe).log_density(points)


def sample(
    recipe: Recipe,
    sampling: Sampling,
    rng: np.random.Generator,
    label: str,
    progress: bool,
    effort: int = 1,
) -> Run:
    with _LOCK:
        with progress_bar(f"Preparing the {label} model", None, progress), quiet():
            target = target_for(recipe)
        return _sample(target, recipe, sampling, rng, label, progress, effort)


def _sample(
    target: Target,
    recipe: Recipe,
    sampling: Sampling,
    rng: np.random.Generator,
    label: str,
    progress: bool,
    effort: int,
) -> Run:
    # On matrices this small, BLAS threads only wait for each other.
    with quiet(), threadpool_limits(1):
        modes, scale = find_modes(target, sampling.chains, rng)
        location = modes[0]
        for more, target_accept in _ATTEMPTS if sampling.draws is None else _ATTEMPTS[:1]:
            draws, tune = sampling.lengths(effort * more)
            target.set_frame(location, scale)
            gaps = modes - location
            starts = np.linalg.solve(scale, gaps.T).T if target.dense else gaps / scale
            chains = []
            with progress_bar(
                f"Sampling the {label}", len(starts) * (tune + draws), progress
            ) as tick:
                for start, own in zip(starts, rng.spawn(len(starts)), strict=True):
                    is_nuts = sampling.sampler == "nuts"
                    step = target.nuts(target_accept, own) if is_nuts else target.metropolis(own)
                    chains.append(_chain(step, _disperse(target, start, own), tune, draws, tick))
            run = _collect(target, recipe, chains)
            if run.draws.diagnostics and not run.draws.diagnostics.problems:
                break
            location, scale = _frame_of(run.points, location, scale)
    return run


def _disperse(target: Target, mode: Array, rng: np.random.Generator) -> Array:
    """A start that is overdispersed, as R-hat assumes, yet has a finite density."""
    offset = rng.standard_normal(target.size)
    for width in (1.5, 0.5, 0.05):
        if np.isfinite(target.value_and_gradient(mode + width * offset)[0]):
            return mode + width * offset
    return mode


def _chain(
    step: Any, start: Array, tune: int, draws: int, tick: Callable[[], None]
) -> tuple[Array, dict[str, Array]]:
    point, points, stats = {"x": start}, [], []
    for iteration in range(tune + draws):
        if iteration == tune:
            step.stop_tuning()
        point, (stat,) = step.step(point)
        if iteration >= tune:
            points.append(point["x"].copy())
            stats.append(stat)
        tick()
    kept = {name: np.array([s[key] for s in stats]) for key, name in _STATS.items() if key in stat}
    return np.array(points), kept


def _collect(target: Target, recipe: Recipe, chains: list[tuple[Array, dict[str, Array]]]) -> Run:
    points = target.from_frame(np.array([x for x, _ in chains]))
    stats = {name: np.array([own[name] for _, own in chains]) for name in chains[0][1]}
    values = target.values(points)
    diagnostics = Diagnostics.by_arviz(values, int(np.sum(stats.get("diverging", 0))))
    model = target.model
    dims = {n: list(d) for n, d in model.named_vars_to_dims.items() if n in values and all(d)}
    coords = {
        name: list(c) for name, c in {**model.coords, **recipe.coords}.items() if c is not None
    }
    return Run(
        Draws(values, diagnostics, stats, dims, coords), points, partial(_log_density, recipe)
    )


def _frame_of(points: Array, location: Array, scale: Array) -> tuple[Array, Array]:
    """Standardise by a failed run's draws, kept regular by the scale that it used."""
    flat = points.reshape(-1, len(location))
    if scale.ndim == 1:
        return flat.mean(0), np.sqrt(flat.var(0) + 1e-3 * scale**2)
    white = np.linalg.solve(scale, (flat - location).T)
    return flat.mean(0), scale @ np.linalg.cholesky(np.cov(white) + 1e-3 * np.eye(len(scale)))
