"""How long first runs take, beside plain PyMC in the same run. Needs GFF_DATA_DIR.

Each is a whole process, and each first run has empty caches.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FOLDER = Path(os.environ["GFF_DATA_DIR"])
LKJ = Path(__file__).parents[1] / "models/lkj.py"
CASE = [
    *("-m", "gff_pymc", "compare", "--features", "Pb208,Rb85", "--seed", "1"),
    *("--background", FOLDER / "training.csv", "--source-column", "Item"),
    *("--specific", FOLDER / "triplo.csv", "--specific-id", "1"),
    *("--unknown", FOLDER / "duplo.csv", "--unknown-id"),
]
PLAIN = """
import numpy as np, pymc as pm
with pm.Model():
    factor, _, _ = pm.LKJCholeskyCov("factor", n=2, eta=2, sd_dist=pm.HalfNormal.dist(1, shape=2))
    rows = np.random.default_rng(0).normal(size=(20, 2))
    pm.MvNormal("y", pm.Normal("mean", shape=2), chol=factor, observed=rows)
    pm.sample(chains=4, cores=1, random_seed=1, nuts_sampler="pymc", progressbar=False)
"""


def seconds(arguments: list, cache: Path, flags: str = "") -> float:
    own = {
        "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}{flags}",
        "NUMBA_CACHE_DIR": str(cache / "numba"),
    }
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=os.environ | own, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main(scratch: Path) -> None:
    plain = seconds(["-c", PLAIN], scratch / "plain", ",mode=NUMBA")
    print(f"Plain PyMC, two-feature LKJ with Numba: {plain:.0f} s", flush=True)
    edited = scratch / "edited.py"
    edited.write_text(LKJ.read_text().replace("eta=2", "eta=3"))
    for name, arguments, cache in (
        ("First GFF", ["1"], "gff"),
        ("First GFF, unknown 13", ["13"], "outlier"),
        ("First lkj.py", ["1", "--model", LKJ], "lkj"),
        ("lkj.py again", ["1", "--model", LKJ], "lkj"),
        ("lkj.py with a constant edited", ["1", "--model", edited], "lkj"),
    ):
        took = seconds([*CASE, *arguments], scratch / cache)
        print(f"{name}: {took:.1f} s, {took / plain:.2f} of plain PyMC", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
