"""Source models: time and Cllr on CSAFE glass, and every method's `loo` against refitting.

Give the parts to run: `times`, `cllr` (both need GFF_CSAFE_DIR) and `loo`.
"""

import os
import resource
import sys
import time
from pathlib import Path

import arviz as az
import numpy as np
from scipy.special import logsumexp

import gff_pymc as gff
from gff_pymc._methods.base.fit import SummaryFitted
from gff_pymc._methods.source.user_model import SourceData

MODELS = Path(__file__).parent.parent / "models"


def read_csafe() -> gff.Measurements:
    return gff.read_measurements(os.environ["GFF_CSAFE_DIR"], source="pane", transform="log10")


def times() -> None:
    """Twenty-two panes are the background. The pairs are among 32 samples of the other six."""
    csafe = read_csafe()
    held = csafe.labels[2::5]
    start = time.perf_counter()
    method = gff.BayesFactor(model=MODELS / "families.py")
    method.fit(csafe.select(*(label for label in csafe.labels if label not in held)), seed=1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"fit: {time.perf_counter() - start:.0f} s, {memory:.0f} MB", flush=True)

    spots = csafe.select(*held).raw.rename(columns={"source": "pane"})
    number = spots.groupby("pane").fragment.transform(lambda f: f.factorize()[0])
    spots = spots.assign(pane=spots.pane + "-" + (number // 4).astype(str))
    is_kept = spots.pane.isin(spots.pane.unique()[:32])
    controls, recovered = spots[is_kept & (number % 4 < 3)], spots[is_kept & (number % 4 == 3)]
    labels = recovered.pane.unique()
    for first, second in ((0, 0), (7, 7), (13, 14), (19, 25), (26, 2)):
        start = time.perf_counter()
        result = method.compare(
            controls[controls.pane == labels[first]], recovered[recovered.pane == labels[second]]
        )
        print(f"case: {time.perf_counter() - start:.1f} s, log10 {result.log10:.2f}", flush=True)
    start = time.perf_counter()
    figures = gff.validate(method, controls, recovered).metrics.iloc[0]
    print(
        f"{figures.n_same + figures.n_different} pairs: {time.perf_counter() - start:.0f} s, "
        f"{figures.n_unreliable} unreliable",
        flush=True,
    )


def cllr() -> None:
    """Cross-validate the mixture beside the built-in methods, on the same pairs."""
    methods = [
        gff.BayesFactor(model=MODELS / "families.py"),
        gff.Hierarchical(),
        gff.calibrate(gff.GFF(spread="shared").fit(read_csafe(), seed=1)),
    ]
    start = time.perf_counter()
    print(gff.validate(methods, seed=1), f"\n{time.perf_counter() - start:.0f} s", flush=True)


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
    for part in sys.argv[1:] or ("times", "cllr", "loo"):
        {"times": times, "cllr": cllr, "loo": loo}[part]()
