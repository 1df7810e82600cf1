"""Time and memory to read a synthetic run of 60 elements, with an error beside each value."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff

ISOTOPES = """Li7 Be9 B11 Na23 Mg25 Al27 P31 K39 Ca42 Sc45 Ti49 V51 Cr53 Mn55 Fe57 Co59 Ni60 Cu63
    Zn66 Ga69 Ge72 As75 Se77 Rb85 Sr88 Y89 Zr90 Nb93 Mo95 Ag107 Cd111 In115 Sn118 Sb121 Cs133 Ba137
    La139 Ce140 Pr141 Nd146 Sm147 Eu153 Gd157 Tb159 Dy163 Ho165 Er166 Tm169 Yb172 Lu175 Hf178 Ta181
    W182 Re185 Au197 Tl205 Pb208 Bi209 Th232 U238"""


def run(spots: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    names = [f"NIST612_{i}" if i % 20 == 0 else f"Q{i // 10}_{i % 10}" for i in range(spots)]
    columns = {"Sample": names}
    for isotope in ISOTOPES.split():
        columns[f"{isotope}_ppm"] = rng.lognormal(3, 1, spots).round(4)
        columns[f"{isotope}_2SE"] = rng.lognormal(0, 1, spots).round(3)
    return pd.DataFrame(columns)


def with_marks(frame: pd.DataFrame) -> pd.DataFrame:
    """About one value in twenty is below its limit."""
    values = frame.filter(like="_ppm")
    return frame.assign(**values.astype(object).where(values > 4, "<4"))


FORMS = {
    "CSV": lambda frame, path: frame.to_csv(path, index=False),
    "decimal commas": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "5% non-detects": lambda frame, path: with_marks(frame).to_csv(path, index=False),
    "transposed": lambda frame, path: frame.set_index("Sample").T.to_csv(path),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.csv"
        for spots in map(int, sys.argv[1:] or [10_000, 100_000]):
            frame = run(spots)
            for form, write in FORMS.items():
                write(frame, path)
                start = time.process_time()
                found = gff.read_measurements(path, below_limit=0.5)
                seconds = time.process_time() - start
                assert found.values.shape == (spots * 19 // 20, 60)
                print(f"{spots:>8,} spots, {form:<15} {seconds:5.1f} s of CPU time", flush=True)
            scale = 2**30 if sys.platform == "darwin" else 2**20
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale
            print(f"Peak memory so far: {peak:.1f} GB")
