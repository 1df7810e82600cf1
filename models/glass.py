"""A source model for casework: correlated features, fragments and spots, and heavy tails.

A few dozen sources cannot teach two whole covariances, so their shapes are read off the background
and only their sizes are learnt. Cross-validation reads them anew in each fold; `az.loo` does not.
"""

import numpy as np
import pymc as pm

TAILS = 4  # degrees of freedom. They are fixed, so that the fiducial factor needs no prior at all.


def shrunk(residuals, dof):
    """A covariance whose correlations count less, the fewer the rows for each feature."""
    covariance = residuals.T @ residuals / dof
    doubt = len(covariance) / (len(covariance) + dof)
    return (1 - doubt) * covariance + doubt * np.diag(np.diag(covariance))


def means_of(values, codes):
    return np.array([values[codes == code].mean(0) for code in range(codes.max() + 1)])


def model(data):
    rows = data.background.values
    codes = np.unique(data.background.sources, return_inverse=True)[1]
    means = means_of(rows, codes)
    root = np.linalg.cholesky(shrunk(rows - means[codes], len(rows) - len(means)))

    # Sources are placed on axes along which fragments have unit spread and nothing is correlated.
    # Shrinking these variances would spread a gap between makers over every axis, and so make
    # look-alikes seem rare. Adding one keeps an axis that few sources span from collapsing.
    white = (means - means.mean(0)) @ np.linalg.inv(root).T
    variances, turn = np.linalg.eigh(np.atleast_2d(np.cov(white.T)))
    axes = root @ turn
    starts = (means_of(data.values, data.source) - means.mean(0)) @ np.linalg.inv(axes).T

    between = pm.LogNormal("between", 0, 1)
    place = pm.MvStudentT(
        "place",
        nu=TAILS,
        chol=between * np.diag(np.sqrt(variances + 1)),
        initval=starts,
        dims=("source", "feature"),
    )
    mean = means.mean(0) + place @ axes.T

    # A row is a fragment's mean. The fewer its spots, the more of their scatter is left in it.
    spots = np.bincount(data.spot_row)
    usual = len(data.background.raw) / len(rows)
    within = pm.LogNormal("within", 0, 1)
    for count in np.unique(spots):
        chol = within * np.sqrt((1 + usual / count) / 2) * root
        at = spots == count
        mu, values = mean[data.source[at]], data.values[at]
        pm.MvStudentT(f"y{count}", nu=TAILS, mu=mu, chol=chol, observed=values)
