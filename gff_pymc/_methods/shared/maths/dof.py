"""Learning ν, which says how alike the sources' spreads are."""

import numpy as np
from scipy.special import digamma, multigammaln

from gff_pymc._methods.shared.maths.rows import orthonormalise, scatter_rows
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

# The range of ν - (p - 1). At the top, a source's standard deviations are within about 7% of
# the shared ones, and a larger ν would only lend false strength to exclusions.
EXCESS_DOF = (0.5, 100.0)


def learn_dof(background: Summary, dof: float | None = None) -> tuple[float, Array]:
    """The ν and CC′ that maximise ∏ M(Yᵢ), or only CC′ if ν is given."""
    from scipy.optimize import minimize

    sources = background[background.count > 1].sorted()
    p = background.p
    extra = sources.count - 1
    extras, sharing = np.unique(extra, return_counts=True)
    total = extra.sum()
    lower = np.tril_indices(p)
    pooled = np.linalg.cholesky(sources.within_covariance)
    rows = np.linalg.inv(pooled) @ scatter_rows(sources)

    def unpack(point: Array) -> tuple[float, Array]:
        """ν, and the triangular K with K′K = Ψ⁻¹. The best K / √ν changes little with ν."""
        factor = np.zeros((p, p))
        nu = p - 1 + np.exp(point[0])
        factor[lower] = point[1:]
        np.fill_diagonal(factor, 1)
        return nu, np.exp(point[1:][lower[0] == lower[1]])[:, None] * factor / np.sqrt(nu)

    def cost(point: Array) -> tuple[float, Array]:
        nu, factor = unpack(point)
        basis, growth = orthonormalise(factor @ rows)
        pull = ((basis[:, :p] * (nu + extra)) @ basis[:, :p].mT).sum(0)
        gammas = sharing @ (multigammaln((nu + extras) / 2, p) - multigammaln(nu / 2, p))
        value = gammas + total * np.log(factor.diagonal()).sum() - (nu + extra) @ growth / 2

        by_size = total - pull.diagonal()
        by_factor = -factor.diagonal()[:, None] * np.linalg.solve(factor, pull).T
        np.fill_diagonal(by_factor, by_size)
        half = (nu - np.arange(p)) / 2
        slopes = sharing @ (digamma(half + extras[:, None] / 2) - digamma(half)).sum(1)
        by_dof = (slopes - growth.sum() - by_size.sum() / nu) / 2
        return -value / total, -np.append(by_dof * (nu - p + 1), by_factor[lower]) / total

    limits = np.log(EXCESS_DOF if dof is None else [dof - p + 1] * 2)
    optimum = minimize(
        cost,
        np.append(limits.mean(), np.zeros(len(lower[0]))),
        jac=True,
        method="L-BFGS-B",
        bounds=[limits, *((-15, 15) if i == j else (None, None) for i, j in np.transpose(lower))],
        options={"ftol": 1e-12, "gtol": 1e-6},
    )
    nu, factor = unpack(optimum.x)
    root = pooled @ np.linalg.inv(factor)
    return float(nu if dof is None else dof), root @ root.T / nu
