"""What the supported range adds to a case, and a whole case with its report."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff


def range_cost(name: str, method: gff.Method, data) -> None:
    method.fit(data.background, sampler="exact", seed=1)
    times = []
    for label, no_range in ((1, True), (2, False), (3, False)):
        start = time.perf_counter()
        result = method.compare(
            data.specific.select(label), data.unknown.select(label), no_range=no_range
        )
        times.append(time.perf_counter() - start)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}, {result.label}: {result.supported_range} adds {times[1] - times[0]:.1f} s, "
        f"then {times[2] - times[0]:.2f} s; peak so far {memory:.0f} MB",
        flush=True,
    )


def whole_case(folder: Path) -> None:
    """Synthetic: 2 controls, and 30 fragments from four sources, against 114 other sources."""
    command = [sys.executable, "-m", "gff_pymc"]
    subprocess.run([*command, "example", "--out", folder], check=True, capture_output=True)
    table, rng = pd.read_csv(folder / "glass.csv"), np.random.default_rng(0)
    table[90:].to_csv(folder / "glass.csv", index=False)
    parts = [table[:9].assign(source="K1"), table[15:24].assign(source="K2")]
    for at in range(30):
        spots = table[15 * (at % 4) :][9:12].assign(source=f"Q{at + 1}")
        spots.iloc[:, 2:] = (spots.iloc[:, 2:] * rng.lognormal(0, 0.015, 10)).round(3)
        parts.append(spots)
    pd.concat(parts).to_csv(folder / "case.csv", index=False)
    line = "compare --background glass.csv --case-file case.csv --specific-id K1 --specific-id K2"
    line += " --transform log10 --group --interval 4 --sampler exact --report case.html"
    for options in ("--method hierarchical", "--spread shared"):
        start = time.perf_counter()
        subprocess.run(
            [*command, *f"{line} {options}".split()], cwd=folder, check=True, capture_output=True
        )
        print(
            f"2 controls and 30 fragments, {options}: {time.perf_counter() - start:.1f} s",
            flush=True,
        )


def as_fragments(data):
    """Each replicate becomes a fragment of two equal spots."""
    frames = [part.to_frame().assign(fragment=range(len(part))) for part in data]
    return type(data)(*(gff.read_measurements(pd.concat([frame, frame])) for frame in frames))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole_case(Path(folder))
    sets = {
        "NFI, 2 elements": gff.datasets.load_nfi(features=["Pb208", "Rb85"]),
        "NFI, 10 elements": gff.datasets.load_nfi(),
        "6,590 synthetic sources": gff.datasets.synthetic_glass(
            features=10, background_sources=6590
        ),
    }
    for name, data in sets.items():
        for method in (gff.Hierarchical(), gff.GFF(spread="shared")):
            range_cost(name, method, data)
    range_cost(
        "NFI, 10 elements, as fragments", gff.Hierarchical(), as_fragments(sets["NFI, 10 elements"])
    )


if __name__ == "__main__":
    main()
