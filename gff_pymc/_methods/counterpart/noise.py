"""Writing a random variable as a function of its parameters, with its noise held fixed."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from pymc.distributions.timeseries import RandomWalkRV
from pytensor.gradient import NullTypeGradError

from gff_pymc._models.backend import Tensor, ancestors, pm, pt, pytensor

# The laws whose parameters are a Location, a Scale or another sHape, in PyMC's order.
_ROLES = {
    "LS": (pm.Normal, pm.Cauchy, pm.Gumbel, pm.HalfNormal, pm.Laplace, pm.Logistic, pm.Moyal),
    "HLS": (pm.StudentT,),
    "LSH": (pm.SkewNormal,),
    "S": (pm.Exponential, pm.HalfCauchy),
    "HS": (pm.Gamma, pm.HalfStudentT, pm.InverseGamma),
    "HH": (pm.Beta,),
}
_HAS_ATOMS = re.compile("Censored|Hurdle|Dirac|Partial")  # in the names of PyMC's operations
# PyTensor cannot differentiate the incomplete beta and gamma functions twice in a shape, so a
# central difference of this relative size stands for the first time. It errs by about 1e-8.
_STEP = 1e-4
_CDF_TOLERANCE = 1e-4  # relative, between dF/dy and f
_FAR_TAIL = 1e-8  # a chance, beyond which rounding may explain such a difference
_NO_BOUND = 1e30  # stands for an infinite bound, beyond any measurement
Hold = Callable[[Tensor], Tensor]  # makes a constant of a graph, until the derivative is taken
Moves = Callable[[Tensor], bool]  # whether a graph depends on the parameters
Check = Callable[[Tensor], None]  # takes a condition that must hold for the equation to be right


class NoEquation(Exception):
    """Why a variable cannot be written so, and the parameters that are at fault, if any."""

    def __init__(self, reason: str, parameters: list[Tensor]) -> None:
        self.reason, self.parameters = reason, parameters


def generated(law: Tensor, value: Tensor, hold: Hold, moves: Moves, check: Check) -> Tensor:
    """Return a graph that equals `value`, and changes with the law's parameters as a draw does."""
    op, inputs = law.owner.op, law.owner.inputs
    if not law.dtype.startswith("float") or _has_atoms([law]):
        raise NoEquation("is discrete, censored or partly missing, so it cannot move smoothly", [])
    if isinstance(op, pm.MvNormal | pm.MvStudentT):
        *dof, location, scale = op.dist_params(law.owner)
        if any(map(moves, dof)):
            raise NoEquation("has degrees of freedom that change the law of its noise", dof)
        factor = pt.linalg.cholesky(scale)
        noise = hold(_times(pt.linalg.inv(factor), value - location))
        return location + _times(factor, noise)
    if isinstance(op, pm.LogNormal):
        location, scale = op.dist_params(law.owner)
        return pt.exp(location + scale * hold((pt.log(value) - location) / scale))
    if isinstance(op, pm.TruncatedNormal):
        return _truncated_normal(op.dist_params(law.owner), value, hold)
    if isinstance(op, pm.ZeroSumNormal):
        scale = op.dist_params(law.owner)[0]
        return scale * hold(value / scale)
    if isinstance(op, RandomWalkRV) and op.ndim_supp == 1:
        parts = zip(inputs[:2], (value[..., :1], pt.diff(value)), strict=True)
        steps = [_along_last_axis(law, part, hold, moves, check) for law, part in parts]
        return pt.cumsum(pt.concatenate(steps, -1), -1)
    if isinstance(op, pm.AR):
        start = generated(inputs[2], value[..., : op.ar_order], hold, moves, check)
        return _autoregressive(op, inputs[0], inputs[1], start, value, hold)
    try:
        for roles, kinds in _ROLES.items():
            if isinstance(op, kinds):
                return _located(law, roles, value, hold, moves)
        if op.ndim_supp == 0:
            return _by_cdf(law, value, hold, check)
    except (NotImplementedError, NullTypeGradError):
        pass
    raise NoEquation("has neither a location and a scale, nor a scalar logcdf", inputs)


def _by_cdf(law: Tensor, value: Tensor, hold: Hold, check: Check) -> Tensor:
    """Move the value so that F stays fixed. That is sound only where PyMC's dF/dy is its f."""
    log_cdf = pm.logcdf(law, value)
    odds = pt.exp(log_cdf - pm.logp(law, value))
    agrees = abs(pytensor.grad(log_cdf.sum(), value) * odds - 1) < _CDF_TOLERANCE
    check(agrees | ~((log_cdf > np.log(_FAR_TAIL)) & (log_cdf < -_FAR_TAIL)))
    # Where a far tail has lost its digits, there is no density in place of a wrong one.
    return value - hold(pt.switch(agrees, odds, np.nan)) * (log_cdf - hold(log_cdf))


def _truncated_normal(parameters: list[Tensor], value: Tensor, hold: Hold) -> Tensor:
    """At a fixed F, φ(z) dz = (1 − F) φ(a) da + F φ(b) db, for standardised bounds a and b."""
    location, scale, *bounds = parameters
    z = (value - location) / scale
    a, b = ((pt.clip(bound, -_NO_BOUND, _NO_BOUND) - location) / scale for bound in bounds)

    def between(low: Tensor, high: Tensor) -> Tensor:
        side = pt.switch(low + high > 0, 1, -1)  # The nearer tail keeps its digits.
        return side * (pt.erfc(side * low / 2**0.5) - pt.erfc(side * high / 2**0.5))

    moved = hold(z)
    for bound, share in ((a, between(z, b)), (b, between(a, z))):
        weight = share / between(a, b) * pt.exp((z**2 - bound**2) / 2)
        moved += hold(weight) * (bound - hold(bound))
    return location + scale * moved


def _along_last_axis(law: Tensor, value: Tensor, hold: Hold, moves: Moves, check: Check) -> Tensor:
    """Generate a walk's steps, which PyMC's law of them has along the first axis."""
    steps = hold(pt.moveaxis(value, -1, 0))
    return pt.moveaxis(generated(law, steps, hold, moves, check), 0, -1)


def _autoregressive(
    op: Any, rho: Tensor, scale: Tensor, start: Tensor, value: Tensor, hold: Hold
) -> Tensor:
    """Each term moves by its own noise's scale and by its coefficients, and later terms follow."""
    order, length = op.ar_order, value.shape[-1]
    weights = [rho[..., int(op.constant_term) + lag, None] for lag in range(order)]
    expected = sum(w * value[..., order - lag - 1 : -lag - 1] for lag, w in enumerate(weights))
    expected += rho[..., 0, None] if op.constant_term else 0
    noise = hold((value[..., order:] - expected) / scale[..., None])
    direct = pt.concatenate([start, expected + scale[..., None] * noise], -1)
    is_later = (pt.arange(length) >= order)[:, None]
    lags = sum(
        w[..., None] * pt.eye(length, k=-lag - 1) * is_later for lag, w in enumerate(weights)
    )
    return value + _times(hold(pt.linalg.inv(pt.eye(length) - lags)), direct - value)


def _has_atoms(graphs: list[Tensor]) -> bool:
    ops = [v.owner.op for v in ancestors(graphs) if v.owner]
    inner = [output for op in ops for output in getattr(op, "inner_outputs", ())]
    return any(_HAS_ATOMS.search(type(op).__name__) for op in ops) or bool(
        inner and _has_atoms(inner)
    )


def _times(matrix: Tensor, vectors: Tensor) -> Tensor:
    if all(matrix.type.broadcastable[:-2]):
        return vectors @ matrix.dimshuffle(matrix.ndim - 1, matrix.ndim - 2)
    return (matrix * vectors[..., None, :]).sum(-1)


def _located(law: Tensor, roles: str, value: Tensor, hold: Hold, moves: Moves) -> Tensor:
    """Return location + scale · z, plus a tangent in each shape that moves."""
    parameters = law.owner.op.dist_params(law.owner)
    by_role = dict(zip(roles, parameters, strict=True))
    location, scale = by_role.get("L", 0), by_role.get("S", 1)
    standard = (value - location) / scale
    result = location + scale * hold(standard)
    for at, (role, shape) in enumerate(zip(roles, parameters, strict=True)):
        if role == "H" and moves(shape):
            above, below = (
                _tails(
                    law.owner.op,
                    [*parameters[:at], shape * factor, *parameters[at + 1 :]],
                    standard,
                )
                for factor in np.array([1 + _STEP, 1 - _STEP])
            )
            # F changes as the lower tail does, and against the upper. The smaller is more precise.
            change = pt.switch(above[0] < 0.5, above[0] - below[0], below[1] - above[1])
            slope = -change / (2 * _STEP * shape) / pt.exp(pm.logp(law, value))
            result += hold(slope) * (shape - hold(shape))
    return result


def _tails(op: Any, parameters: list[Tensor], z: Tensor) -> tuple[Tensor, Tensor]:
    """Return the chances below and above a standardised value."""
    a, b = parameters[:2]
    if isinstance(op, pm.Beta):
        return pt.betainc(a, b, z), pt.betainc(b, a, 1 - z)
    if isinstance(op, pm.Gamma):
        return pt.gammainc(a, z), pt.gammaincc(a, z)
    if isinstance(op, pm.InverseGamma):
        return pt.gammaincc(a, 1 / z), pt.gammainc(a, 1 / z)
    if isinstance(op, pm.SkewNormal):
        raise NotImplementedError
    beyond = pt.betainc(a / 2, 0.5, a / (a + z**2))  # |z|, for Student's t
    if isinstance(op, pm.HalfStudentT):
        return 1 - beyond, beyond
    return pt.switch(z < 0, beyond / 2, 1 - beyond / 2), pt.switch(
        z < 0, 1 - beyond / 2, beyond / 2
    )
