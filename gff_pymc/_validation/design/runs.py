"""Which replicates can be paired as a case was measured: in one run, or in two."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._errors import UndefinedError
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag
from gff_pymc._validation.design.plan import main_runs

# With fewer pairs of sources, or fewer sources in two runs, a calibration would be a guess.
_LEAST_PAIRS, LEAST_SOURCES = 30, 10
_MOST_COUNTED = 2000  # sources, among which those pairs are looked for


@dataclass(frozen=True)
class Pairing:
    """For each source, the run that gives its specific and the run that gives its unknown."""

    first: Array
    second: Array
    separate_runs: bool

    @classmethod
    def of(cls, background: Sample, least_specific: int, separate_runs: bool) -> "Pairing | None":
        """Return the pairing, if the background names its runs and has enough such pairs."""
        if (runs := background.runs) is None:
            return None
        main = main_runs(background)
        is_main = runs == main[background.codes]
        count = np.bincount(background.codes, is_main)
        if not separate_runs:
            sizes = np.unique(main[count > least_specific].astype(str), return_counts=True)[1]
            return cls(main, main, False) if sizes @ (sizes - 1) >= 2 * _LEAST_PAIRS else None
        other = main_runs(background, ~is_main)
        has_two = np.array([run is not None for run in other])
        pairing = cls(main, np.where(has_two, other, main), True)
        is_usable = count + has_two > least_specific
        usable = np.flatnonzero(is_usable)[:_MOST_COUNTED]
        pairs = pairing.allows(usable[:, None], usable).sum() - has_two[usable].sum()
        is_enough = (is_usable & has_two).sum() >= LEAST_SOURCES and pairs >= 2 * _LEAST_PAIRS
        return pairing if is_enough else None

    def allows(self, first: Array, second: Array) -> Array:
        """Whether these sources may be paired, in either role."""
        return ((self.first[first] != self.second[second]) == self.separate_runs) & (
            (self.first[second] != self.second[first]) == self.separate_runs
        )


def by_run(runs: Array, count: int, largest: int) -> Array | None:
    """Split sources into folds that keep each run whole, unless the runs are too few."""
    codes = factorise(runs.tolist())[1]
    sizes = np.bincount(codes)
    filled, fold_of = np.zeros(min(count, len(sizes)), int), np.zeros(len(sizes), int)
    for run in np.argsort(-sizes, kind="stable"):
        fold_of[run] = filled.argmin()
        filled[fold_of[run]] += sizes[run]
    # A fold is calibrated by the others, so none may hold half of the sources.
    is_sound = len(filled) > 2 and filled.max() <= largest and 2 * filled.max() < len(runs)
    return fold_of[codes] if is_sound else None


def too_few_pairs(background: Sample, separate_runs: bool) -> UndefinedError:
    wanted = f"{_LEAST_PAIRS} pairs of sources that were measured in one run"
    if separate_runs:
        wanted = (
            f"{LEAST_SOURCES} sources that were measured in two named runs, and {_LEAST_PAIRS} "
            "pairs of sources from separate runs"
        )
    return UndefinedError(
        f"To test a case of {'separate runs' if separate_runs else 'one run'}, the background "
        f"needs {wanted}, and {background.origin.name} has fewer. Give the drift between runs "
        f"with {flag('drift')}, as a percentage or as a file of reference materials."
    )
