"""Refusing data for which a method has no value."""

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array, is_singular
from gff_pymc._numerics.summary import Summary

_HIERARCHICAL = "use the hierarchical method (--method hierarchical, or gff.Hierarchical)"


def check_background(background: Measurements, full_rank: bool) -> None:
    """`full_rank` is for methods that estimate both covariances with no shrinkage."""
    summary, name, features = background._summary, background._origin.name, background.features
    p, spare = summary.p, int((summary.count - 1).sum())
    least = p + 2 if full_rank else 5
    if len(summary) < least:
        hint = "Name the column of source labels with --source-column (source= in Python)."
        raise InputError(
            f"The background {name} has {len(summary)} source(s); with {p} feature(s) at least "
            f"{least} are needed. {hint if len(summary) == 1 else 'Add sources.'}"
        )
    if spare < p if full_rank else (summary.count > 1).sum() < least:
        raise InputError(
            f"The background {name} has too few replicates: {len(background)} rows for "
            f"{len(summary)} sources. The spread within a source is learnt from sources that were "
            "measured more than once. Add replicates, or check the source column."
        )
    within = summary.scatter.sum(0)
    if constant := _constant(within, features):
        raise InputError(
            f"In the background {name}, {constant} never varies between replicates. Leave it out "
            "with --features, or export it with more digits."
        )
    if (full_rank or spare >= 2 * p) and is_singular(within):
        raise InputError(
            f"In the background {name}, the features {listing(features)} are collinear: one "
            "follows from the others. Leave one out with --features."
        )
    if full_rank and is_singular(summary.between_covariance):
        raise InputError(
            f"In the background {name}, the source means are constant or collinear in "
            f"{listing(features)}. Add sources, or leave a feature out with --features."
        )


def _constant(scatter: Array, features: tuple[str, ...]) -> str:
    return listing(f for f, spread in zip(features, np.diag(scatter), strict=True) if spread == 0)


def specific_fault(sample: Summary, features: tuple[str, ...]) -> str | None:
    """Why a covariance cannot be estimated from these replicates alone, if it cannot."""
    m, p = int(sample.count), sample.p
    if m <= p:
        return (
            f"It has {m} replicate(s), and {p} feature(s) need at least {p + 1}. Measure more "
            f"replicates, choose fewer features with --features, or {_HIERARCHICAL}."
        )
    if constant := _constant(sample.scatter, features):
        return (
            f"Its replicates are constant in {constant}. Export more digits, leave the feature "
            f"out with --features, or {_HIERARCHICAL}."
        )
    if is_singular(sample.scatter):
        return (
            "Its replicates are collinear, so their covariance is singular. Measure another "
            f"replicate, choose fewer features with --features, or {_HIERARCHICAL}."
        )
    return None
