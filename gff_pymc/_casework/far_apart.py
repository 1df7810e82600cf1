"""The features in which two samples differ far more than any two from one source were seen to."""

import numpy as np

from gff_pymc._casework.case import Case
from gff_pymc._data.names import feature_key
from gff_pymc._numerics.linalg import Array

# A new pair from one source often just passes the widest gap that was seen, but hardly doubles it.
FAR = 2


def is_from_validation(case: Case) -> bool:
    """Whether the range's pairs recorded their gaps. If not, the background's replicates serve."""
    return bool(case.support.figures.get("widest_same_source_gaps"))


def far_features(case: Case) -> dict[str, float]:
    """Return each such feature's gap as a multiple of the widest that was seen, largest first."""
    features = case.value.features
    recorded = case.support.figures.get("widest_same_source_gaps")
    if recorded:
        widest = np.array([recorded.get(feature_key(name), np.inf) for name in features])
    else:
        widest = _widest_in_background(case)
    gaps = np.abs(case.specific.summary.mean[0] - case.unknown.summary.mean[0])
    is_substituted = case.specific.replaced.any(0) | case.unknown.replaced.any(0)
    is_wide = gaps > case.procedure.fit.gap_limits(case.value.separate_runs)
    multiples = gaps / np.where((widest > 0) & is_wide & ~is_substituted, widest, np.inf)
    return {features[at]: multiples[at] for at in np.argsort(-multiples) if multiples[at] > FAR}


def _widest_in_background(case: Case) -> Array:
    background = case.procedure.background
    rows = background.values[np.argsort(background.codes, kind="stable")]
    starts = np.cumsum(background.summary.count) - background.summary.count
    return (np.maximum.reduceat(rows, starts) - np.minimum.reduceat(rows, starts)).max(0)
