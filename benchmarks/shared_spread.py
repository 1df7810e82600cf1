"""The shared spread's speed and Cllr. Give any of: case, pairs, laboratories.

`case` and `pairs` need GFF_DATA_DIR; `laboratories` needs GFF_CSAFE_DIR and GFF_SEM_DIR.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import gff_pymc as gff


def case() -> None:
    """One ten-element NFI case as a whole process, with its supported range."""
    folder = Path(os.environ["GFF_DATA_DIR"])
    command = [sys.executable, "-m", "gff_pymc", "compare", "--spread", "shared", "--seed", "1"]
    command += ["--background", str(folder / "training.csv"), "--source-column", "Item"]
    command += ["--specific", str(folder / "triplo.csv"), "--specific-id", "1"]
    command += ["--unknown", str(folder / "duplo.csv"), "--unknown-id", "1"]
    command += ["--features", "K39,Ti49,Mn55,Rb85,Sr88,Zr90,Ba137,La139,Ce140,Pb208"]
    for sampler, note in (("exact", ""), ("nuts", ", which may compile"), ("nuts", "")):
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--sampler", sampler], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, memory = time.perf_counter() - start, usage.ru_maxrss / 1024
        print(f"{sampler}{note}: {seconds:.1f} s, {memory:.0f} MB, status {status}", flush=True)


def pairs() -> None:
    from pairs import by_lir, by_us

    for features in (["Pb208", "Rb85"], None):
        data = gff.datasets.load_nfi(features=features)
        by_us(gff.GFF(spread="shared"), data, by_lir(data))


def laboratories() -> None:
    for path, options in (
        (Path(os.environ["GFF_CSAFE_DIR"]), {"source": "pane", "transform": "log10"}),
        (Path(os.environ["GFF_SEM_DIR"]) / "glass.csv", {"source": "item"}),
    ):
        data = gff.read_measurements(path, non_detects="substitute", **options)
        methods = [gff.GFF(spread="shared"), gff.Hierarchical()]
        print(gff.validate(methods, background=data, seed=1).metrics.to_string(), flush=True)


if __name__ == "__main__":
    # Processes go first, since a child's peak memory starts at its parent's.
    for part in (case, pairs, laboratories):
        if part.__name__ in (sys.argv[1:] or ["case"]):
            part()
