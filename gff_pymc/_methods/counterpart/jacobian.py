"""The Jacobian of a data-generating equation, by automatic differentiation."""

import numpy as np

from gff_pymc._errors import InputError, listing
from gff_pymc._models.backend import Tensor, graph_replace, pt, pytensor
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

# Columns of length 1 with a smaller singular value are dependent, but for rounding.
_SINGULAR = 1e-7


def pullback(generated: Tensor, weights: Tensor, inputs: list[Tensor]) -> list[Tensor]:
    return pytensor.grad(
        None,
        inputs,
        known_grads={generated: weights},
        consider_constant=inputs,  # A parameter's bounds may depend on another parameter.
        disconnected_inputs="ignore",
    )


def in_parameters(generated: Tensor, parameters: list[Tensor]) -> Tensor:
    """∂G/∂θ (entries of y, entries of θ), in one pass for each entry of θ, however long y is."""
    weights = generated.type()
    pulled = pt.concatenate([part.ravel() for part in pullback(generated, weights, parameters)])
    slopes = jacobian(pulled, weights)  # `pulled` is linear in the weights.
    ones = weights.type.filter_variable(pt.ones(weights.type.shape, weights.dtype))
    return graph_replace(slopes, {weights: ones}, strict=False).T


def jacobian(vector: Tensor, x: Tensor) -> Tensor:
    """(entries of the vector, entries of x)."""
    rows = pytensor.gradient.jacobian(vector, x, disconnected_inputs="ignore", vectorize=True)
    return pt.broadcast_to(rows, (vector.shape[0], *x.type.shape)).reshape((vector.shape[0], -1))


def check_full_rank(matrices: list[Array], owners: list[str], hint: str = "") -> None:
    """Refuse a Jacobian that is singular at all these points. `owners` names its columns."""
    at_fault = []
    for matrix in matrices:
        scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        _, values, vectors = np.linalg.svd(np.linalg.qr(scaled, "r"))
        null = vectors[(values > _SINGULAR).sum() :]
        involved = np.array(owners)[np.linalg.norm(null, axis=0) > 0.01]
        at_fault.append(dict.fromkeys(involved.tolist()))
    if names := min(at_fault, key=len):
        raise InputError(
            f"Some change of {listing(f'`{name}`' for name in names)} moves no observation, so "
            "the Jacobian is singular and there is no fiducial density. Drop or fix a parameter, "
            f"give more observations, or let it keep its prior with {flag('keep')}.{hint}"
        )


def or_impossible(log_density: Tensor) -> Tensor:
    """Where no noise gives y, the inverse is NaN and the density is zero."""
    return pt.switch(pt.isnan(log_density), -np.inf, log_density)
