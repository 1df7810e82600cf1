"""The generalized fiducial density of any data-generating equation Y = G(U, θ).

It is f(y | θ) J(y, θ). With u = G⁻¹(y, θ), the likelihood f is the noise's density at u over
|det ∂G/∂u|, and J is det(A′A/n)^(1/2) for A = ∂G/∂θ at that u.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gff_pymc._errors import InputError, listing
from gff_pymc._methods.counterpart.jacobian import in_parameters, jacobian, or_impossible, pullback
from gff_pymc._methods.fiducial.equation_checks import Probe, check_identified, check_round_trip
from gff_pymc._models.backend import Tensor, ancestors, graph_replace, pm, pt, pytensor
from gff_pymc._models.likelihood import log_det
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.idata import IS_NORMAL

Function = Callable[..., Tensor]
_EQUATION = "_gff_equation"


def declare(
    y: Any, parameters: Sequence[Tensor], noise: Tensor, generate: Function, invert: Function
) -> None:
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Call fiducial_density inside `with pm.Model():`.")
    observed, shape = _observed(y)
    parameters = _parameters(model, parameters)
    law, noise = noise, _noise(noise, shape, parameters)
    probe = Probe(model, noise, shape)
    u = probe.u
    _check_entries_are_free(model, parameters, probe)

    def of_parameters(name: str, function: Function) -> Callable[[Tensor], Tensor]:
        if (returned := probe(pt.as_tensor(function(u, *parameters)))[0][0].shape) != shape:
            raise InputError(f"`{name}` must give the shape of y, {shape}; it gives {returned}.")
        return lambda x: pt.specify_shape(function(x, *parameters), shape)

    forward, backward = of_parameters("generate", generate), of_parameters("invert", invert)
    generated = forward(u)
    at_y = backward(observed)
    log_noise = pm.logp(noise, at_y).sum()
    _check_listed(model, generated, parameters)
    check_round_trip(probe, u, forward, backward)
    check_round_trip(probe, observed, backward, forward, log_noise)

    slopes = in_parameters(generated, parameters)
    log_volume = _log_volume(generated, probe)
    where = {u: u.type.filter_variable(at_y.astype(u.dtype))}
    slopes, log_volume = graph_replace([slopes, log_volume], where, strict=False)
    size = check_identified(probe, slopes, parameters)
    pm.Potential("likelihood", or_impossible(log_noise - log_volume))
    pm.Potential("jacobian", or_impossible(log_det(slopes.T @ slopes / shape[0], size) / 2))
    for parameter in parameters:
        _make_flat(parameter, probe)
    bends = probe(forward(u) + forward(-u), 2 * forward(0 * u), forward(u))
    is_linear = all(np.allclose(a, b, 0, 1e-9 * np.abs(c).max()) for a, b, c in bends)
    pm.Data(IS_NORMAL, is_linear and isinstance(law.owner.op, pm.Normal | pm.MvNormal))
    vars(model)[_EQUATION] = parameters, law, generate, invert


def log_density_of(model: Any, rows: Array) -> Tensor:
    """Return the log density of new rows (n, p) under a model's equation or observed variable."""
    if equation := vars(model).get(_EQUATION):
        parameters, law, generate, invert = equation
        y = pt.as_tensor(rows)
        noise = _noise(law, rows.shape, parameters)
        probe = Probe(model, noise, rows.shape)
        at_y = pt.specify_shape(invert(y, *parameters), rows.shape)
        volume = _log_volume(pt.specify_shape(generate(probe.u, *parameters), rows.shape), probe)
        volume = graph_replace(volume, {probe.u: at_y.astype(probe.u.dtype)}, strict=False)
        return or_impossible(pm.logp(noise, at_y).sum() - volume)
    if len(model.observed_RVs) != 1 or model.potentials[bool("jacobian" in model.named_vars) :]:
        raise InputError("model needs one observed variable, or an equation from fiducial_density.")
    (observed,) = model.observed_RVs
    shape = (-1, *np.shape(model.rvs_to_values[observed].eval())[1:])
    rows = rows.reshape(shape)
    core = observed.owner.op.ndim_supp
    law = pm.distributions.shape_utils.change_dist_size(observed, rows.shape[: rows.ndim - core])
    if any(
        v.type.ndim == observed.ndim and v.type.shape[0] != 1
        for v in law.owner.op.dist_params(law.owner)
        if not core
    ):
        raise InputError(
            f"The law of `{observed.name}` differs between its rows, so it has none for new rows."
        )
    return pm.logp(law, rows).sum()


def _check_entries_are_free(model: Any, parameters: list[Tensor], probe: Probe) -> None:
    """The Jacobian takes a derivative in every entry, so no entry may follow from the others."""
    start = model.initial_point(0)
    for parameter, value in zip(parameters, probe(*parameters)[0], strict=True):
        free = start[model.rvs_to_values[parameter].name].size
        if isinstance(parameter.owner.op, pm.Dirichlet):  # even with its transform turned off
            free = value.size - value[..., 0].size
        if free != value.size:
            raise InputError(
                f"Only {free} of the {value.size} entries of `{parameter.name}` are free, as in a "
                "Dirichlet, so its Jacobian would be wrong. List the free ones as flat "
                "parameters, and work out the rest in `generate` and `invert`."
            )


def _make_flat(parameter: Tensor, probe: Probe) -> None:
    """Cancel the height of a Uniform whose bounds move. Warn of any other law that is not flat."""
    log_density = pm.logp(parameter, parameter).sum()
    if isinstance(parameter.owner.op, pm.Uniform):
        if set(ancestors(parameter.owner.inputs)) & set(pm.modelcontext(None).free_RVs):
            cancelling = pt.switch(pt.isinf(log_density), 0, -log_density)
            pm.Potential(f"flat_{parameter.name}", cancelling)
        return
    heights: Array = np.array(probe(log_density))
    finite = heights[np.isfinite(heights)]
    if not np.allclose(finite, finite[:1], rtol=0, atol=1e-12):
        warnings.warn(
            f"The law of `{parameter.name}` is not flat, so it multiplies the fiducial density as "
            "a prior would. Use pm.Flat, pm.HalfFlat or pm.Uniform.",
            stacklevel=4,
        )


def _log_volume(generated: Tensor, probe: Probe) -> Tensor:
    """log |det ∂G/∂u|, by the smallest blocks that are independent: entries, rows or the whole."""
    u = probe.u
    shape = probe.u.type.shape
    weights = np.random.default_rng(0).uniform(1, 2, shape).astype(generated.dtype)
    (whole,) = pullback(generated, pt.as_tensor(weights), [u])
    for size in sorted({1, weights[0].size, weights.size}):
        blocks = jacobian(generated.reshape((-1, size)).sum(0), u)
        blocks = blocks.reshape((size, weights.size // size, size)).transpose(1, 0, 2)
        by_blocks = (weights.reshape(-1, size, 1) * blocks).sum(1).ravel()
        if all(_agree(*pair) for pair in probe(whole.ravel(), by_blocks)):
            break
    if size == 1:
        return pt.log(abs(blocks)).sum()
    return log_det(blocks.mT @ blocks, size).sum() / 2


def _agree(first: Array, second: Array) -> bool:
    return np.allclose(first, second, 1e4 * np.finfo(first.dtype).eps, 0, equal_nan=True)


def _observed(y: Any) -> tuple[Tensor, tuple[int, ...]]:
    is_tensor = isinstance(y, pytensor.graph.basic.Variable)
    try:
        values = np.asarray(y.eval(mode="FAST_COMPILE") if is_tensor else y, float)
    except (TypeError, ValueError):
        raise InputError(
            f"y must be an array of numbers; got {type(y).__name__}. For Measurements, pass "
            "their .values."
        ) from None
    if not (values.ndim and values.size and np.isfinite(values).all()):
        raise InputError("y must be an array of finite numbers, with a row for each observation.")
    tensor = pt.as_tensor(y if is_tensor else values).astype(pytensor.config.floatX)
    return pt.specify_shape(tensor, values.shape), values.shape


def _parameters(model: Any, parameters: Sequence[Tensor]) -> list[Tensor]:
    variables = list(parameters) if isinstance(parameters, Sequence) else [parameters]
    usable = [v for v in model.free_RVs if v.dtype.startswith("float")]
    if not variables or len(variables) != sum(
        any(v is given for given in variables) for v in usable
    ):
        raise InputError(
            "parameters must list continuous free variables of the model, each once, such as "
            "pm.Flat and pm.HalfFlat. Do any arithmetic on them in `generate` and `invert`."
        )
    return variables


def _noise(noise: Tensor, shape: tuple[int, ...], parameters: list[Tensor]) -> Tensor:
    """The law of all the noise, in the shape of y."""
    core = getattr(getattr(getattr(noise, "owner", None), "op", None), "ndim_supp", None)
    if core is None or not noise.dtype.startswith("float"):
        raise InputError("noise must be a continuous distribution, such as pm.Normal.dist().")
    if set(parameters) & set(ancestors([noise])):
        raise InputError(
            "The law of the noise must not depend on the parameters. Move them into `generate`."
        )
    return pm.distributions.shape_utils.change_dist_size(noise, shape[: len(shape) - core])


def _check_listed(model: Any, generated: Tensor, parameters: list[Tensor]) -> None:
    """A variable with a law of its own is a random effect; one without is a parameter."""
    others = set(ancestors([generated], parameters)) & set(model.free_RVs) - set(parameters)
    if flat := sorted(v.name for v in others if isinstance(v.owner.op, pm.Flat | pm.HalfFlat)):
        raise InputError(f"`generate` uses {listing(flat)}, so list it in parameters.")
