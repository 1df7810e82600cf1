"""The cells of a pair that tell nothing, and the ways to weigh it without them."""

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.names import in_order_of_mass
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

Masks = tuple[Array, Array]  # of the specific's and of the unknown's


def holes(sample: Sample, other: Sample | None, is_wild: Array | bool = False) -> Array:
    """Mask the cells (spots, features) that are blank, or that say nothing against the other.

    "Under 10" says nothing against 3, or against "under 2". With no other sample, a non-detect is
    a hole unless it is substituted. The other's wild cells show nothing.
    """
    spots = sample.spots
    blank = np.zeros(spots.raw.shape, bool) if spots.blank is None else spots.blank
    if other is None or spots.stated is None:
        return blank | np.isnan(sample.prepared)
    shown = (
        np.ma.masked_invalid(np.where(is_wild, np.nan, other.spots.concentrations))
        .mean(0)
        .filled(-np.inf)
    )
    if other.spots.stated is not None and _substitutes(sample):
        # Equal limits agree, but only a procedure that substitutes has been tested on that.
        theirs = np.fmax.reduce(other.spots.relative(other.spots.stated))
        shown = np.where(np.isinf(shown), np.fmax(theirs, shown), shown)
    is_above = spots.relative(spots.stated) > shown
    fragments = sample.spot_codes if sample.fragment_of is None else sample.fragment_of
    fills_fragment = (averages(1.0 * (is_above | blank), fragments) == 1)[fragments]
    # One such spot among detected ones spoils the mean only if its substitute is too high.
    return blank | (is_above & (fills_fragment | (sample.concentrations > shown)))


def matched_by_substitutes(pair: tuple[Sample, Sample], background: Sample) -> Array:
    """Mask the features that neither side detects, where the background has no such non-detects.

    Their substitutes would agree perfectly, in a way that no pair of known origin has tested.
    """
    is_missed = pair[0].replaced.all(0) & pair[1].replaced.all(0)
    highest = np.where(background.replaced, background.prepared, -np.inf).max(0)
    return is_missed & (np.maximum(*(side.prepared.min(0) for side in pair)) > highest + 1e-9)


def why_lacking(sample: Sample, is_hole: Array, column: int) -> str:
    """Say why a sample has holes in one feature."""
    spots, rows = sample.spots, is_hole[:, column]
    part = "" if rows.all() else f" in {rows.sum()} of its {len(rows)} spots"
    if spots.stated is None or np.isnan(limits := spots.stated[rows, column]).all():
        return f"{sample.labels[0]} has no value for it{part}"
    return (
        f"{sample.labels[0]} is under a limit of {np.nanmax(limits):g}{part}, which says nothing "
        "of a difference"
    )


def spots_to_keep(is_hole: Masks, features: tuple[str, ...]) -> list[Masks]:
    """List choices of spots, so that each feature that both sides show is whole in one of them.

    Each choice keeps as many other features whole as it can. Usually one serves for all.
    """
    holed = [at for at in in_order_of_mass(features) if is_partial(is_hole)[at]]
    choices = {}
    for first in holed:
        kept = ~is_hole[0][:, first], ~is_hole[1][:, first]
        for at in holed:
            fewer = kept[0] & ~is_hole[0][:, at], kept[1] & ~is_hole[1][:, at]
            kept = fewer if fewer[0].any() and fewer[1].any() else kept
        choices[np.concatenate(kept).tobytes()] = kept
    return list(choices.values())


def is_partial(is_hole: Masks) -> Array:
    """Mask the features that have holes, but a telling value on each side."""
    return np.vstack(is_hole).any(0) & ~is_hole[0].all(0) & ~is_hole[1].all(0)


def refuse_unreplaced(sample: Sample) -> None:
    """Refuse non-detects that do tell of a difference, unless their replacement was asked for."""
    if sample.spots.stated is None or _substitutes(sample):
        return
    if len(marked := np.array(sample.features)[~np.isnan(sample.spots.stated).all(0)]):
        raise InputError(
            f"In {sample.origin.name}, {sample.labels[0]} is below the detection limit in "
            f"{listing(marked)}, and the other sample is above that limit. Give "
            f"{flag('non_detects', 'substitute')}, or {flag('below_limit', 0.5)} to read <0.02 as "
            "that share of the limit."
        )


def _substitutes(sample: Sample) -> bool:
    return bool(sample.limits or sample.preparation.non_detects or sample.preparation.below_limit)
