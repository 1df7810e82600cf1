"""How far one source's measurements lie apart at most, and the cells of a sample beyond that."""

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._numerics.linalg import Array

# A new source often just passes the widest range that was seen, but seldom by a quarter. The very
# widest is not counted, since one mistyped value would make it.
_BEYOND_SEEN = 1.25
# Where few replicates were seen, their ranges understate the spread. Two normal replicates lie so
# many standard deviations apart once in 45,000 times.
LEAST_SDS = 6
# A slip of the decimal point is tenfold. From half of that, a cell is wild whatever was seen.
_WILD_FACTOR = 5
_SD_OF_MEDIAN_DEVIATION = 1.4826


def gap_limits(background: Sample, separate_runs: bool) -> Array:
    """Return for each feature the gap beyond which two samples are not taken for one source."""
    widest, sd = _ranges(background.values, background.codes)
    if separate_runs and background.runs is not None:
        cells, codes = factorise(list(zip(background.codes, background.runs, strict=True)))
        owners = np.array([source for source, _ in cells])
        sd = np.maximum(sd, _ranges(averages(background.values, codes), owners)[1])
    return np.maximum(_BEYOND_SEEN * widest, LEAST_SDS * sd)


def spot_limits(background: Sample) -> Array:
    """Return how far a spot may lie from its sample's median: if measured, and if a non-detect."""
    widest, sd = _ranges(background.prepared, background.spot_codes)
    seen = _BEYOND_SEEN * widest
    slip = np.log(_WILD_FACTOR) / base if (base := background.log_base) else np.inf
    slip = np.where(background.as_is, np.inf, slip)
    return np.maximum([np.minimum(seen, slip), seen], LEAST_SDS * sd)


def _ranges(values: Array, codes: Array) -> tuple[Array, Array]:
    """Return the widest range within a source and the pooled sd, both without the very widest."""
    count = np.bincount(codes)
    rows, starts = values[np.argsort(codes, kind="stable")], np.cumsum(count) - count
    ranges = np.maximum.reduceat(rows, starts) - np.minimum.reduceat(rows, starts)
    squares = averages((values - averages(values, codes)[codes]) ** 2, codes) * count[:, None]
    is_counted = np.arange(len(count))[:, None] != squares.argmax(0)
    is_counted |= ~(ranges * is_counted).any(0)
    sd = np.sqrt((squares * is_counted).sum(0) / np.maximum((count - 1) @ is_counted, 1))
    return (ranges * is_counted).max(0), sd


def wild_cells(sample: Sample, limits: Array, is_hole: Array) -> list[Array]:
    """Return the masks (spots, features) of one source's cells that lie far from its median.

    Each fragment has one vote. Where they split evenly, either half may be wrong, so there are
    two masks.
    """
    weights = ~is_hole / sample.spot_counts[sample.replicate_of, None]
    values = np.where(is_hole, np.inf, sample.prepared)
    order = np.argsort(values, 0)
    votes = np.cumsum(np.take_along_axis(weights, order, 0), 0)
    masks = []
    for tie in (-1e-9, 1e-9):
        middle = (votes > votes[-1] / 2 + tie).argmax(0)
        spot = np.take_along_axis(order, middle[None], 0)
        median = np.take_along_axis(sample.prepared, spot, 0)
        is_substituted = sample.replaced | np.take_along_axis(sample.replaced, spot, 0)
        limit = np.where(is_substituted, limits[1], limits[0])
        masks.append(~is_hole & (np.abs(sample.prepared - median) > limit))
    return masks[:1] if np.array_equal(*masks) else masks


def slips(table: Sample) -> Array:
    """Mask the cells of raw values that look mistyped, with no background to go by.

    They are five times their source's median or a fifth of it, in a feature that is far steadier.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.ma.masked_invalid(np.log(table.spots.concentrations))
    codes = table.spot_codes
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    deviations = np.ma.masked_all(logs.shape)
    for size in {len(of_source) for of_source in rows} - {1}:
        alike = np.array([of_source for of_source in rows if len(of_source) == size])
        deviations[alike] = np.abs(logs[alike] - np.ma.median(logs[alike], 1, keepdims=True))
    sd = _SD_OF_MEDIAN_DEVIATION * np.ma.median(np.ma.masked_equal(deviations, 0), 0).filled(np.inf)
    least = np.where(np.bincount(codes)[codes, None] == 2, 0.5, 1) * np.log(_WILD_FACTOR)
    return (deviations > np.maximum(least, 2 * LEAST_SDS * sd)).filled(False)


def named_cells(sample: Sample, cells: Array) -> list[str]:
    """Name cells as an examiner finds them, such as "Sr88 = 453.2 of K (row 4)"."""
    spots = sample.spots
    names = []
    for row, column in np.argwhere(cells):
        value = spots.raw[row, column]
        shown = "" if np.isnan(value) else f" = {value:.10g}"
        place = f"spot {row + 1}" if spots.places is None else spots.places[row]
        names.append(f"{sample.features[column]}{shown} of {spots.sources[row]} ({place})")
    return names
