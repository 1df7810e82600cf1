"""The shared spread's speed. Give any of: case, stored, pairs, fragments.

`case` and `pairs` need GFF_DATA_DIR, and `stored` needs GFF_CSAFE_DIR.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff

GFF = [sys.executable, "-m", "gff_pymc"]


def timed(name: str, command: list, **options) -> float:
    """Run a whole process, and print its time and its peak memory."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, **options)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    print(f"{name}: {seconds:.1f} s, {usage.ru_maxrss / 1024:.0f} MB, status {status}", flush=True)
    return seconds


def nfi_options() -> list:
    folder = Path(os.environ["GFF_DATA_DIR"])
    options = ["--spread", "shared", "--seed", "1", "--source-column", "Item"]
    options += ["--background", folder / "training.csv"]
    options += ["--specific", folder / "triplo.csv", "--unknown", folder / "duplo.csv"]
    return [*options, "--features", "K39,Ti49,Mn55,Rb85,Sr88,Zr90,Ba137,La139,Ce140,Pb208"]


def case() -> None:
    """One ten-element NFI case, with its supported range."""
    command = [*GFF, "compare", *nfi_options(), "--specific-id", "1", "--unknown-id", "1"]
    with tempfile.TemporaryDirectory() as empty:
        timed("exact, compiling first", command, env=os.environ | {"NUMBA_CACHE_DIR": empty})
    timed("exact, which may compile", command)
    timed("exact", command)


def stored() -> None:
    """A calibrated fit of all the panes, and a case of six fragments with groups and a report."""
    panes = Path(os.environ["GFF_CSAFE_DIR"]).resolve()
    first, second = (pd.read_csv(panes / f"{name}_pane.csv") for name in ("AA", "BA"))
    parts = [first[first.fragment <= 3].assign(pane="K")]
    for at, pane in enumerate([first] * 4 + [second] * 2, 1):
        parts.append(pane[pane.fragment == 4 + at].assign(pane=f"Q{at}"))
    fit = "--source-column pane --transform log10 --spread shared --calibrate --out fit.nc"
    compare = "compare --fitted fit.nc --case-file case.csv --group --report case.html"
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(parts).to_csv(Path(folder) / "case.csv", index=False)
        options = {"cwd": folder, "stderr": subprocess.DEVNULL}
        timed("fit", [*GFF, "fit", "--background", panes, *fit.split()], **options)
        print(f"The file has {(Path(folder) / 'fit.nc').stat().st_size / 1e6:.0f} MB.")
        for _ in range(3):
            timed("case", [*GFF, *compare.split(), "--specific-id", "K"], **options)


def pairs() -> None:
    """All ten-element NFI pairs, from the start of a process. lir's time has no start-up in it."""
    from pairs import by_lir

    command, quiet = [*GFF, "validate", *nfi_options()], {"stderr": subprocess.DEVNULL}
    times = [timed("before lir", command, **quiet) for _ in range(3)]
    start_up = "import gff_pymc._cli.app, gff_pymc._methods.shared.sampler.gibbs"
    timed("imports alone", [sys.executable, "-c", start_up])
    theirs = by_lir(gff.datasets.load_nfi())
    times += [timed("after lir", command, **quiet) for _ in range(2)]
    print(f"By the median, {theirs / np.median(times):.0f} times faster than lir")


def fragments() -> None:
    """80,089 synthetic pairs of 15 elements, against 283 sources of five fragments."""
    rng, sources, features = np.random.default_rng(0), 283, 15
    axes = rng.normal(size=(features, features)) * np.geomspace(0.2, 0.005, features)
    families = rng.normal(size=(8, features))

    def new_sources() -> np.ndarray:
        kinds = families[rng.integers(len(families), size=sources)]
        return (kinds + 0.4 * rng.normal(size=kinds.shape)) @ axes.T

    def measured(means: np.ndarray, count: int) -> gff.Measurements:
        spots = means[:, None, None] + 0.012 * rng.standard_t(6, (sources, count, 1, features))
        spots = spots + 0.008 * rng.normal(size=(sources, count, 3, features))
        source, fragment, _ = np.indices(spots.shape[:3]).reshape(3, -1)
        table = pd.DataFrame(spots.reshape(-1, features)).add_prefix("x")
        return gff.read_measurements(table.assign(source=source, fragment=fragment))

    background, means = measured(new_sources(), 5), new_sources()
    samples = measured(means, 3), measured(means, 1)
    for method in (gff.GFF(spread="shared"), gff.Hierarchical()):
        start = time.perf_counter()
        (name,) = gff.validate(method, *samples, background=background, seed=1).methods
        print(f"{name}: {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    # Processes go first, since a child's peak memory starts at its parent's.
    for part in (case, stored, pairs, fragments):
        if part.__name__ in (sys.argv[1:] or ["case"]):
            part()
