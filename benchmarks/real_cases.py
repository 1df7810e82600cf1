"""Cases that differ from the background as real ones do, on sources that no fit saw.

It needs GFF_IONOME_DIR and GFF_CSAFE_DIR. Give the parts to run: `runs`, `drift`, `makers`.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff

METHODS = {
    "GFF": lambda **options: gff.GFF(spread="shared", **options),
    "hierarchical": lambda **options: gff.Hierarchical(sampler="exact", **options),
}


def figures(values: list[tuple[np.ndarray, np.ndarray]]) -> str:
    same, different = map(np.concatenate, zip(*values, strict=True))
    cllr = gff.metrics.cllr(same, different)
    return f"Cllr {cllr:.3f}, different sources over 10: {np.mean(different > 1):.1%}"


def runs() -> None:
    """Two against two within a run, with a third of the runs held out in turn."""
    table = pd.read_csv(Path(os.environ["GFF_IONOME_DIR"]) / "strains.csv")
    place = table.groupby(["source", "run"]).cumcount()
    third = table.run.rank(method="dense") % 3
    for name, method in METHODS.items():
        for run in ("run", "none"):
            claimed, found = [], []
            for held in range(3):
                cases = table[third == held]
                cases = cases[cases.run == cases.groupby("source").run.transform("first")]
                rest = table[(third != held) & ~table.source.isin(cases.source)]
                background = gff.read_measurements(rest, transform="log10", run=run)
                calibrated = gff.calibrate(method().fit(background, seed=1))
                claimed.append(gff.validate(calibrated, case_size=(2, 2)).log10())
                sides = (
                    gff.read_measurements(
                        cases[place[cases.index] // 2 == side], transform="log10", run="run"
                    )
                    for side in (0, 1)
                )
                found.append(gff.validate(calibrated, *sides).log10())
            print(
                f"{name}, run={run}. Claimed: {figures(claimed)}. Cases: {figures(found)}",
                flush=True,
            )


def csafe() -> pd.DataFrame:
    files = sorted(Path(os.environ["GFF_CSAFE_DIR"]).glob("*.csv"))
    return pd.concat(map(pd.read_csv, files), ignore_index=True).rename(columns={"pane": "source"})


def drift() -> None:
    """Cross-validation, in which each pair is shifted by 3.5% in each element."""
    background = gff.read_measurements(csafe().drop(columns="Company"), transform="log10")
    for name, method in METHODS.items():
        for percent, separate in ((None, False), (3.5, False), (3.5, True)):
            validation = gff.validate(
                method(drift=percent),
                background=background,
                calibrated=True,
                separate_runs=separate,
            )
            print(
                f"{name}, drift {percent}, separate {separate}: {figures([validation.log10()])}",
                flush=True,
            )


def makers() -> None:
    """One maker as the background. The shared spread takes as many elements as its folds can."""
    glass = csafe()
    elements = list(glass.columns[4:])
    for maker, own in glass.groupby("Company"):
        panes = own.source.nunique()
        for name, method in METHODS.items():
            features = elements if name != "GFF" else elements[: min(panes - 5, 14)]
            read = {"transform": "log10", "features": features}
            calibrated = gff.calibrate(method().fit(gff.read_measurements(own, **read), seed=1))
            other = glass[glass.Company != maker]
            sides = (other[other.fragment.isin(f)] for f in ([1, 2, 3], [4]))
            foreign = gff.validate(calibrated, *(gff.read_measurements(s, **read) for s in sides))
            withheld = []
            for pane, rows in own.groupby("source"):
                rest = gff.read_measurements(own[own.source != pane], **read)
                without = gff.calibrate(method().fit(rest, seed=1))
                control = rows[rows.fragment <= 3]
                for _, fragment in rows[rows.fragment.between(4, 9)].groupby("fragment"):
                    reason = without.compare(control, fragment).withheld or ""
                    withheld.append("unlike every source" in reason)
            print(
                f"{maker}, {name}, {len(features)} elements: the other's different panes over 10: "
                f"{np.mean(foreign.log10()[1] > 1):.1%}; own true cases withheld: "
                f"{np.mean(withheld):.1%}",
                flush=True,
            )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["runs", "drift", "makers"]:
        {"runs": runs, "drift": drift, "makers": makers}[part]()
