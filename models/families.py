"""A source model for glass from two makers: a mixture of families, with heavy-tailed replicates."""

import numpy as np
import pymc as pm
from scipy.cluster.hierarchy import fcluster, ward

FAMILIES = 2


def model(data):
    table = data.background.to_frame()
    background = table.groupby("source")
    means = background.mean().to_numpy()
    residuals = data.background.values - background.transform("mean").to_numpy()
    # The correlations within a source are taken from the background, and only their size is learnt.
    usual_within = residuals.T @ residuals / (len(table) - len(means))
    usual_within += 0.01 * np.diag(np.diag(usual_within))
    root = np.linalg.cholesky(usual_within)
    # Each family's prior is centred on one cluster, which keeps the chains from swapping them.
    cluster = fcluster(ward(means / means.std(0)), FAMILIES, "maxclust")
    guesses = np.array(sorted(means[cluster == c].mean(0).tolist() for c in np.unique(cluster)))

    share = pm.Dirichlet("share", np.full(len(guesses), 2.0))
    centre = pm.Normal("centre", guesses, means.std(0) / 2)
    # A family's sources differ as replicates do, and further in each feature on its own.
    alike = pm.LogNormal("alike", 0, 1)
    further = pm.LogNormal("further", np.log(np.diag(usual_within)) / 2, 1.5, dims="feature")
    between = alike**2 * usual_within + np.eye(len(root)) * further**2
    families = [pm.MvStudentT.dist(nu=5, mu=centre[k], scale=between) for k in range(len(guesses))]
    tails = pm.Gamma("tails", 2, 0.1)
    within = pm.LogNormal("within", 0, 0.5)

    starts = [data.values[data.source == s].mean(0) for s in np.unique(data.source)]
    mean = pm.Mixture(
        "source_mean", share, families, initval=np.array(starts), dims=("source", "feature")
    )
    pm.MvStudentT(
        "y",
        nu=tails,
        mu=mean[data.source],
        chol=within * root,
        observed=data.values,
        dims=("row", "feature"),
    )
