"""A source model for glass from two makers: a mixture of families, with heavy-tailed replicates.

The families' centres and all correlations are read off the background, and only shares, sizes and
tails are learnt. Learning them all from a few dozen sources of many features leaves them so
uncertain that a case's average rests on a handful of draws. `az.loo` does not refit those parts.

It is here to show how to write a mixture. For casework, `glass.py` does better.
"""

import numpy as np
import pymc as pm
from scipy.cluster.hierarchy import fcluster, ward

FAMILIES = 2


def scatter(values, groups):
    """The covariance about each group's mean, and those means."""
    codes = np.unique(groups, return_inverse=True)[1]
    means = np.array([values[codes == code].mean(0) for code in range(codes.max() + 1)])
    residuals = values - means[codes]
    return residuals.T @ residuals / (len(values) - len(means)), means


def model(data):
    usual_within, means = scatter(data.background.values, data.background.sources)
    usual_within += 0.01 * np.diag(np.diag(usual_within))
    family = fcluster(ward(means / means.std(0)), FAMILIES, "maxclust")
    usual_between, centres = scatter(means, family)
    # Few sources give noisy correlations, so they count half.
    usual_between = (usual_between + np.diag(np.diag(usual_between))) / 2

    # Sources are sampled in units in which replicates are uncorrelated, which NUTS finds far
    # easier.
    root = np.linalg.cholesky(usual_within)
    white = np.linalg.inv(root)
    starts = np.array([data.values[data.source == s].mean(0) for s in np.unique(data.source)])

    share = pm.Dirichlet("share", np.full(len(centres), 2.0))
    # A family's sources differ as replicates do, and further as the background's sources do.
    alike, further = pm.LogNormal("alike", 0, 1), pm.LogNormal("further", 0, 1)
    between = alike**2 * np.eye(len(root)) + further**2 * (white @ usual_between @ white.T)
    families = pm.MvStudentT.dist(nu=5, mu=centres @ white.T, scale=between)
    place = pm.Mixture(
        "place", share, families, initval=starts @ white.T, dims=("source", "feature")
    )
    mean = pm.Deterministic("source_mean", place @ root.T, dims=("source", "feature"))

    tails, within = pm.Gamma("tails", 2, 0.1), pm.LogNormal("within", 0, 0.5)
    pm.MvStudentT("y", nu=tails, mu=mean[data.source], chol=within * root, observed=data.values)
