"""Writing a random variable as a function of its parameters, with its noise held fixed."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gff_pymc._models.backend import Tensor, ancestors, pm, pt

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
_NO_BOUND = 1e30  # stands for an infinite bound, beyond any measurement
Hold = Callable[[Tensor], Tensor]  # makes a constant of a graph, until the derivative is taken


class NoEquation(Exception):
    """Why a variable cannot be written so, and the parameters that are at fault, if any."""

    def __init__(self, reason: str, parameters: list[Tensor]) -> None:
        self.reason, self.parameters = reason, parameters


def generated(law: Tensor, value: Tensor, hold: Hold, moves: Callable[[Tensor], bool]) -> Tensor:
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
    if isinstance(op, pm.TruncatedNormal):  # An infinite bound would give its logcdf no gradient.
        for place in (len(inputs) - 2, len(inputs) - 1):
            law = _changed(law, place, pt.clip(inputs[place], -_NO_BOUND, _NO_BOUND))
    try:
        for roles, kinds in _ROLES.items():
            if isinstance(op, kinds):
                return _located(law, roles, value, hold, moves)
        if op.ndim_supp == 0:
            log_cdf = pm.logcdf(law, value)
            return value - hold(pt.exp(log_cdf - pm.logp(law, value))) * (log_cdf - hold(log_cdf))
    except NotImplementedError:
        pass
    raise NoEquation("has neither a location and a scale, nor a scalar logcdf", inputs)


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


def _located(
    law: Tensor, roles: str, value: Tensor, hold: Hold, moves: Callable[[Tensor], bool]
) -> Tensor:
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


def _changed(law: Tensor, place: int, parameter: Tensor) -> Tensor:
    inputs = list(law.owner.inputs)
    inputs[place] = parameter.astype(inputs[place].dtype)
    return law.owner.clone_with_new_inputs(inputs).outputs[law.index]
