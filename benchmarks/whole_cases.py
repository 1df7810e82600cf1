"""Conclusions of whole cases, beside the strongest pair and a mean that is weighted by size.

Give the folder that holds the data sets' own folders, and perhaps the names of some sets.
"""

import sys
import time
from pathlib import Path

import numpy as np

import gff_pymc as gff
from gff_pymc._api.results import inner
from gff_pymc._casework.whole_validation import stated_parts
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.design.shapes import known_cases
from gff_pymc._validation.tasks import Runner

SETS = {
    "csafe": {"source": "pane", "transform": "log10"},
    "sem": {"source": "item", "non_detects": "substitute"},
}
SHAPES = (1, 1), (1, 3), (2, 3), (3, 6), (1, 10)
CASES = 300  # under each proposition, as in a validation
RULES = {
    "conclusion": lambda ratios, sizes: ratios.mean(),
    "strongest": lambda ratios, sizes: ratios.max(),
    "weighted": lambda ratios, sizes: ratios.mean(0) @ sizes / sizes.sum(),
}

for name in sys.argv[2:] or SETS:
    background = gff.read_measurements(Path(sys.argv[1]) / name, **SETS[name])
    procedure = inner(gff.calibrate(gff.GFF(spread="shared").fit(background, seed=1)))
    for shape in SHAPES:
        start = time.perf_counter()
        cases = known_cases(procedure.held_out.folds, shape, Conditions((3, 1)), False, CASES)
        parts = stated_parts(procedure, procedure.held_out, True, cases, False, Runner())
        cells = []
        for rule, join in RULES.items():
            guilty, innocent = np.split(
                np.log10([join(10**log10, sizes) for log10, sizes, _ in parts]), 2
            )
            over = [f"{np.mean(10**innocent > limit):.1%}" for limit in (2, 10)]
            cells.append(
                f"{rule} {gff.metrics.cllr(guilty, innocent):.2f}, {', '.join(over)}, mean "
                f"{np.mean(10**innocent):.2f}"
            )
        print(name, shape, " | ".join(cells), f"| {time.perf_counter() - start:.0f} s", flush=True)
