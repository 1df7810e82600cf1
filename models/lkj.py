"""LKJ correlations with half-normal scales, for log10 concentrations in glass."""

import pymc as pm


def covariance(name, data, largest_sd):
    p = len(data.features)
    scales = pm.HalfNormal.dist(largest_sd / 2, shape=p)
    factor, _, _ = pm.LKJCholeskyCov(f"{name}_factor", n=p, eta=2, sd_dist=scales)
    pm.Deterministic(name, factor @ factor.T, dims=("feature", "other_feature"))


def specific(data):
    pm.Normal("mean", data.values.mean(0), data.values.std(0), dims="feature")
    covariance("within_covariance", data, largest_sd=0.1)


def background(data):
    pm.Normal("mean", 1, 3, dims="feature")
    covariance("within_covariance", data, largest_sd=0.1)
    covariance("between_covariance", data, largest_sd=1)
