"""Running one of a user's two functions, and checking what it defines."""

from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._methods.bayes.user_model import Examined, UserModel
from gff_pymc._models.backend import Tensor, ancestors, pm
from gff_pymc._models.fingerprint import fingerprint
from gff_pymc._numerics.linalg import Array

NEEDED = {
    "background": ("mean", "between_covariance", "within_covariance"),
    "specific": ("mean", "within_covariance"),
}
# Enough for the rough quantiles that the warnings compare with the background.
_PRIOR_DRAWS = 200


def declare(user: UserModel, role: str, background: Measurements) -> dict[str, Tensor]:
    """Run the function in the current model. Return what the likelihood needs, then the density."""
    model = pm.modelcontext(None)
    ours = set(model.named_vars)
    getattr(user, role)(background)
    where = f"The function `{role}` of {user.name}"
    if model.discrete_value_vars:
        raise InputError(f"{where} has discrete variables, which NUTS cannot sample. Sum them out.")
    if model.observed_RVs:
        raise InputError(
            f"{where} has the observed variable {listing(v.name for v in model.observed_RVs)}. The "
            "package adds the likelihood itself, so those data would count twice. Give priors only."
        )
    kept = {variable.name for variable in model.free_RVs + model.deterministics}
    has_tau = role == "background" and "tau" in model.named_vars
    names = [*NEEDED[role], *(["tau"] if has_tau else [])]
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


def examine(user: UserModel, role: str, background: Measurements) -> Examined:
    """Declare the function's priors in the current model, and try them."""
    graphs = declare(user, role, background)
    model = pm.modelcontext(None)
    names = list(graphs)[:-1]
    at = model.compile_fn(list(graphs.values()), inputs=model.value_vars, on_unused_input="ignore")
    start = model.initial_point(0)
    probes = [at({n: value + step for n, value in start.items()}) for step in (0.1, -0.7, 2)]
    for name, value in zip(names, probes[0], strict=False):
        _check(name, value, len(background.features), f"The function `{role}` of {user.name}")
    others = [name for name in names if name != "tau"]
    feeds = [n for n in others if "tau" in names and model["tau"] in ancestors([model[n]])]
    return Examined(
        fingerprint([value for probe in probes for value in probe], graphs),
        "tau" in names,
        tuple(feeds),
        _quantiles(model, names),
        _unused(model, names),
    )


def _unused(model: Any, names: list[str]) -> tuple[str, ...]:
    """The free variables that neither the named ones nor a Potential on them depends on."""
    free = set(model.free_RVs)
    used = free & set(ancestors([model[name] for name in names]))
    links = [free & set(ancestors([potential])) for potential in model.potentials]
    for _ in links:  # One Potential can tie a variable to another's.
        used = used.union(*(link for link in links if link & used))
    return tuple(variable.name for variable in model.free_RVs if variable not in used)


def _check(name: str, value: Array, p: int, where: str) -> None:
    if name == "tau" and value.shape:
        raise InputError(
            f"{where} gives `tau` the shape {value.shape}. That name is kept for the degrees of "
            "freedom of Student-t random effects, a scalar. Rename your variable."
        )
    shape = {"mean": (p,), "tau": ()}.get(name, (p, p))
    if value.shape != shape:
        raise InputError(
            f"{where} gives `{name}` the shape {value.shape}; with {counted(p, 'feature')} it "
            f"needs {shape}."
        )
    if len(shape) == 2 and not (
        np.allclose(value, value.T, atol=0) and np.linalg.eigvalsh(value)[0] > 0
    ):
        raise InputError(
            f"{where} must make `{name}` symmetric and positive definite. "
            "For a Cholesky factor L, give L @ L.T."
        )


def _quantiles(model: Any, names: list[str]) -> dict[str, Array]:
    """Return prior quantiles of those variables whose prior can be drawn from."""
    flat = {v for v in model.free_RVs if isinstance(v.owner.op, pm.Flat | pm.HalfFlat)}
    shaped = flat | set(ancestors(model.potentials)) & set(model.free_RVs)
    names = [name for name in names if not shaped & set(ancestors([model[name]]))]
    try:
        draws = pm.draw([model[name] for name in names], _PRIOR_DRAWS, random_seed=0)
    except (NotImplementedError, ValueError):  # as for a CustomDist with only a density
        return {}
    sizes = [np.sqrt(d.diagonal(0, 1, 2)) if d.ndim == 3 else d for d in draws]
    return {n: np.quantile(s, [0.01, 0.5, 0.99], 0) for n, s in zip(names, sizes, strict=True)}
