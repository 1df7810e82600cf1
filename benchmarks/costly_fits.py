"""Calibrated fits of the shared spread that cost much.

Give a number of features, for 200 synthetic sources, or a background's file, such as FIU's.
"""

import resource
import sys
import time

import arviz as az
import numpy as np

import gff_pymc as gff

if sys.argv[1].isdecimal():
    rng, p = np.random.default_rng(0), int(sys.argv[1])
    values = rng.normal(rng.normal(1.5, 0.3, (200, p)).repeat(3, 0), 0.02)
    background = gff.read_measurements(values, source=np.arange(600) // 3)
else:
    background = gff.read_measurements(sys.argv[1])
start = time.perf_counter()
method = gff.calibrate(gff.GFF(spread="shared").fit(background, seed=1))
seconds, memory = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
worst = max(float(r_hat.max()) for r_hat in az.rhat(method.idata).data_vars.values())
print(f"{seconds:.0f} s, {memory / 2**20:.1f} GB, largest R-hat {worst:.3f}")
