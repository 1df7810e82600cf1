"""A source model with a level for spots, so that a fragment with few of them weighs less."""

import numpy as np
import pymc as pm


def model(data):
    background = data.background.to_frame().groupby("source")
    means = background.mean().to_numpy()
    usual_within = np.sqrt(background.var().mean().to_numpy())

    centre = pm.Normal("centre", means.mean(0), 2 * means.std(0), dims="feature")
    between = pm.LogNormal("between", np.log(means.std(0)), 1, dims="feature")
    of_fragments = pm.LogNormal("of_fragments", np.log(usual_within), 1, dims="feature")
    of_spots = pm.LogNormal("of_spots", np.log(usual_within), 1, dims="feature")

    mean = pm.Normal("source_mean", centre, between, dims=("source", "feature"))
    # Non-centred, since a source's fragments may differ by less than their spots do.
    offset = pm.Normal("fragment_offset", 0, 1, dims=("row", "feature"))
    fragment = mean[data.source] + of_fragments * offset
    pm.Normal("y", fragment[data.spot_row], of_spots, observed=data.spots, dims=("spot", "feature"))
