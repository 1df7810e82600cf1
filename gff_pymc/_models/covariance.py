"""A covariance matrix under a flat measure, in coordinates that NUTS finds easy."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._models.backend import Tensor, pm, pt
from gff_pymc._models.recipe import MATRIX
from gff_pymc._numerics.linalg import Array, whitener


def whitening(scatter: Array) -> Array:
    """The upper triangular R with R R′ = scatter⁻¹, for `flat_covariance`."""
    return whitener(scatter).T


@dataclass(frozen=True)
class Covariance:
    """Σ, held as the triangular factor K of its inverse: Σ⁻¹ = K K′."""

    precision_factor: Tensor
    factor: Tensor  # F with F F′ = Σ
    log_det: Tensor  # log |Σ|
    log_measure: Tensor  # log of dΣ over the volume of the free variables

    @property
    def matrix(self) -> Tensor:
        return self.factor @ self.factor.T

    def trace(self, scatter: Tensor) -> Tensor:
        """tr(Σ⁻¹ scatter)."""
        return (self.precision_factor * (scatter @ self.precision_factor)).sum()

    def log_inverse_wishart(self, dof: Tensor, scale: Tensor, p: int) -> Tensor:
        """The inverse Wishart log density, without its constant."""
        return -((dof + p + 1) * self.log_det + self.trace(scale)) / 2


def flat_covariance(name: str, white: Tensor, p: int, record: bool = True) -> Covariance:
    """Declare Σ with K = R U, where U is free and R is `whitening` of the relevant scatter.

    Under an inverse Wishart law the entries of U are then independent normals and chis.
    A softplus keeps the diagonal positive: unlike a log, it leaves the chi's upper tail
    Gaussian, where NUTS would otherwise diverge.
    """
    diagonal = pm.HalfFlat(
        f"{name}_diagonal",
        shape=p,
        dims="feature",
        default_transform=pm.distributions.transforms.log_exp_m1,
    )
    free = diagonal * np.eye(p)
    if p > 1:
        rows, columns = np.triu_indices(p, 1)
        free = pt.set_subtensor(free[rows, columns], pm.Flat(f"{name}_above", shape=len(rows)))
    log_white = pt.log((white * np.eye(p)).sum(0))
    log_diagonal = log_white + pt.log(diagonal)
    log_det = -2 * log_diagonal.sum()
    # dΣ = |Σ|^(p+1) dΣ⁻¹;  dΣ⁻¹ = 2^p ∏ Kᵢᵢ^i dK;  dK = ∏ Rᵢᵢ^(p+1-i) dU.
    i = np.arange(1.0, p + 1)
    log_measure = (p + 1) * log_det + (i * log_diagonal + (p + 1 - i) * log_white + np.log(2)).sum()
    upper = white @ free
    covariance = Covariance(upper, _inverse(upper, p).T, log_det, log_measure)
    if record:
        pm.Deterministic(f"{name}_covariance", covariance.matrix, dims=MATRIX)
    return covariance


def _inverse(upper: Tensor, p: int) -> Tensor:
    """Invert a triangular matrix by blocks that double, as Numba is slow to compile `inv`."""
    rows, columns = np.indices((p, p))
    inverse = np.eye(p) / (upper * np.eye(p)).sum(0)
    for level in range((p - 1).bit_length()):
        corners = (rows < columns) & ((rows ^ columns) >> level == 1)
        inverse -= inverse @ (upper * corners.astype(float)) @ inverse
    return inverse
