"""The features on which a pair cannot be weighed, because one side has no value that tells."""

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array


def lacking(specific: Sample, unknown: Sample) -> dict[str, str]:
    """Return each such feature with its reason. Both samples have the same features.

    A fragment lacks a feature if all its cells are blank, or are non-detects whose limit lies above
    what the other sample shows: "under 10" says nothing against 3.
    """
    reasons = {}
    for sample, other in ((specific, unknown), (unknown, specific)):
        spots, label = sample.spots, sample.labels[0]
        if spots.blank is not None:
            for at in _lacked_by_a_fragment(sample, spots.blank):
                reasons[sample.features[at]] = f"{label} has no value for it"
        if spots.stated is None:
            continue
        limits = spots.relative(spots.stated)
        shown = np.ma.masked_invalid(other.spots.concentrations).mean(0)
        # Two non-detects agree, but only a procedure that substitutes them has been tested on that.
        shown = shown.filled(np.inf if _substitutes(sample) else -np.inf)
        for at in _lacked_by_a_fragment(sample, limits > shown):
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
