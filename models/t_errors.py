"""A source model with heavy-tailed replicates, so that one stray reading does not exclude."""

import numpy as np
import pymc as pm


def model(data):
    background = data.background.to_frame().groupby("source")
    means = background.mean().to_numpy()
    usual_within = np.sqrt(background.var().mean().to_numpy())

    centre = pm.Normal("centre", means.mean(0), 2 * means.std(0), dims="feature")
    between = pm.LogNormal("between", np.log(means.std(0)), 1, dims="feature")
    within = pm.LogNormal("within", np.log(usual_within), 1, dims="feature")
    tails = pm.Gamma("tails", 2, 0.1)

    mean = pm.Normal("source_mean", centre, between, dims=("source", "feature"))
    pm.StudentT("y", tails, mu=mean[data.source], sigma=within, observed=data.values)
