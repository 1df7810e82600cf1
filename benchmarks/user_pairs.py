"""3,025 NFI pairs under models/lkj.py on one core, and 12 of them again by chains.

Needs GFF_DATA_DIR.
"""

import time
from pathlib import Path

import numpy as np

import gff_pymc as gff

SOURCES, CHECKED = 55, 12


def main() -> None:
    data = gff.datasets.load_nfi(features=["Pb208", "Rb85"])
    labels = data.specific.labels[:SOURCES]
    specifics, unknowns = data.specific.select(*labels), data.unknown.select(*labels)
    start = time.perf_counter()
    method = gff.BayesFactor(model=Path(__file__).parents[1] / "models/lkj.py")
    found = gff.validate(method.fit(data.background, seed=1), specifics, unknowns, workers=1)
    values, figures = found.values, found.metrics.iloc[0]
    print(
        f"{len(values)} pairs: {time.perf_counter() - start:.0f} s, Cllr {figures.cllr:.3f}, "
        f"{figures.n_unreliable} unreliable",
        flush=True,
    )
    gaps, scores = [], []
    for pair in values.groupby("same_source").sample(CHECKED // 2, random_state=0).itertuples():
        case = method.compare(specifics.select(pair.specific), unknowns.select(pair.unknown))
        gaps.append(abs(case.log10 - pair.log10))
        scores.append(gaps[-1] / np.hypot(case.mcse, getattr(pair, "mcse", 0)))
    print(
        f"Against chains: at most {max(gaps):.3f} in log10 and {max(scores):.1f} errors; "
        f"root mean square {np.sqrt(np.mean(np.square(scores))):.1f} errors"
    )


if __name__ == "__main__":
    main()
