"""The shared spread's speed. Give any of: first, case, stored, pairs, tenfold, fragments.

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
# The imports, and loading the compiled code, which a fit of six sources needs too.
START_UP = """
import gff_pymc._cli.app, gff_pymc as gff
background = gff.datasets.synthetic_glass(background_sources=6).background
gff.GFF(spread="shared", draws=20).fit(background)
"""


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


def first() -> None:
    """The README's laboratory case on a new machine, and then again."""
    line = "compare --config lab.toml --case-file run.csv --report case.html --archive case.zip"
    with tempfile.TemporaryDirectory() as folder:
        caches = dict.fromkeys(("NUMBA_CACHE_DIR", "MPLCONFIGDIR"), folder)
        options = {"cwd": folder, "env": os.environ | caches, "stderr": subprocess.DEVNULL}
        timed("example", [*GFF, "example", "--out", "."], **options)
        for name in ("first", "again"):
            timed(name, [*GFF, *line.split()], **options)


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


def beside_lir(options: list, theirs: float) -> None:
    """Time a validation from the start of a process. lir's time has no start-up in it."""
    command, quiet = [*GFF, "validate", *options], {"stderr": subprocess.DEVNULL}
    whole = np.median([timed("whole", command, **quiet) for _ in range(3)])
    start_up = timed("start-up", [sys.executable, "-c", START_UP])
    print(f"{theirs / whole:.0f} times lir; {theirs / (whole - start_up):.0f} without start-up")


def pairs() -> None:
    """All ten-element NFI pairs."""
    from pairs import by_lir

    beside_lir(nfi_options(), by_lir(gff.datasets.load_nfi()))


def tenfold() -> None:
    """Ten times as many pairs, which are synthetic. lir is timed on a tenth of them."""
    from pairs import by_lir

    data = gff.datasets.synthetic_glass(features=10, background_sources=659, case_sources=1012)
    tenth = [side.select(*side.labels[:320]) for side in (data.specific, data.unknown)]
    theirs = by_lir(type(data)(data.background, *tenth)) * (1012 / 320) ** 2
    options = ["--spread", "shared", "--seed", "1"]
    with tempfile.TemporaryDirectory() as folder:
        for role, side in zip(("background", "specific", "unknown"), data, strict=True):
            side.to_frame().to_csv(file := Path(folder) / f"{role}.csv", index=False)
            options += [f"--{role}", file]
        beside_lir(options, theirs)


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
    for part in (first, case, stored, pairs, tenfold, fragments):
        if part.__name__ in (sys.argv[1:] or ["case"]):
            part()
