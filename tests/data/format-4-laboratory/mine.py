"""A source model: normal sources with normal replicates, and independent features."""

import numpy as np
import pymc as pm


def model(data):
    background = data.background.to_frame().groupby("source")
    means = background.mean().to_numpy()
    usual_within = np.sqrt(background.var().mean().to_numpy())

    centre = pm.Normal("centre", means.mean(0), 2 * means.std(0), dims="feature")
    between = pm.LogNormal("between", np.log(means.std(0)), 1, dims="feature")
    within = pm.LogNormal("within", np.log(usual_within), 1, dims="feature")

    mean = pm.Normal("source_mean", centre, between, dims=("source", "feature"))
    pm.Normal("y", mean[data.source], within, observed=data.values, dims=("row", "feature"))
