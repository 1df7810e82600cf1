"""The law of the sources' own covariances, Σᵢ ~ IW(ν, Ψ), with each Σᵢ integrated out."""

import numpy as np

from gff_pymc._methods.hierarchical.maths.within_law import EXCESS_DOF_PRIOR, WithinLaw
from gff_pymc._models.backend import Tensor, pm, pt
from gff_pymc._models.covariance import flat_covariance, whitening
from gff_pymc._models.recipe import MATRIX, Data, Recipe
from gff_pymc._numerics.summary import Summary


def within_law(features: tuple[str, ...], sources: Summary, law: WithinLaw) -> Recipe:
    p = len(features)
    rank = int(min(sources.count.max() - 1, p))

    def define(data: Data) -> None:
        excess = pm.LogNormal("excess_dof", *EXCESS_DOF_PRIOR)
        dof = pm.Deterministic("dof", p - 1 + excess)
        typical = flat_covariance("typical", data["whitening"], p, record=False)
        pm.Deterministic("scale", dof * typical.matrix, dims=MATRIX)

        # |Ψ + R R′| = |Ψ| |I + R′ Ψ⁻¹ R| needs only a determinant of the scatter's rank.
        white = (data["roots"] @ typical.precision_factor).reshape((rank, -1, p))
        inner = (white[:, None] * white[None]).sum(-1) / dof + np.eye(rank)[..., None]
        extra = data["extra"]
        half = (dof - np.arange(p)) / 2
        gammas = pt.gammaln(half + data["extras"][:, None] / 2) - pt.gammaln(half)
        deviance = extra.sum() * (typical.log_det + p * pt.log(np.pi * dof))
        deviance += ((dof + extra) * _log_dets(inner, rank)).sum()
        pm.Potential("likelihood", (data["sources"] * gammas.sum(1)).sum() - deviance / 2)
        weight = data["shrinkage"]
        pm.Potential("prior", typical.log_inverse_wishart(weight, weight * data["target"], p))
        pm.Potential("measure", typical.log_measure)

    values, vectors = np.linalg.eigh(sources.scatter)
    roots = vectors[..., -rank:] * np.sqrt(np.maximum(values[:, None, -rank:], 0))
    extras, sharing = np.unique(sources.count - 1, return_counts=True)
    data = {
        "roots": roots.transpose(2, 0, 1).reshape(-1, p),
        "extra": sources.count - 1,
        "extras": extras,
        "sources": sharing,
        "shrinkage": law.shrinkage,
        "target": law.target,
        "whitening": whitening(law.scale / law.dof * (sources.count - 1).sum()),
    }
    return Recipe(("hierarchical", rank), features, data, define)


def _log_dets(matrices: Tensor, size: int) -> Tensor:
    """Log determinants of (size, size, n) by elimination, far quicker than n calls to LAPACK."""
    total = pt.log(matrices[0, 0])
    for _ in range(size - 1):
        column = matrices[1:, 0]
        matrices = matrices[1:, 1:] - column[:, None] * column[None] / matrices[0, 0]
        total += pt.log(matrices[0, 0])
    return total
