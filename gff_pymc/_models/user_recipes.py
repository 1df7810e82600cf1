"""Completing a user's priors with the likelihoods, after checking what they define."""

import hashlib
from typing import Any

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, listing
from gff_pymc._models import likelihood
from gff_pymc._models.backend import Tensor, pm
from gff_pymc._models.recipe import Data, Recipe
from gff_pymc._models.user_model import UserModel
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

_NEEDED = {
    "background": ("mean", "between_covariance", "within_covariance"),
    "specific": ("mean", "within_covariance"),
}


def fingerprints(user: UserModel, background: Measurements) -> dict[str, str]:
    """What each function's priors give at fixed points.

    Unlike a function's identity or text, this changes with any value that the function reads.
    """
    found = {}
    for role in _NEEDED:
        with quiet(), _empty_model(background):
            found[role] = _declare(user, role, background)
    return found


def specific(
    user: UserModel, prints: dict[str, str], background: Measurements, sample: Summary
) -> Recipe:
    def define(data: Data) -> None:
        mean, within = _as_fitted(user, prints, "specific", background)
        gap = likelihood.outer_product(data["sample_mean"] - mean)
        scatter = data["scatter"] + data["count"] * gap
        pm.Potential("likelihood", likelihood.log_normal(data["count"], scatter, within, sample.p))

    def mean_law(model: Any) -> tuple[Tensor, Tensor]:
        return model["sample_mean"], model["within_covariance"] / model["count"]

    key, data = (user.specific, "specific", prints["specific"]), likelihood.specific_data(sample)
    return Recipe(key, background.features, data, define, keep_free=True, mean_law=mean_law)


def population(
    user: UserModel, prints: dict[str, str], background: Measurements, sources: Summary
) -> Recipe:
    def define(data: Data) -> None:
        mean, between, within = _as_fitted(user, prints, "background", background)
        tau = pm.modelcontext(None).named_vars.get("tau")
        if tau is None:
            term = likelihood.log_normal_effects(data, mean, between, within, sources.p)
        else:
            term = likelihood.log_t_effects(data, mean, between, within, tau, sources.p)
        pm.Potential("likelihood", term)

    key = user.background, "background", prints["background"]
    return Recipe(
        key, background.features, likelihood.sources_data(sources), define, keep_free=True
    )


def draw_prior(
    user: UserModel,
    role: str,
    background: Measurements,
    size: tuple[int, ...],
    rng: np.random.Generator,
) -> dict[str, Array]:
    with quiet(), _empty_model(background) as model:
        getattr(user, role)(background)
    if model.potentials:
        raise InputError(f"{user.name} has a Potential, so its prior cannot be drawn from.")
    variables = model.free_RVs + model.deterministics
    with quiet():
        draws = pm.draw(variables, int(np.prod(size)), random_seed=rng, mode="FAST_COMPILE")
    return {v.name: d.reshape(*size, *d.shape[1:]) for v, d in zip(variables, draws, strict=True)}


def _empty_model(background: Measurements) -> Any:
    return Recipe(None, background.features, {}, lambda _: None).build()


def _as_fitted(
    user: UserModel, prints: dict[str, str], role: str, background: Measurements
) -> list[Tensor]:
    if _declare(user, role, background) != prints[role]:
        raise InputError(f"The priors of {user.name} have changed since it was fitted. Fit again.")
    return [pm.modelcontext(None)[name] for name in _NEEDED[role]]


def _declare(user: UserModel, role: str, background: Measurements) -> str:
    """Run the user's function in the current model, check it, and return its fingerprint."""
    model, p = pm.modelcontext(None), len(background.features)
    ours = set(model.named_vars)
    getattr(user, role)(background)
    where = f"The function `{role}` of {user.name}"
    if model.discrete_value_vars:
        raise InputError(f"{where} has discrete variables, which NUTS cannot sample. Sum them out.")
    kept = {variable.name for variable in model.free_RVs + model.deterministics}
    names = _NEEDED[role] + ("tau",) * (role == "background" and "tau" in model.named_vars)
    for name in names:
        if name not in kept:
            raise InputError(
                f"{where} must define `{name}`, as a distribution or a pm.Deterministic. "
                f"It defines {listing(sorted(set(model.named_vars) - ours)) or 'nothing'}."
            )
    if not model.free_RVs:
        raise InputError(f"{where} has no random variables. Give at least one a prior.")
    if role == "specific" and (extra := kept & {"between_covariance", "tau"}):
        raise InputError(f"{where} defines `{min(extra)}`, a name kept for the background.")

    outputs = model.replace_rvs_by_values([model[name] for name in names])
    at_start = model.compile_fn(
        [*outputs, model.logp()],
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    start = model.initial_point(0)
    probes = [at_start({n: value + step for n, value in start.items()}) for step in (0.1, -0.7, 2)]
    for name, value in zip(names, probes[0], strict=False):
        shape = {"mean": (p,), "tau": ()}.get(name, (p, p))
        if value.shape != shape:
            raise InputError(
                f"{where} gives `{name}` the shape {value.shape}; {p} feature(s) need {shape}."
            )
        if len(shape) == 2 and not (
            np.allclose(value, value.T, atol=0) and np.linalg.eigvalsh(value)[0] > 0
        ):
            raise InputError(
                f"{where} must make `{name}` symmetric and positive definite. "
                "For a Cholesky factor L, give L @ L.T."
            )
    text = " ".join(f"{x:.6g}" for probe in probes for value in probe for x in np.ravel(value))
    return hashlib.sha256(text.encode()).hexdigest()[:16]
