"""Errors against the reference values, the fast path's approximation, and the guards' rates.

Give the parts to run, such as `gff:nuts screening`. By default, those against the reference run.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff

REFERENCE = pd.read_csv(Path(__file__).parent.parent / "tests/data/nfi_reference_values.csv")
TWO = ["Pb208", "Rb85"]


def against_reference(name: str, sampler: str) -> None:
    data = gff.datasets.load_nfi(features=TWO)
    plain = {"gff": gff.GFF(), "lr": gff.LikelihoodRatio()}
    method = plain.get(name) or gff.BayesFactor(name.removeprefix("bf-"))
    method.fit(data.background, sampler=sampler, seed=1)
    rows = REFERENCE[REFERENCE.method == name]
    results = [
        method.compare(
            data.specific.select(row.specific), data.unknown.select(row.unknown), seed=row.Index
        )
        for row in rows.itertuples()
    ]
    errors = np.abs([result.log10 for result in results] - rows.log10)
    unreliable = sum(not result.reliable for result in results)
    print(f"{name} by {sampler}: largest error {errors.max():.4f}, {unreliable} unreliable")


def over_seeds() -> None:
    """The real error against the reported one, with the background sampled afresh each time."""
    data = gff.datasets.load_nfi(features=TWO)
    pairs = [(data.specific.select(a), data.unknown.select(b)) for a, b in ((1, 1), (5, 13))]
    # These come from an exact fit, since a sampled result's `log10_closed_form` can be None.
    exact = gff.GFF().fit(data.background, sampler="exact", seed=0)
    closed_forms = [exact.compare(*pair).log10 for pair in pairs]
    for sampler in ("nuts", "metropolis"):
        fits = (gff.GFF().fit(data.background, sampler=sampler, seed=seed) for seed in range(12))
        by_pair = zip(*([fit.compare(*pair) for pair in pairs] for fit in fits), strict=True)
        for results, closed_form in zip(by_pair, closed_forms, strict=True):
            real = np.sqrt(np.mean([(r.log10 - closed_form) ** 2 for r in results]))
            reported = np.mean([r.mcse for r in results])
            print(
                f"{sampler}, unknown {results[0].unknown}: real {real:.4f}, reported {reported:.4f}"
            )


def screening() -> None:
    """Validation's hierarchical values against single cases, which are never approximated."""
    for features in (TWO, None):
        data = gff.datasets.load_nfi(features=features)
        method = gff.Hierarchical().fit(data.background, sampler="exact")
        values = gff.validate(method, data.specific, data.unknown).values
        values = pd.concat(
            [values.sample(1500, random_state=0), values[values.log10.between(-5, -4)][:500]]
        )
        cases = zip(
            map(data.specific.select, values.specific),
            map(data.unknown.select, values.unknown),
            strict=True,
        )
        exact = np.array([method.compare(*case).log10 for case in cases])
        errors = np.abs(values.log10.to_numpy() - exact)
        changed = errors > 1e-6
        print(
            f"{len(data.background.features)} elements: {changed.mean():.0%} approximated, by "
            f"{np.median(errors[changed]):.3f} (median) and {errors.max():.2f} (largest); "
            f"the highest true value among them is {exact[changed].max():.2f}"
        )


def guards() -> None:
    for method, features in ((gff.GFF(), TWO), (gff.Hierarchical(), None)):
        data = gff.datasets.load_nfi(features=features)
        method.fit(data.background, sampler="exact")
        found = [
            method.compare(data.specific.select(s), data.unknown.select(s)).warnings
            for s in data.specific.labels
        ]
        kinds = Counter(" ".join(text.split()[:6]) for warnings in found for text in warnings)
        print(
            f"{method.name}: {sum(map(bool, found))} of 320 same-source cases warn: {dict(kinds)}"
        )


def main() -> None:
    others = {"seeds": over_seeds, "screening": screening, "guards": guards}
    runs = [
        f"{name}:{sampler}" for sampler in ("exact", "nuts") for name in REFERENCE.method.unique()
    ]
    for part in sys.argv[1:] or [*runs, "gff:metropolis"]:
        others[part]() if part in others else against_reference(*part.split(":"))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
