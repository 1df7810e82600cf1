"""The public face of a `Sample`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gff_pymc._data import covariates
from gff_pymc._data.description import describe
from gff_pymc._data.names import label_text
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin
from gff_pymc._display import as_html
from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import for_python

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Replicate measurements of one or more sources. `read_measurements` makes them.

    Attributes
    ----------
    values : ndarray, shape (replicates, features)
        Finite, read-only and already prepared. Where fragments are known, each row is the
        mean of one fragment's spots.
    features : tuple of str
    sources : ndarray of str, shape (replicates,)
        The source label of each row.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> controls.select(1).values.shape, background.features
    ((3, 2), ('Pb208', 'Rb85'))
    """

    values: Array
    features: tuple[str, ...]
    sources: Array
    _sample: Sample = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        old = self._sample
        if not (
            old
            and self.values is old.values
            and self.sources is old.sources
            and self.features == old.features
        ):
            # Made by hand, or changed by `dataclasses.replace`: the rows stand for themselves.
            object.__setattr__(self, "_sample", self._from_rows(old))
        for name in ("values", "features", "sources"):
            object.__setattr__(self, name, getattr(self._sample, name))
        vars(self._sample).setdefault("measurements", self)
        self.values.flags.writeable = self.sources.flags.writeable = False

    def _from_rows(self, old: Sample | None) -> Sample:
        origin = old.origin if old else Origin()
        values, sources = np.array(self.values, float), np.array(self.sources, object)
        if values.shape != (len(sources), len(self.features)) or not values.size:
            raise InputError(
                f"{origin.name} needs one row of values for each of its {len(sources)} labels and "
                f"one column for each of its {len(self.features)} features; got the shape "
                f"{values.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"{origin.name} has missing or non-finite values. Remove them.")
        sources = np.array([s if isinstance(s, str) else label_text(s) for s in sources], object)
        sample = Sample.of(values, self.features, sources, origin)
        return of_fragment_means(sample) if old and old.averaged else sample

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return for_python(describe(self._sample))

    def _repr_html_(self) -> str:
        return as_html(repr(self), self.to_frame().head())

    @property
    def covariates(self) -> dict[str, Array]:
        """Each covariate by row. Text is coded by its place among the sorted levels."""
        return covariates.by_row(self._sample, self._sample)

    @property
    def labels(self) -> tuple[str, ...]:
        """The distinct source labels, in order of appearance."""
        return self._sample.labels

    def select(self, *labels: object) -> "Measurements":
        """Return the rows of the named sources."""
        return measurements_of(self._sample.select(*labels))

    def to_frame(self) -> "pd.DataFrame":
        """Return the prepared values, with the labels in a column `source`."""
        return self._frame({"source": self.sources}, self.values)

    @property
    def spots(self) -> "pd.DataFrame":
        """Every spot as prepared, before averaging: `source`, `fragment` if known, the features."""
        return self._frame(self._spot_labels, self._sample.prepared)

    @property
    def raw(self) -> "pd.DataFrame":
        """Like `spots`, but as the values were given. A mark such as <0.8 is NaN."""
        return self._frame(self._spot_labels, self._sample.spots.raw)

    @property
    def _spot_labels(self) -> dict[str, Array]:
        spots = self._sample.spots
        named = {} if spots.fragments is None else {"fragment": spots.fragments}
        return {"source": spots.sources, **named}

    def _frame(self, labels: dict[str, Array], values: Array) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(labels | dict(zip(self.features, values.T, strict=True)))


def of_fragment_means(sample: Sample) -> Sample:
    """Mark rows as means of fragments whose spots are not known."""
    numbers = np.arange(1, len(sample) + 1).astype(str).astype(object)
    return replace(sample, spots=replace(sample.spots, fragments=numbers), averaged=True)


def measurements_of(sample: Sample) -> Measurements:
    """A sample has one public face, so that `method.background` is what was given."""
    known = vars(sample).get("measurements")
    return known or Measurements(sample.values, sample.features, sample.sources, sample)


def sample_of(measurements: Measurements) -> Sample:
    return measurements._sample  # noqa: SLF001
