"""Detection limits on the prepared scale, for a model that treats non-detects as censored."""

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._numerics.linalg import Array

# A spot that nothing censors gets a limit so many of the background's standard deviations below
# it. An infinite one would spoil the gradient of PyMC's censored densities.
_OUT_OF_REACH = 20


def prepared_limits(sample: Sample, background: Sample) -> Array:
    """Return each spot's detection limit (spots, features).

    It is the limit that the cell states, or else the feature's usual one: the median that the
    background states, or its lowest detected value. A feature without non-detects in the background
    censors only the sample's own, and no limit ever lies above a detected value.
    """
    detected = np.where(background.replaced, np.inf, background.prepared).min(0)
    usual = np.array(
        [
            np.median(stated) if len(stated := column[~np.isnan(column)]) else lowest
            for column, lowest in zip(_stated(background).T, detected, strict=True)
        ]
    )
    stated = _stated(sample)
    is_censored = background.replaced.any(0) & (sample.prepared > usual)
    limits = np.where(sample.replaced & ~np.isnan(stated), stated, usual)
    spread = background.prepared.std(0)
    far_below = np.minimum(detected - _OUT_OF_REACH * spread, sample.prepared - spread)
    return np.where(sample.replaced | is_censored, limits, far_below)


def _stated(sample: Sample) -> Array:
    """Return the limits that marks such as <0.8 state, and NaN elsewhere."""
    spots = sample.spots
    if spots.stated is None:
        return np.full(spots.raw.shape, np.nan)
    return sample.preparation.transformed(spots.relative(spots.stated), sample.features)
