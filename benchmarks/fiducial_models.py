"""The fiducial counterpart of a model: `coverage` of its intervals, or `times` of its fit."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pymc as pm

import gff_pymc as gff


def coverage(sets=1000, rows=10, shape=2.0):
    """How often central intervals hold a gamma's shape and mean, in synthetic samples."""
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        y = pm.Data("data", rng.gamma(shape, size=rows))
        alpha, mean = pm.HalfNormal("shape"), pm.HalfNormal("mean")
        pm.Gamma("y", alpha, alpha / mean, observed=y)
    fiducial = gff.models.fiducial(model)
    density = fiducial.compile_logp()
    # The truth lies between the two middle points of each axis.
    shapes = np.log(shape) + np.linspace(-2.5, 2.5, 20)
    means = np.log(shape) + np.linspace(-1.3, 1.3, 30)
    below = []
    for _ in range(sets):
        fiducial.set_data("data", rng.gamma(shape, size=rows))
        logs = [[density({"shape_log__": a, "mean_log__": m}) for m in means] for a in shapes]
        weights = np.nan_to_num(np.exp(logs - np.nanmax(logs)))
        below.append(np.array([weights[:10].sum(), weights[:, :15].sum()]) / weights.sum())
    for level in (0.5, 0.9, 0.95):
        held = (np.abs(np.array(below) - 0.5) < level / 2).mean(0)
        print(f"{level:.0%} intervals: shape {held[0]:.1%}, mean {held[1]:.1%}")


def times():
    """Fit the two-level model to CSAFE's 18 elements. The first fit only fills the caches."""
    data = gff.read_measurements(os.environ["GFF_CSAFE_DIR"], source="pane", transform="log10")
    background, pane = data.select(*data.labels[1:]), 10 ** data.select(data.labels[0]).values
    model = Path(__file__).parents[1] / "models/two_level.py"
    for kind in (gff.BayesFactor, gff.BayesFactor, gff.GFF):
        began = time.perf_counter()
        method = kind(model=model).fit(background, seed=1)
        took = time.perf_counter() - began
        result = method.compare(pane[:3], pane[3:4])
        route = method.idata.posterior.attrs.get("fiducial_draws", "")
        print(f"{result.label}: {took:.0f} s, {result.log10:.2f}, {result.problems} {route}")


if __name__ == "__main__":
    {"coverage": coverage, "times": times}[sys.argv[1]]()
