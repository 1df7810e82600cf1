"""Synthetic glass, simulated from the paper's data-generating equations."""

from typing import NamedTuple

import numpy as np

from gff_pymc._data.measurements import Measurements, measurements_of
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin
from gff_pymc._errors import InputError, check_integer
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.random import random_effects

FEATURES = ("Pb208", "Rb85", "K39", "Ti49", "Mn55", "Sr88", "Zr90", "Ba137", "La139", "Ce140")
TAU = 5.0
# Log10 means and spreads of about the size that float glass shows.
_MEAN = np.array([0.63, 0.63, 2.9, 2.5, 2.0, 1.8, 1.7, 1.6, 0.6, 0.8])
_BETWEEN_SD = np.array([0.28, 0.29, 0.3, 0.15, 0.3, 0.2, 0.18, 0.25, 0.16, 0.2])
_WITHIN_SD = np.array([0.035, 0.028, 0.02, 0.02, 0.015, 0.025, 0.04, 0.025, 0.04, 0.025])


class DataSet(NamedTuple):
    """Equal labels in `specific` and `unknown` are one source; the background's are others."""

    background: Measurements
    specific: Measurements
    unknown: Measurements


def simulate_replicates(means: Array, factor: Array, count: int, rng: np.random.Generator) -> Array:
    """Y = mean + C V, as (sources, count, p). The factor is shared or is each source's own."""
    return means[:, None] + rng.standard_normal((len(means), count, means.shape[1])) @ factor.mT


def as_sample(replicates: Array, features: tuple[str, ...], name: str, prefix: str = "") -> Sample:
    sources, count, p = replicates.shape
    labels = np.repeat([f"{prefix}{source + 1}" for source in range(sources)], count)
    return Sample.of(replicates.reshape(-1, p), features, labels, Origin(name))


def synthetic_glass(
    *, seed: int = 0, features: int = 2, background_sources: int = 659, case_sources: int = 320
) -> DataSet:
    """Simulate synthetic glass with the NFI data's sizes: 3, 3 and 2 replicates.

    Parameters
    ----------
    seed : int
    features : int
        How many of ten elements, starting with Pb208 and Rb85. Values are log10.
    background_sources, case_sources : int

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> len(controls.labels)
    30
    """
    check_integer("seed", seed, 0)
    check_integer("background_sources", background_sources, 1)
    check_integer("case_sources", case_sources, 1)
    if features not in range(1, len(FEATURES) + 1):
        raise InputError(f"features must be from 1 to {len(FEATURES)}; got {features!r}.")
    rng = np.random.default_rng(seed)
    between, within = (
        sd[:features, None] * np.linalg.cholesky(shared + (1 - shared) * np.eye(features))
        for sd, shared in ((_BETWEEN_SD, 0.3), (_WITHIN_SD, 0.1))
    )
    others, cases = (
        _MEAN[:features] + random_effects(between, TAU, n, rng)
        for n in (background_sources, case_sources)
    )
    parts = (others, 3, "background", "B"), (cases, 3, "specific", ""), (cases, 2, "unknown", "")
    return DataSet(
        *(
            measurements_of(
                as_sample(
                    simulate_replicates(means, within, count, rng),
                    FEATURES[:features],
                    f"synthetic {role}",
                    prefix,
                )
            )
            for means, count, role, prefix in parts
        )
    )
