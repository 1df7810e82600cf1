"""Running PyMC's NUTS and Metropolis on a model."""

import time
from dataclasses import replace

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._models.backend import LOCK, pm, pytensor, working
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.adoption import adopt
from gff_pymc._sampling.by_pm_sample import PYMC_LENGTH, pm_sample
from gff_pymc._sampling.draws import GIVEN, Draws, Run, Sampling
from gff_pymc._sampling.frame import Frame
from gff_pymc._sampling.laplace import find_modes
from gff_pymc._sampling.steps import chain, step_method
from gff_pymc._sampling.target import target_for

# Default runs that fail their diagnostics are repeated, longer and with smaller steps.
_ATTEMPTS = ((1, 0.8), (2, 0.95), (4, 0.99))


def sample(
    recipe: Recipe,
    sampling: Sampling,
    rng: np.random.Generator,
    label: str,
    multiple: int = 1,
) -> Run:
    if sampling.sample_kwargs is not None:
        return _by_pm_sample(recipe, sampling, rng, label)
    with working():
        with progress_bar(f"Preparing the {label} model", None):
            target = target_for(recipe)
        density = target.density(recipe)
        modes, frame = find_modes(density, target.start, sampling.chains, rng)
        attempts = _ATTEMPTS if sampling.draws is None else _ATTEMPTS[:1]
        for more, target_accept in attempts:
            (length, tune), began = sampling.lengths(multiple * more), time.perf_counter()
            points = np.empty((len(modes), length, frame.size))
            stats = []
            starts = frame.coordinates(modes)
            total = len(modes) * (tune + length)
            with progress_bar(f"Sampling the {label}", total) as tick:
                for start, of_chain, filled in zip(
                    starts, rng.spawn(len(modes)), points, strict=True
                ):
                    accept = max(target_accept, recipe.target_accept)
                    step = step_method(frame, sampling.sampler, accept)
                    stats.append(
                        chain(step, _disperse(frame, start, of_chain), tune, filled, of_chain, tick)
                    )
                    filled[:] = frame.points(filled)
            attrs = {
                "inference_library": "pymc",
                "inference_library_version": pm.__version__,
                "sampling_time": time.perf_counter() - began,
                "tuning_steps": tune,
            }
            joined = {name: np.array([of_chain[name] for of_chain in stats]) for name in stats[0]}
            values = target.values(recipe, points)
            draws = Draws.of_model(target.model, recipe.coords, values, joined, attrs)
            if more == attempts[-1][0] or not (draws.diagnostics and draws.diagnostics.problems):
                break
            frame = frame.around(points)
    return Run(draws, points, density)


def _by_pm_sample(recipe: Recipe, sampling: Sampling, rng: np.random.Generator, label: str) -> Run:
    ours = {
        "draws": sampling.draws or PYMC_LENGTH,
        "tune": PYMC_LENGTH if sampling.tune is None else sampling.tune,
        "random_seed": int(rng.integers(2**31)),
        "target_accept": recipe.target_accept,
    }
    with LOCK, quiet(), pytensor.config.change_flags(floatX="float64"):
        model = recipe.build()
        idata = pm_sample(model, sampling, ours)
    kept = model.deterministics + (model.free_RVs if recipe.keep_free else [])
    run = adopt(model, idata, kept, f"the {label}")
    attrs = {key: value for key, value in run.draws.attrs.items() if key != GIVEN}
    return replace(run, draws=replace(run.draws, attrs=attrs))


def _disperse(frame: Frame, mode: Array, rng: np.random.Generator) -> Array:
    """A start that is overdispersed, as R-hat assumes, yet has a finite density."""
    offset = rng.standard_normal(frame.size)
    for width in (1.5, 0.5, 0.05):
        if np.isfinite(frame.with_gradient(mode + width * offset)[0]):
            return mode + width * offset
    return mode
