"""A calibrated fit of the CSAFE glass, and a stored case with its report, beside a release.

Give the folder of that release's source, as from `git archive`. It needs GFF_CSAFE_DIR. Two panes
are kept out of the background: one is the control and three fragments, and the other gives two.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

FIT = "fit --background background.csv --source-column pane --transform log10 --spread shared"
CASE = "compare --fitted fit.nc --specific-id K --report case.html"


def write_files(folder: Path) -> None:
    files = sorted(Path(os.environ["GFF_CSAFE_DIR"]).glob("*.csv"))
    glass = pd.concat(map(pd.read_csv, files)).drop(columns="Company")
    glass[~glass.pane.isin(["BE", "BM"])].to_csv(folder / "background.csv", index=False)
    items = {"K": ("BE", [1, 2, 3])} | {f"Q{n}": ("BE", [n + 3]) for n in (1, 2, 3)}
    items |= {"Q4": ("BM", [1]), "Q5": ("BM", [2])}
    case = pd.concat(
        glass[(glass.pane == pane) & glass.fragment.isin(fragments)].assign(pane=label)
        for label, (pane, fragments) in items.items()
    )
    case.to_csv(folder / "five.csv", index=False)
    case[case.pane.isin(["K", "Q1"])].to_csv(folder / "one.csv", index=False)


def measure(source: Path, folder: Path) -> dict[str, float]:
    def seconds(line: str) -> float:
        start = time.perf_counter()
        command = [sys.executable, "-m", "gff_pymc", *line.split()]
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start

    seconds(f"{FIT} --features Li7,Na23 --out fit.nc")  # Numba compiles.
    figures = {"fit, s": seconds(f"{FIT} --calibrate --seed 1 --out fit.nc")}
    figures["file, MB"] = (folder / "fit.nc").stat().st_size / 1e6
    for case in ("one.csv", "five.csv", "five.csv --group"):
        figures[f"{case}, s"] = min(seconds(f"{CASE} --case-file {case}") for _ in range(3))
    return figures


if __name__ == "__main__":
    sources = {"release": Path(sys.argv[1]).resolve(), "today": Path(__file__).parents[1].resolve()}
    table = {}
    for name, source in sources.items():
        with tempfile.TemporaryDirectory() as scratch:
            write_files(Path(scratch))
            table[name] = measure(source, Path(scratch))
    print(pd.DataFrame(table).eval("share = today / release").round(2))
