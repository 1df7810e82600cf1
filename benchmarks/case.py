"""One NFI case as a whole process, and further cases in one process. Needs GFF_DATA_DIR."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import gff_pymc as gff

FOLDER = Path(os.environ["GFF_DATA_DIR"])
CASE = [
    *("--background", FOLDER / "training.csv", "--source-column", "Item"),
    *("--specific", FOLDER / "triplo.csv", "--specific-id", "1"),
    *("--unknown", FOLDER / "duplo.csv", "--unknown-id", "1"),
    *("--features", "Pb208,Rb85", "--seed", "1", "--no-range"),
]
RUNS = [
    ("--method gff", gff.GFF(), "exact"),
    ("--prior prosecution", gff.BayesFactor("prosecution"), "exact"),
    ("--method lr", gff.LikelihoodRatio(), "exact"),
    ("--method hierarchical", gff.Hierarchical(), "exact"),
    ("--method gff", gff.GFF(), "nuts"),
    ("--prior prosecution", gff.BayesFactor("prosecution"), "nuts"),
]


def whole_process(options: list[str]) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "gff_pymc", "compare", *CASE, *options]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{options} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def further_case(method: gff.Method, sampler: str) -> float:
    data = gff.datasets.load_nfi(features=["Pb208", "Rb85"])
    method.fit(data.background, sampler=sampler, seed=1)
    times = []
    for seed, (specific, unknown) in enumerate(
        [(1, 1), (2, 2), (3, 3), (1, 2), (2, 1), (4, 40), (5, 5)]
    ):
        start = time.perf_counter()
        pair = data.specific.select(specific), data.unknown.select(unknown)
        method.compare(*pair, seed=seed, no_range=True)
        times.append(time.perf_counter() - start)
    return statistics.mean(times[1:])


def main() -> None:
    # Processes go first, since a child's peak memory starts at its parent's.
    for options, _, sampler in RUNS:
        runs = [whole_process([*options.split(), "--sampler", sampler]) for _ in range(4)]
        seconds, memory = map(statistics.median, zip(*runs[1:], strict=True))  # the first compiles
        print(f"{options} {sampler}: {seconds:.1f} s and {memory:.0f} MB as a process", flush=True)
    for options, method, sampler in RUNS:
        print(
            f"{options} {sampler}: {further_case(method, sampler):.2f} s for a further case",
            flush=True,
        )


if __name__ == "__main__":
    main()
