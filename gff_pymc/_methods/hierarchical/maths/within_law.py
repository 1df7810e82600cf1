"""Learning the inverse Wishart law of the sources' own covariances from a background."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from gff_pymc._numerics.densities import log_gamma_ratio
from gff_pymc._numerics.linalg import Array, log_det, whitener
from gff_pymc._numerics.summary import Summary

# For the held-out likelihood that chooses the shrinkage. More would only cost time.
_FOLDS = 5
_SHRINKAGES = np.array([0.01, 0.1, 0.5, 2, 8])  # prior replicates per feature
EXCESS_DOF_PRIOR = np.log(10), 1.5  # the mean and sd of log(ν - (p - 1)), when ν is sampled
_EXCESS_DOF = (0.5, 1000.0)  # the range of ν - (p - 1)
# A relative change of Ψ, far below its sampling error.
_CONVERGED_CHANGE = 1e-3


@dataclass(frozen=True)
class WithinLaw:
    """Σᵢ ~ IW(dof, scale), and the prior on the scale under which it was learnt."""

    dof: float
    scale: Array
    shrinkage: float  # the prior's weight, in replicates
    target: Array  # the diagonal covariance that it shrinks toward


def learn_within_law(sources: Summary, columns: list[int]) -> WithinLaw:
    """Choose the shrinkage, ν and the size of Ψ by the likelihood of held-out sources.

    Fitted in-sample, a small background with many features would promise more precision than
    new sources show, and true matches would be excluded. `columns` is as in `undo_rounding`.
    """
    p = sources.p
    variances = np.linalg.diagonal(sources.scatter) / (sources.count - 1)[:, None]
    target = np.diag([np.median(column[column > 0]) for column in variances.T])
    law = WithinLaw(p + 4.0, (p + 4) * target, _SHRINKAGES[0] * p, target)
    for _ in range(6):
        law = _fit_scale(sources, law)
        law = _rescale(law, *_best_size(sources.count, *_spectra(sources, law.scale))[1:])

    # Folds follow the values, so that the order of the rows does not matter.
    order = np.lexsort(sources.mean[:, columns].T)
    folds = [order[fold::_FOLDS] for fold in range(min(_FOLDS, len(order)))]
    best = None
    for shrinkage in _SHRINKAGES * p:
        law = _fit_scale(sources, replace(law, shrinkage=shrinkage))
        held_out = [
            _spectra(sources[fold], _fit_scale(sources[np.setdiff1d(order, fold)], law).scale)
            for fold in folds
        ]
        spectra, log_dets = (np.concatenate(part) for part in zip(*held_out, strict=True))
        score, dof, size = _best_size(sources.count[np.concatenate(folds)], spectra, log_dets)
        if best is not None and score < best[0]:
            break
        best = score, _rescale(law, dof, size)
    assert best is not None
    return best[1]


def _rescale(law: WithinLaw, dof: float, size: float) -> WithinLaw:
    return replace(law, dof=dof, scale=size * law.scale)


def _fit_scale(sources: Summary, law: WithinLaw) -> WithinLaw:
    """Solve the score equation of Ψ by iteration. Outlying sources get bounded weight."""
    extra = sources.count - 1
    scale = law.scale
    for _ in range(200):
        shares = np.linalg.solve(scale + sources.scatter, sources.scatter)
        total = scale @ np.tensordot(law.dof + extra, shares, 1)
        total += law.shrinkage * law.dof * law.target
        white = whitener(scale)
        scale = (total + total.T) / 2 / (extra.sum() + law.shrinkage)
        if np.abs(white @ scale @ white.T - np.eye(len(scale))).max() < _CONVERGED_CHANGE:
            break
    return replace(law, scale=scale)


def _spectra(sources: Summary, scale: Array) -> tuple[Array, Array]:
    """The eigenvalues of Ψ⁻¹Sᵢ, and log |Ψ| for each source."""
    white = whitener(scale)
    values = np.linalg.eigvalsh(white @ sources.scatter @ white.T)
    return np.maximum(values, 0), np.full(len(sources), log_det(scale))


def _best_size(count: Array, spectra: Array, log_dets: Array) -> tuple[float, float, float]:
    """The best log likelihood over ν and a multiplier of Ψ, and those two."""
    from scipy.optimize import brentq, minimize_scalar

    p = spectra.shape[1]
    extra = count - 1
    extras, sources = np.unique(extra, return_counts=True)
    plain = -np.arange(p) / 2
    raised = plain + extras[:, None] / 2

    def at_size(log_size: float) -> tuple[float, float]:
        growth = np.log1p(spectra / np.exp(log_size)).sum(1)
        fixed, total = extra @ (log_dets + p * log_size + growth) / 2, growth.sum() / 2

        def slope(dof: float) -> float:
            """Return the cost's slope in ν. It rises, so the best ν is its root or a limit."""
            return (
                total - sources @ (digamma(dof / 2 + raised) - digamma(dof / 2 + plain)).sum(1) / 2
            )

        dof, most = (p - 1 + excess for excess in _EXCESS_DOF)
        if slope(dof) < 0:
            dof = most if slope(most) <= 0 else brentq(slope, dof, most, rtol=1e-8)
        return float(fixed + dof * total - sources @ log_gamma_ratio(dof, extras, p)), dof

    optimum = minimize_scalar(lambda x: at_size(x)[0], bounds=(-7, 7), method="bounded")
    return -optimum.fun, float(at_size(optimum.x)[1]), float(np.exp(optimum.x))
