"""All NFI pairs, fit included, beside lir's two-level model in the same run."""

import time

import numpy as np
from lir.lrsystems.two_level import TwoLevelModelNormalKDE

import gff_pymc as gff


def by_lir(data) -> float:
    n, p = len(data.specific.labels), len(data.specific.features)
    start = time.perf_counter()
    model = TwoLevelModelNormalKDE().fit_on_unpaired_instances(
        data.background.values, np.unique(data.background.sources, return_inverse=True)[1]
    )
    first, second = np.divmod(np.arange(n * n), n)
    traces, references = (part.values.reshape(n, -1, p) for part in (data.unknown, data.specific))
    values = model.transform(traces[second], references[first])
    seconds = time.perf_counter() - start
    split = values[first == second], values[first != second]
    figures = [f(*split) for f in (gff.metrics.cllr, gff.metrics.cllr_min, gff.metrics.auc)]
    print(
        f"{p} elements, lir: {seconds:.1f} s; Cllr, Cllr_min, AUC {np.round(figures, 5)}",
        flush=True,
    )
    return seconds


def by_us(method: gff.Method, data, theirs: float) -> None:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        found = gff.validate(
            method, data.specific, data.unknown, background=data.background, seed=1
        )
        times.append(time.perf_counter() - start)
    seconds = np.median(times)
    figures = found.metrics[["cllr", "cllr_min", "auc"]].to_numpy()[0]
    print(
        f"  {found.methods[0]}: {seconds:.2f} s, {theirs / seconds:.0f} times faster;",
        f"{np.round(figures, 5)}",
        flush=True,
    )


def main() -> None:
    two, ten = gff.datasets.load_nfi(features=["Pb208", "Rb85"]), gff.datasets.load_nfi()
    theirs = by_lir(two)
    for method in (
        gff.GFF(),
        gff.LikelihoodRatio(),
        gff.BayesFactor("prosecution"),
        gff.Hierarchical(),
    ):
        by_us(method, two, theirs)
    theirs = by_lir(ten)
    for method in (gff.Hierarchical(), gff.BayesFactor("prosecution")):
        by_us(method, ten, theirs)


if __name__ == "__main__":
    main()
