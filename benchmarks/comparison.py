"""The calibrated GFF, the hierarchical method and a calibrated lir, on the same held-out pairs.

Give the folder that holds the data sets' own folders, and perhaps the names of some sets.
"""

import sys
import time
from pathlib import Path

import numpy as np
from lir.algorithms.bayeserror import ELUBBounder
from lir.algorithms.logistic_regression import LogitCalibrator
from lir.data.models import FeatureData
from lir.lrsystems.two_level import TwoLevelSystem
from lir.transform.pairing import SourcePairing
from lir.transform.pipeline import Pipeline

import gff_pymc as gff
from gff_pymc._data.measurements import sample_of
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Conditions, Plan

NFI = ["K39", "Ti49", "Mn55", "Rb85", "Sr88", "Zr90", "Ba137", "La139", "Ce140", "Pb208"]
LOGS = {"transform": "log10"}
SETS = {  # the file or folder, the size of a case, and how it is read
    "csafe": ("csafe", (3, 1), {"source": "pane", **LOGS}),
    "sem": ("sem", (3, 1), {"source": "item", "non_detects": "substitute"}),
    "xtc": ("xtc/xtc_data.csv", (1, 1), {"source": "batchnumber"}),
    "paint": ("paint", (3, 1), LOGS),
    "signatures": ("signatures", (3, 1), LOGS),
    "toolstone": ("toolstone", (1, 1), {"non_detects": "substitute", **LOGS}),
    "nfi": ("nfi/training.csv", (2, 1), {"source": "Item", "features": NFI}),
}
PAIRS_A_SOURCE = 15  # for lir's calibration. All of them would take hours.


def by_lir(background: gff.Measurements, size: tuple[int, int]) -> float:
    """Its two-level system, with its own logistic calibration and bounds, refitted in each fold."""
    sample = sample_of(background)
    folds = Folds.of(sample, 1, len(sample.features) + 2, Plan())
    same, different = [], []
    for (_, sources), trial in zip(folds.members, folds.trials(Conditions(size)), strict=True):
        rest = folds.without(sources)
        steps = Pipeline([("logistic", LogitCalibrator()), ("bounds", ELUBBounder())])
        pairing = SourcePairing(ratio_limit=PAIRS_A_SOURCE, seed=0)
        system = TwoLevelSystem(None, pairing, steps, size[1], size[0])
        system.fit(FeatureData(features=rest.values, source_ids=rest.codes))
        specifics, unknowns = (
            padded(side)[at]
            for side, at in zip((trial.specifics, trial.unknowns), trial.pairs, strict=True)
        )
        values = steps.apply(
            FeatureData(features=system.model.transform(unknowns, specifics)[:, None])
        )
        same += list(values.llrs[trial.same])
        different += list(values.llrs[~trial.same])
    return gff.metrics.cllr(same, different)


def padded(sample) -> np.ndarray:
    """As (source, replicate, feature), with NaN for the replicates that a source lacks."""
    rows = np.full((len(sample.labels), sample.summary.count.max(), len(sample.features)), np.nan)
    for at, part in enumerate(sample.split().values()):
        rows[at, : len(part)] = part.values
    return rows


def main(folder: Path, names: list[str]) -> None:
    ratios = []
    for name in names:
        path, size, options = SETS[name]
        background = gff.read_measurements(folder / path, **options)
        asked, start = {"background": background, "case_size": size, "seed": 1}, time.perf_counter()
        ours = gff.validate(gff.GFF(spread="shared"), calibrated=True, **asked).metrics.iloc[0]
        seconds = time.perf_counter() - start
        second = gff.validate(gff.Hierarchical(), **asked).metrics.iloc[0]
        unreliable = ours.n_unreliable / (ours.n_same + ours.n_different)
        print(
            f"{name}: GFF {ours.cllr:.3f} ({ours.cllr_lower:.3f} to {ours.cllr_upper:.3f}) in "
            f"{seconds:.0f} s, unreliable {unreliable:.2%}, "
            f"misleading {ours.misleading_same:.1%} and {ours.misleading_different:.1%}; "
            f"hierarchical {second.cllr_supported:.3f}; lir {by_lir(background, size):.3f}",
            flush=True,
        )
        ratios += [ours.cllr / second.cllr_supported] if name != "nfi" else []
    print(f"GFF over hierarchical, geometric mean without NFI: {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(SETS))
