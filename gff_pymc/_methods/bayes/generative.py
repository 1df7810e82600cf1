"""The conjugate models in their textbook form, which PyMC can simulate from and draw as a graph.

They have the same posteriors as those in `model.py`, which sample more quickly.
"""

from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._methods.bayes.maths import Conjugate
from gff_pymc._models.backend import Tensor, pm, pt
from gff_pymc._models.recipe import MATRIX, Recipe

_ROWS = ("replicate", "feature")


def specific(sample: Sample, prior: Conjugate) -> Recipe:
    def define(_: Any) -> None:
        mean = pm.MvNormal("mean", prior.mean, prior.between_scale, dims="feature")
        within = _inverse_wishart("within", prior.within_dof, prior.within_scale)
        pm.MvNormal("measurements", mean, within, observed=sample.values, dims=_ROWS)

    return Recipe(None, sample.features, {}, define, {"replicate": range(len(sample))}, True)


def background(sample: Sample, prior: Conjugate) -> Recipe:
    def define(_: Any) -> None:
        spread = prior.mean_multiplier * prior.between_scale
        mean = pm.MvNormal("mean", prior.mean, spread, dims="feature")
        between = _inverse_wishart("between", prior.between_dof, prior.between_scale)
        within = _inverse_wishart("within", prior.within_dof, prior.within_scale)
        source_mean = pm.MvNormal("source_mean", mean, between, dims=("source", "feature"))
        centres = source_mean[sample.codes]
        pm.MvNormal("measurements", centres, within, observed=sample.values, dims=_ROWS)

    coords = {"replicate": range(len(sample)), "source": sample.labels}
    return Recipe(None, sample.features, {}, define, coords, True)


def _inverse_wishart(name: str, dof: float, scale: np.ndarray) -> Tensor:
    """Declare an inverse Wishart covariance by Bartlett's triangle of independent variables."""
    p = len(scale)
    squares = pm.ChiSquared(f"{name}_squares", dof - np.arange(p), dims="feature")
    triangle = pt.sqrt(squares) * np.eye(p)
    if p > 1:
        rows, columns = np.tril_indices(p, -1)
        below = pm.Normal(f"{name}_below", shape=len(rows))
        triangle = pt.set_subtensor(triangle[rows, columns], below)
    root = pt.linalg.solve_triangular(triangle, np.linalg.cholesky(scale).T, lower=True)
    return pm.Deterministic(f"{name}_covariance", root.T @ root, dims=MATRIX)
