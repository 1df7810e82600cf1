"""Fitting a source model to its background, with `pm.sample` or nutpie."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._models.backend import LOCK, pytensor, working
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import is_progress_shown, progress_bar
from gff_pymc._sampling.by_pm_sample import PYMC_LENGTH, check_finished, pm_sample
from gff_pymc._sampling.draws import GIVEN, Draws, Length, Sampling
from gff_pymc._sampling.idata import attributes_of, posterior_of, statistics_of

_USUAL_ACCEPTANCE = 0.8
_NUDGE = 1e-6  # relative, and so too small to matter in any units
# A run that fails its diagnostics is made once more, this much longer and with smaller steps.
_LENGTHENING, _CAREFUL_ACCEPTANCE = 3, 0.95


# From draws, tuning steps, a seed and a target acceptance, to values, statistics and attributes.
Sampler = Callable[..., tuple[dict[str, Array], dict[str, Array], dict[str, Any]]]
Adjust = Callable[[dict[str, Array]], dict[str, Array]]


def sample(
    model: Any,
    sampler: Sampler,
    population: tuple[str, ...],
    sampling: Sampling,
    length: Length,
    rng: np.random.Generator,
    adjust: Adjust | None = None,
) -> Draws:
    """Sample a model, by default for so many draws. `adjust` changes them before diagnosis."""

    def run(multiple: int, acceptance: float) -> Draws:
        count = sampling.draws or multiple * length.draws
        tune = min(multiple * length.tune, PYMC_LENGTH) if sampling.tune is None else sampling.tune
        values, stats, attrs = sampler(count, tune, int(rng.integers(2**31)), acceptance)
        draws = labelled(model, population, adjust(values) if adjust else values, stats, attrs)
        return replace(draws, diagnostics=length.checks(**vars(draws.diagnostics)))

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with LOCK, quiet(), pytensor.config.change_flags(floatX="float64"):
            draws = run(1, _USUAL_ACCEPTANCE)
            is_default = sampling.draws is None and "draws" not in (sampling.sample_kwargs or {})
            if is_default and draws.diagnostics and draws.diagnostics.problems:
                draws = run(_LENGTHENING, _CAREFUL_ACCEPTANCE)
    finally:
        logger.setLevel(level)
    return draws


def sampler_for(model: Any, sampling: Sampling) -> Sampler:
    """Return a function that samples the model, by nutpie if it is installed.

    nutpie jitters each start by up to 1, whatever the units. That would throw a source's mean into
    another family, so only transformed variables, such as scales, are jittered.
    """
    jittered = {v for v in model.free_RVs if model.rvs_to_transforms[v]}
    is_free_to_choose = sampling.sampler != "metropolis" and sampling.sample_kwargs is None

    @cache
    def compiled() -> Any:
        import nutpie

        with working():
            start = model.initial_point(0)
        # nutpie refuses a start where any slope is exactly zero, as at a prior's centre.
        nudges = np.random.default_rng(0)
        others = {
            v: (x := start[v.name]) + _NUDGE * (np.abs(x) + _NUDGE) * nudges.normal(size=x.shape)
            for v in model.free_RVs
            if v not in jittered
        }
        with progress_bar("Compiling the model", None):
            return nutpie.compile_pymc_model(model, initial_points=others, jitter_rvs=jittered)

    def run(draws: int, tune: int, seed: int, acceptance: float, data: Any = None) -> Any:
        options = {"draws": draws, "tune": tune, "target_accept": acceptance}
        if is_free_to_choose and find_spec("nutpie"):
            import nutpie

            idata = nutpie.sample(
                compiled().with_data(**data) if data else compiled(),
                chains=sampling.chains,
                seed=seed,
                save_warmup=False,
                progress_bar=is_progress_shown() and not data,
                **options,
            )
            check_finished(idata, sampling.chains, draws)
        else:
            for name, value in (data or {}).items():
                model[name].set_value(value)
            idata = pm_sample(model, sampling, options | {"random_seed": seed})
        posterior = posterior_of(idata)
        values = {v.name: posterior[v.name].values for v in model.free_RVs + model.deterministics}
        attrs = {key: value for key, value in attributes_of(idata).items() if key != GIVEN}
        return values, statistics_of(idata), attrs

    return run


def labelled(
    model: Any,
    population: tuple[str, ...],
    values: dict[str, Any],
    stats: dict[str, Any],
    attrs: dict[str, Any],
) -> Draws:
    """Label draws as the model does, and diagnose those of φ, on which alone a value rests."""
    diagnosed = {name: values[name] for name in population or values}
    attrs = attrs | {"population": json.dumps(list(diagnosed))}
    draws = Draws.of_model(model, {}, diagnosed, stats, attrs)
    dims = {
        name: [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
        for name, value in values.items()
        for named in [model.named_vars_to_dims.get(name) or [None] * (value.ndim - 2)]
    }
    return replace(draws, values=values, dims=dims)
