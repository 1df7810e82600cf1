"""Fitting a source model to its background, with `pm.sample` or nutpie."""

import json
import logging
import multiprocessing
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._methods.base.fit import Effort
from gff_pymc._models.backend import LOCK, pm, pytensor, working
from gff_pymc._progress import is_progress_shown, progress_bar
from gff_pymc._sampling.draws import GIVEN, Draws, Sampling
from gff_pymc._sampling.idata import attributes_of, posterior_of, statistics_of

_LENGTH = 1000  # draws and tuning steps for each chain, as in PyMC
_FOLD_LENGTH = 500
_USUAL_ACCEPTANCE = 0.8
_NUDGE = 1e-6  # relative, and so too small to matter in any units
# A run that fails its diagnostics is made once more, this much longer and with smaller steps.
_LENGTHENING, _CAREFUL_ACCEPTANCE = 3, 0.95


def sample(
    model: Any,
    population: tuple[str, ...],
    sampling: Sampling,
    rng: np.random.Generator,
    effort: Effort,
) -> Draws:
    """Sample the model, by nutpie if it is installed. A fold's fit keeps the population alone."""
    length = _LENGTH if effort is Effort.CASES else _FOLD_LENGTH

    sampler = _sampler(model, sampling.sampler, is_progress_shown())

    def run(draws: int, acceptance: float) -> Draws:
        tune = length if sampling.tune is None else sampling.tune
        idata = sampler(draws, tune, sampling.chains, int(rng.integers(2**31)), acceptance)
        posterior = posterior_of(idata)
        names = [variable.name for variable in model.free_RVs + model.deterministics]
        names = names if effort is Effort.CASES or not population else list(population)
        values = {name: posterior[name].values for name in names}
        attrs = {key: value for key, value in attributes_of(idata).items() if key != GIVEN}
        return labelled(model, population, values, statistics_of(idata), attrs)

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with LOCK, quiet(), pytensor.config.change_flags(floatX="float64"):
            draws = run(sampling.draws or length, _USUAL_ACCEPTANCE)
            if sampling.draws is None and draws.diagnostics and draws.diagnostics.problems:
                draws = run(_LENGTHENING * length, _CAREFUL_ACCEPTANCE)
    finally:
        logger.setLevel(level)
    return draws


def _sampler(model: Any, name: str | None, has_bar: bool) -> Callable[..., Any]:
    """Return a function that samples the model.

    Both libraries jitter each start by up to 1, whatever the units. That would throw a source's
    mean into another family, so only transformed variables, such as scales, are jittered.
    """

    def by_pymc(draws: int, tune: int, chains: int, seed: int, acceptance: float) -> Any:
        step = pm.Metropolis(model=model) if name == "metropolis" else None
        options = {"step": step} if step else {"init": "adapt_diag", "target_accept": acceptance}
        # Any other way to start a process runs a script again, and hangs if it has no main guard.
        can_fork = (
            multiprocessing.get_start_method(True) or multiprocessing.get_all_start_methods()[0]
        ) == "fork"
        return pm.sample(
            draws,
            tune=tune,
            chains=chains,
            random_seed=seed,
            progressbar=has_bar,
            compute_convergence_checks=False,
            model=model,
            cores=None if can_fork else 1,
            **options,
        )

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

    def by_nutpie(draws: int, tune: int, chains: int, seed: int, acceptance: float) -> Any:
        import nutpie

        return nutpie.sample(
            compiled(),
            draws=draws,
            tune=tune,
            chains=chains,
            seed=seed,
            target_accept=acceptance,
            save_warmup=False,
            progress_bar=has_bar,
        )

    return by_nutpie if name != "metropolis" and find_spec("nutpie") else by_pymc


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
