"""The paper's prosecution prior for Pb208 and Rb85, written out as ordinary PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

MEAN = np.array([1.0, 1.0])
BETWEEN = 1000 * np.array([[0.13, 0.03], [0.03, 0.13]])
WITHIN = np.array([[4.5e-4, 5e-5], [5e-5, 4.5e-4]])


def inverse_wishart(name, dof, scale):
    """A variance, a regression slope and a residual variance, which keeps the geometry easy."""
    slope = scale[0, 1] / scale[0, 0]
    first = pm.InverseGamma(f"{name}_first", (dof - 1) / 2, scale[0, 0] / 2)
    rest = pm.InverseGamma(f"{name}_rest", dof / 2, (scale[1, 1] - slope * scale[0, 1]) / 2)
    slope = pm.Normal(f"{name}_slope", slope, pt.sqrt(rest / scale[0, 0]))
    matrix = [[first, slope * first], [slope * first, slope**2 * first + rest]]
    pm.Deterministic(name, pt.stacklists(matrix), dims=("feature", "other_feature"))


def specific(data):
    pm.MvNormal("mean", MEAN, BETWEEN, dims="feature")
    inverse_wishart("within_covariance", 5, WITHIN)


def background(data):
    pm.MvNormal("mean", MEAN, 10 * BETWEEN, dims="feature")
    inverse_wishart("within_covariance", 5, WITHIN)
    inverse_wishart("between_covariance", 27, BETWEEN)
