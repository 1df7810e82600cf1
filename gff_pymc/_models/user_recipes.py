"""Completing a user's priors with the likelihoods, after checking what they define."""

from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, listing
from gff_pymc._models import likelihood
from gff_pymc._models.backend import Tensor, pm, working
from gff_pymc._models.fingerprint import fingerprint, is_of
from gff_pymc._models.recipe import Data, Recipe
from gff_pymc._models.user_model import UserModel
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

_NEEDED = {
    "background": ("mean", "between_covariance", "within_covariance"),
    "specific": ("mean", "within_covariance"),
}


def fingerprints(user: UserModel, background: Measurements) -> dict[str, str]:
    """A fingerprint of each function's priors.

    Unlike a function's identity or text, it changes with any value that the function reads.
    """
    found = {}
    for role in _NEEDED:
        with working(), _empty_model(background):
            found[role] = _fingerprint(user, role, background)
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
    # With a few replicates the posterior is nearly the prior, in whatever geometry that has.
    options: Any = {"keep_free": True, "target_accept": 0.95, "mean_law": mean_law}
    return Recipe(key, background.features, data, define, **options)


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
    with working(), _empty_model(background) as model:
        getattr(user, role)(background)
    if model.potentials:
        raise InputError(f"{user.name} has a Potential, so its prior cannot be drawn from.")
    variables = model.free_RVs + model.deterministics
    with working():
        draws = pm.draw(variables, int(np.prod(size)), random_seed=rng, mode="FAST_COMPILE")
    return {v.name: d.reshape(*size, *d.shape[1:]) for v, d in zip(variables, draws, strict=True)}


def _empty_model(background: Measurements) -> Any:
    return Recipe(None, background.features, {}, lambda _: None).build()


def _as_fitted(
    user: UserModel, prints: dict[str, str], role: str, background: Measurements
) -> list[Tensor]:
    if not is_of(prints[role], _declare(user, role, background)):
        raise InputError(f"The priors of {user.name} have changed since it was fitted. Fit again.")
    return [pm.modelcontext(None)[name] for name in _NEEDED[role]]


def _declare(user: UserModel, role: str, background: Measurements) -> dict[str, Tensor]:
    """Run the user's function in the current model, and return the graphs that matter to us."""
    model = pm.modelcontext(None)
    ours = set(model.named_vars)
    getattr(user, role)(background)
    where = f"The function `{role}` of {user.name}"
    if model.discrete_value_vars:
        raise InputError(f"{where} has discrete variables, which NUTS cannot sample. Sum them out.")
    kept = {variable.name for variable in model.free_RVs + model.deterministics}
    has_tau = role == "background" and "tau" in model.named_vars
    names = [*_NEEDED[role], *(["tau"] if has_tau else [])]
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

    outputs = [*model.replace_rvs_by_values([model[name] for name in names]), model.logp()]
    return dict(zip([*names, "log density"], outputs, strict=True))


def _fingerprint(user: UserModel, role: str, background: Measurements) -> str:
    """Check the values that the user's function gives, and return its fingerprint."""
    graphs, p = _declare(user, role, background), len(background.features)
    model, where = pm.modelcontext(None), f"The function `{role}` of {user.name}"
    at_start = model.compile_fn(
        list(graphs.values()),
        inputs=model.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    start = model.initial_point(0)
    probes = [at_start({n: value + step for n, value in start.items()}) for step in (0.1, -0.7, 2)]
    for name, value in zip(list(graphs)[:-1], probes[0], strict=False):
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
    return fingerprint([value for probe in probes for value in probe], graphs)
