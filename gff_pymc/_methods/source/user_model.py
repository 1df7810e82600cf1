"""A user's whole model of sources, and the data that it is written for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gff_pymc._data.censoring import prepared_limits
from gff_pymc._data.covariates import by_row
from gff_pymc._data.measurements import Measurements, measurements_of
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._files import FileName, read_bytes
from gff_pymc._methods.base.model_file import InFile
from gff_pymc._numerics.linalg import Array


@dataclass(frozen=True, eq=False)
class SourceData:
    """What a source model receives: the background's sources in a fit, and one source in a case."""

    values: Array  # (row, feature)
    source: Array  # (row,)
    spots: Array  # (spot, feature)
    spot_row: Array  # (spot,)
    below: Array  # (spot, feature)
    limits: Array  # (spot, feature)
    labels: tuple[str, ...]
    background: Measurements
    covariates: dict[str, Array]  # (row,)
    levels: dict[str, list[str]]  # of the covariates that are text

    @classmethod
    def of(cls, sample: Sample, background: Sample) -> "SourceData":
        limits = prepared_limits(sample, background)
        return cls(
            sample.values.copy(),
            sample.codes.copy(),
            np.where(sample.replaced, limits, sample.prepared),
            sample.replicate_of.copy(),
            sample.replaced.copy(),
            limits,
            sample.labels,
            measurements_of(background),
            by_row(sample, background),
            {name: levels for name, levels in background.origin.covariates.items() if levels},
        )

    @property
    def features(self) -> tuple[str, ...]:
        return self.background.features

    def joined(self, other: "SourceData", as_one_source: bool) -> "SourceData":
        """Put another source's rows after this one's, as the same source or as a second."""
        return replace(
            self,
            values=np.vstack([self.values, other.values]),
            source=np.r_[self.source, other.source + (0 if as_one_source else 1)],
            spots=np.vstack([self.spots, other.spots]),
            spot_row=np.r_[self.spot_row, other.spot_row + len(self.values)],
            below=np.vstack([self.below, other.below]),
            limits=np.vstack([self.limits, other.limits]),
            covariates={n: np.r_[x, other.covariates[n]] for n, x in self.covariates.items()},
            labels=self.labels if as_one_source else ("first", "second"),
        )

    def to_bytes(self) -> bytes:
        """Return a key that is equal only for equal measurements."""
        return self.values.tobytes() + self.spots.tobytes() + self.design

    @property
    def design(self) -> bytes:
        """A key for all but the measured numbers."""
        arrays = self.spot_row, self.below, self.limits
        return b"".join(array.tobytes() for array in (*arrays, *self.covariates.values()))


@dataclass(frozen=True)
class SourceModel:
    """A whole PyMC model of sources, for `BayesFactor(model=...)` and `GFF(model=...)`.

    Write it as for any hierarchical model, with its observed variable. Free variables with the
    dimension `source`, `row` or `spot` belong to one source, and are integrated out in a case. All
    others describe the population, and are learnt from the background. The value is the Bayes
    factor in which the specific is one more source of that population, which is not the paper's
    specific-source form.

    Parameters
    ----------
    model : callable
        Called as `model(data)` inside a `pm.Model` that has the dimensions `source`, `row`, `spot`,
        `feature` and `other_feature`. `data` holds NumPy arrays, of the background in a fit and of
        one source in a case:

        - `values` (row, feature): the replicates. `source` (row,) indexes each one's source.
        - `spots` (spot, feature): the spots behind them. `spot_row` (spot,) is each one's row.
        - `below` and `limits` (spot, feature): which spots are non-detects, and the detection
          limits. In `spots`, a non-detect stands at its limit.
        - `covariates[name]` (row,): numbers, or for text each row's place in `levels[name]`.
        - `background`: always the background's `Measurements`. Priors may look at this alone.
    name : str
        Shown in results.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> import pymc as pm
    >>> def model(data):
    ...     centre = pm.Normal("centre", 1, 2, dims="feature")
    ...     mean = pm.Normal("mean", centre, 0.3, dims=("source", "feature"))
    ...     pm.Normal("y", mean[data.source], pm.HalfNormal("sd", 0.1), observed=data.values)
    >>> gff.GFF(model=gff.SourceModel(model, "two levels"))
    gff-two levels, not fitted
    """

    model: Callable[[SourceData], None]
    name: str = "source model"

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError(
                f"SourceModel takes a function model(data); got {type(self.model).__name__}. For a "
                "file, use SourceModel.from_file."
            )

    @classmethod
    def from_file(cls, path: FileName) -> "SourceModel":
        """Take the function `model` from a Python file, which is run."""
        name = Path(path).name
        return cls(InFile(read_bytes(path), name, "model"), name)


@dataclass(frozen=True)
class Examined:
    """What is known of a source model once it has run on a background."""

    fingerprint: str
    population: tuple[str, ...]  # the free variables that all sources share
    prior_potentials: tuple[str, ...]  # the Potentials on those alone
    source_potentials: tuple[str, ...]
    custom_laws: tuple[str, ...]  # a source's variables whose density the user wrote
    structure: str  # a hash that is quick to make again
    tried_on: SourceData = field(compare=False, repr=False)  # the data behind that hash
