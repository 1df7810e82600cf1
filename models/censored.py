"""A source model in which a non-detect says only that a spot lies below its limit.

Read the data with --non-detects substitute, which finds them. This model ignores the substitutes.
"""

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
    offset = pm.Normal("fragment_offset", 0, 1, dims=("row", "feature"))
    fragment = mean[data.source] + of_fragments * offset
    spot = pm.Normal.dist(fragment[data.spot_row], of_spots)
    pm.Censored("y", spot, data.limits, None, observed=data.spots, dims=("spot", "feature"))
