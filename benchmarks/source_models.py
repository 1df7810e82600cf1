"""Source models: time and Cllr on CSAFE glass, and every method's `loo` against refitting.

Give the parts to run: `cases`, `calibrated`, `cllr`, `makers` (which need GFF_CSAFE_DIR) and `loo`.
"""

import os
import sys
import time
from itertools import product
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
from scipy.special import logsumexp

import gff_pymc as gff
from gff_pymc._data.measurements import measurements_of, sample_of
from gff_pymc._methods.base.fit import SummaryFitted
from gff_pymc._methods.source.user_model import SourceData

MODELS = Path(__file__).parent.parent / "models"


def read_csafe() -> gff.Measurements:
    return gff.read_measurements(os.environ["GFF_CSAFE_DIR"], source="pane", transform="log10")


def fragments(pane: gff.Measurements, places: list[int]) -> gff.Measurements:
    return measurements_of(sample_of(pane).take(np.array(places)))


def cases() -> None:
    """Weigh true pairs and neighbouring panes by `two_level.py`. 22 others are the background."""
    csafe = read_csafe()
    held = [csafe.select(csafe.labels[at]) for at in (1, 2, 9, 10, 20, 21)]
    others = csafe.select(*(set(csafe.labels) - {pane.labels[0] for pane in held}))
    pairs = [*zip(range(6), range(6), strict=True), (0, 1), (2, 3), (4, 5), (1, 0)]
    for kind in (gff.BayesFactor, gff.GFF):
        start = time.perf_counter()
        method = kind(model=MODELS / "two_level.py").fit(others, seed=1)
        print(f"{kind.__name__} fit: {time.perf_counter() - start:.0f} s", flush=True)
        rows = []
        for (first, second), at in product(pairs, (0, 8)):
            start = time.perf_counter()
            control = fragments(held[first], [at, at + 1, at + 2])
            result = method.compare(control, fragments(held[second], [at + 5]))
            seconds = time.perf_counter() - start
            rows.append(("bridge" in result.estimator, result.reliable, seconds))
        table = pd.DataFrame(rows, columns=["bridged", "reliable", "seconds"])
        print(table.groupby(["bridged", "reliable"]).seconds.agg(["count", "median", "max"]))


def calibrated() -> None:
    start = time.perf_counter()
    gff.calibrate(gff.BayesFactor(model=MODELS / "two_level.py").fit(read_csafe(), seed=1))
    print(f"calibrated fit: {time.perf_counter() - start:.0f} s", flush=True)


def cllr() -> None:
    """Cross-validate `glass.py` under both factors beside the built-in GFF, on the same pairs."""
    file, start = MODELS / "glass.py", time.perf_counter()
    methods = [gff.BayesFactor(model=file), gff.GFF(model=file), gff.GFF(spread="shared")]
    table = gff.validate(methods, background=read_csafe(), calibrated=True, seed=1).metrics
    table["unreliable"] = table.n_unreliable / (table.n_same + table.n_different)
    table = table.filter(regex="^(cllr(_lower|_upper)?|misleading_[a-z]+|unreliable)$")
    print(table.round(3).to_string())
    print(f"{time.perf_counter() - start:.0f} s", flush=True)


def makers() -> None:
    """Calibrate on one maker's panes, and weigh every pair of different panes of the other's."""
    spots = read_csafe().raw
    for maker, ours in spots.groupby(spots.source.str[0]):
        background = gff.read_measurements(ours, transform="log10")
        method = gff.calibrate(gff.BayesFactor(model=MODELS / "glass.py").fit(background, seed=1))
        theirs = spots.drop(ours.index)
        number = theirs.groupby("source").fragment.transform(lambda labels: labels.factorize()[0])
        sides = theirs[number < 3], theirs[number == 5]
        found = gff.validate(method, *(gff.read_measurements(s, transform="log10") for s in sides))
        different = found.log10()[1]
        print(f"Background {maker}: {sum(different > 1)} of {len(different)} over 10", flush=True)


def held_out_log_density(method: gff.Method, source: gff.Measurements) -> float:
    fit, sample = method._inner.fit, source._sample  # noqa: SLF001
    if isinstance(fit, SummaryFitted):
        return fit.denominators(sample.summary, True)[0].value
    terms = fit.marginals.of(SourceData.of(sample, fit.background), 0, "held out").at_every(1)
    return logsumexp(terms) - np.log(terms.size)


def loo() -> None:
    background = gff.datasets.synthetic_glass(background_sources=20).background
    for method in (
        gff.BayesFactor(gff.Prior.published("oracle"), sampler="exact"),
        gff.GFF(random_effects="integrated"),
        gff.GFF(spread="shared"),
        gff.Hierarchical(sampler="exact"),
        gff.BayesFactor(model=MODELS / "two_level.py"),
    ):
        found = az.loo(method.fit(background, seed=1).predictive())
        refitted = 0.0
        for label in background.labels:
            method.fit(background.select(*(x for x in background.labels if x != label)), seed=1)
            refitted += held_out_log_density(method, background.select(label))
        elpd = found.elpd if hasattr(found, "elpd") else found.elpd_loo
        name = repr(method).partition(",")[0]
        print(f"{name}: loo {elpd:.1f} (se {found.se:.1f}), refitted {refitted:.1f}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cases, calibrated, cllr, makers, loo)}
    for name in sys.argv[1:] or parts:
        parts[name]()
