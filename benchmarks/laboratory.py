"""The interval criterion and the grouping, on data with fragments.

It needs GFF_CSAFE_DIR and GFF_DATA_DIR. Give the parts to run: `interval`, `groups`.
"""

import os
import sys

import numpy as np
import pandas as pd

import gff_pymc as gff


def read_csafe() -> gff.Measurements:
    return gff.read_measurements(os.environ["GFF_CSAFE_DIR"], source="pane", transform="log10")


def interval() -> None:
    print(gff.validate(gff.Hierarchical(), background=read_csafe(), interval=4, seed=1), flush=True)


def grouped(method: gff.Method, pool: gff.Measurements, rng: np.random.Generator) -> list[bool]:
    """Five to ten fragments of one to three sources: right, a source split, two merged."""
    sources = rng.choice(pool.labels, rng.integers(1, 4), replace=False)
    rows = [rng.permutation(np.flatnonzero(pool.sources == source)) for source in sources]
    rest = rng.permutation(np.concatenate([own[1:] for own in rows]))
    chosen = np.r_[[own[0] for own in rows], rest][: rng.integers(5, 11)]
    labels = ["K", *map(str, range(len(chosen)))]
    case = gff.Measurements(pool.values[np.r_[chosen[0], chosen]], pool.features, labels)
    frame = case.to_frame().assign(fragment=1)
    if method.background.raw.shape != method.background.to_frame().shape:
        frame[list(pool.features)] = 10 ** frame[list(pool.features)]
    found = gff.compare_case(method, frame, "K", group=True, no_range=True).groups
    truths = [set(pool.sources[chosen[list(map(int, members))]]) for members in found]
    split, merged = sum(map(len, truths)) > len(sources), max(map(len, truths)) > 1
    return [not (split or merged), split, merged]


def groups() -> None:
    rng, csafe, nfi = np.random.default_rng(0), read_csafe(), gff.datasets.load_nfi()
    folds = np.array_split(rng.permutation(csafe.labels), 5)
    both = pd.concat([nfi.specific.to_frame(), nfi.unknown.to_frame()])
    designs = {
        "csafe": [(csafe.select(*set(csafe.labels) - set(f)), csafe.select(*f)) for f in folds],
        "NFI": [(nfi.background, gff.read_measurements(both))],
    }
    for name, parts in designs.items():
        found = []
        for background, pool in parts:
            method = gff.Hierarchical().fit(background, sampler="exact")
            found += [grouped(method, pool, rng) for _ in range(100 // len(parts))]
        print(f"{name}: right, split, merged in {np.mean(found, 0).round(2)}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["interval", "groups"]:
        {"interval": interval, "groups": groups}[part]()
