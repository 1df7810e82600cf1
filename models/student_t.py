"""Student-t random effects, as in the fiducial model, but with their tails learnt too."""

import pymc as pm


def covariance(name, data, typical_sd):
    p = len(data.features)
    scales = pm.Gamma.dist(mu=typical_sd, sigma=typical_sd / 2, shape=p)
    factor, _, _ = pm.LKJCholeskyCov(f"{name}_factor", n=p, eta=2, sd_dist=scales)
    pm.Deterministic(name, factor @ factor.T, dims=("feature", "other_feature"))


def specific(data):
    pm.StudentT("mean", nu=5, mu=data.values.mean(0), sigma=data.values.std(0), dims="feature")
    covariance("within_covariance", data, typical_sd=0.03)


def background(data):
    pm.Normal("mean", 1, 3, dims="feature")
    covariance("within_covariance", data, typical_sd=0.03)
    covariance("between_covariance", data, typical_sd=0.3)
    # A variable named tau makes the random effects Student-t with that many degrees of freedom.
    pm.Gamma("tau", alpha=2, beta=0.1)
