"""The features on which a pair cannot be weighed, because one side has no value that tells."""

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array


def lacking(specific: Sample, unknown: Sample) -> dict[str, str]:
    """Return each such feature with its reason. Both samples have the same features.

    A sample lacks a feature if a fragment has no value for it, or if its non-detects have a limit
    above what the other sample shows: "under 10" says nothing against 3, or against "under 2".
    """
    reasons = {}
    for sample, other in ((specific, unknown), (unknown, specific)):
        spots, label = sample.spots, sample.labels[0]
        for at in np.flatnonzero(spots.blank.any(0)).tolist() if spots.blank is not None else ():
            reasons[sample.features[at]] = f"{label} has no value for it"
        if spots.stated is None:
            continue
        shown = np.ma.masked_invalid(other.spots.concentrations).mean(0).filled(-np.inf)
        if other.spots.stated is not None and _substitutes(sample):
            # Equal limits agree, but only a procedure that substitutes has been tested on that.
            theirs = np.fmax.reduce(other.spots.relative(other.spots.stated))
            shown = np.where(np.isinf(shown), np.fmax(theirs, shown), shown)
        is_above = spots.relative(spots.stated) > shown
        # One such spot among detected ones spoils the mean only if its substitute is too high.
        is_spoilt = (is_above & (sample.concentrations > shown)).any(0)
        for at in {*_lacked_by_a_fragment(sample, is_above), *np.flatnonzero(is_spoilt)}:
            reasons.setdefault(
                sample.features[at],
                f"{label} is under a limit of {np.nanmax(spots.stated[:, at]):g}, which says "
                "nothing of a difference",
            )
    return {name: reasons[name] for name in specific.features if name in reasons}


def refuse_unreplaced(sample: Sample) -> None:
    """Refuse non-detects that do tell of a difference, unless their replacement was asked for."""
    if sample.spots.stated is None or _substitutes(sample):
        return
    if len(marked := np.array(sample.features)[~np.isnan(sample.spots.stated).all(0)]):
        raise InputError(
            f"In {sample.origin.name}, {sample.labels[0]} is below the detection limit in "
            f"{listing(marked)}, and the other sample is above that limit. Give --non-detects "
            "substitute, or --below-limit 0.5 to read <0.02 as that share of the limit."
        )


def _substitutes(sample: Sample) -> bool:
    return bool(sample.limits or sample.preparation.non_detects or sample.preparation.below_limit)


def _lacked_by_a_fragment(sample: Sample, cells: Array) -> list[int]:
    fragments = sample.spot_codes if sample.fragment_of is None else sample.fragment_of
    return np.flatnonzero((averages(1.0 * cells, fragments) == 1).any(0)).tolist()
