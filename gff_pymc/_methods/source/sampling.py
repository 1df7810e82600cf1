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
from gff_pymc._methods.base.fit import Effort
from gff_pymc._models.backend import LOCK, pytensor, working
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import is_progress_shown, progress_bar
from gff_pymc._sampling.by_pm_sample import PYMC_LENGTH, pm_sample
from gff_pymc._sampling.draws import GIVEN, Draws, Sampling
from gff_pymc._sampling.idata import attributes_of, posterior_of, statistics_of

_FOLD_LENGTH = 500
_USUAL_ACCEPTANCE = 0.8
_NUDGE = 1e-6  # relative, and so too small to matter in any units
# A run that fails its diagnostics is made once more, this much longer and with smaller steps.
_LENGTHENING, _CAREFUL_ACCEPTANCE = 3, 0.95


Adjust = Callable[[dict[str, Array], dict[str, Array]], tuple[dict[str, Array], dict[str, Array]]]


def sample(
    model: Any,
    population: tuple[str, ...],
    sampling: Sampling,
    rng: np.random.Generator,
    effort: Effort,
    adjust: Adjust | None = None,
) -> Draws:
    """Sample the model, by nutpie if it is installed. A fold's fit keeps the population alone.

    `adjust` changes the values and the sampler's statistics before they are diagnosed.
    """
    length = PYMC_LENGTH if effort is Effort.CASES else _FOLD_LENGTH
    sampler = _sampler(model, sampling)

    def run(draws: int, acceptance: float) -> Draws:
        tune = length if sampling.tune is None else sampling.tune
        idata = sampler(draws, tune, int(rng.integers(2**31)), acceptance)
        posterior, stats = posterior_of(idata), statistics_of(idata)
        values = {v.name: posterior[v.name].values for v in model.free_RVs + model.deterministics}
        if adjust:
            values, stats = adjust(values, stats)
        if effort is not Effort.CASES and population:
            values = {name: values[name] for name in population}
        attrs = {key: value for key, value in attributes_of(idata).items() if key != GIVEN}
        return labelled(model, population, values, stats, attrs)

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with LOCK, quiet(), pytensor.config.change_flags(floatX="float64"):
            draws = run(sampling.draws or length, _USUAL_ACCEPTANCE)
            is_default = sampling.draws is None and "draws" not in (sampling.sample_kwargs or {})
            if is_default and draws.diagnostics and draws.diagnostics.problems:
                draws = run(_LENGTHENING * length, _CAREFUL_ACCEPTANCE)
    finally:
        logger.setLevel(level)
    return draws


def _sampler(model: Any, sampling: Sampling) -> Callable[..., Any]:
    """Return a function that samples the model.

    nutpie jitters each start by up to 1, whatever the units. That would throw a source's mean into
    another family, so only transformed variables, such as scales, are jittered.
    """

    def by_pymc(draws: int, tune: int, seed: int, acceptance: float) -> Any:
        ours = {"draws": draws, "tune": tune, "random_seed": seed, "target_accept": acceptance}
        return pm_sample(model, sampling, ours)

    @cache
    def compiled() -> Any:
        import nutpie

        jittered = {v for v in model.free_RVs if model.rvs_to_transforms[v]}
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

    def by_nutpie(draws: int, tune: int, seed: int, acceptance: float) -> Any:
        import nutpie

        return nutpie.sample(
            compiled(),
            draws=draws,
            tune=tune,
            chains=sampling.chains,
            seed=seed,
            target_accept=acceptance,
            save_warmup=False,
            progress_bar=is_progress_shown(),
        )

    is_free_to_choose = sampling.sampler != "metropolis" and sampling.sample_kwargs is None
    return by_nutpie if is_free_to_choose and find_spec("nutpie") else by_pymc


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
