"""Time and memory as the pairs, the background and a file grow. All data is synthetic."""

import resource
import tempfile
import time
from pathlib import Path

import gff_pymc as gff


def timed(function, *arguments, **options) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def score(method: gff.Method, data) -> dict:
    return gff.validate(
        method, data.specific, data.unknown, background=data.background, seed=1
    ).to_dict()


def main() -> None:
    seconds = timed(score, gff.GFF(), gff.datasets.synthetic_glass(case_sources=3163))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Ten million pairs with their metrics: {seconds:.0f} s, {memory:.0f} MB", flush=True)

    methods = (
        (gff.GFF(), 2),
        (gff.BayesFactor("prosecution"), 2),
        (gff.LikelihoodRatio(), 2),
        (gff.Hierarchical(), 10),
    )
    for method, p in methods:
        sets = [gff.datasets.synthetic_glass(features=p, background_sources=n) for n in (659, 6590)]
        small, large = (timed(score, method, data) for data in sets)
        print(
            f"{method.name}: {small:.1f} s with 659 sources, {large:.1f} s with 6,590", flush=True
        )

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.csv"
        for rows in (100_000, 1_000_000):
            data = gff.datasets.synthetic_glass(features=10, background_sources=rows // 3)
            data.background.to_frame().to_csv(path, index=False, float_format="%.6f")
            print(
                f"Reading {rows:,} rows of ten features: {timed(gff.read_measurements, path):.1f} s"
            )


if __name__ == "__main__":
    main()
