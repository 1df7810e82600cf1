"""Prepared measurements, labelled by source and feature."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gff_pymc._data.names import feature_key, label_text
from gff_pymc._data.preparation import Preparation, factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Origin:
    """Where measurements came from and how they were read."""

    name: str = "the table"
    files: dict[str, str] = field(default_factory=dict)  # SHA-256 by file name
    source_column: str | None = None
    features_chosen: bool = True  # False if every numeric column was taken
    preparation: Preparation = field(default_factory=Preparation)
    warnings: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # by feature key, where a heading has one


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Replicate measurements of one or more sources. `read_measurements` makes them.

    Attributes
    ----------
    values : ndarray, shape (rows, features)
        Finite, read-only and already prepared.
    features : tuple of str
    sources : ndarray of str, shape (rows,)
        The source label of each row.
    """

    values: Array
    features: tuple[str, ...]
    sources: Array
    _origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        values, sources = np.array(self.values, float), np.array(self.sources, object)
        if values.shape != (len(sources), len(self.features)) or not values.size:
            raise InputError(
                f"{self._origin.name} needs one row of values for each of its {len(sources)} "
                f"labels and one column for each of its {len(self.features)} features; got the "
                f"shape {values.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError(f"{self._origin.name} has missing or non-finite values. Remove them.")
        if not all(isinstance(label, str) for label in sources):
            sources = np.array([label_text(label) for label in sources], object)
        values.flags.writeable = sources.flags.writeable = False
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "sources", sources)
        object.__setattr__(self, "features", tuple(self.features))

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return (
            f"Measurements of {self._origin.name}: {len(self.labels)} source(s), "
            f"{len(self)} row(s), features {listing(self.features)}"
        )

    @property
    def labels(self) -> tuple[str, ...]:
        """The distinct source labels, in order of appearance."""
        return tuple(self._index[0])

    def select(self, *labels: object) -> "Measurements":
        """Return the rows of the named sources."""
        return self._rows(rows_of(self.sources, labels, self._origin.name))

    def to_frame(self) -> "pd.DataFrame":
        """Return the prepared values, with the labels in a column `source`."""
        import pandas as pd

        return pd.DataFrame(
            {"source": self.sources, **dict(zip(self.features, self.values.T, strict=True))}
        )

    @cached_property
    def _index(self) -> tuple[list[str], Array]:
        return factorise(self.sources.tolist())

    @cached_property
    def _summary(self) -> Summary:
        return Summary.of(self.values, self._index[1])

    @cached_property
    def _digest(self) -> str:
        text = json.dumps([self.features, self.sources.tolist()])
        return hashlib.sha256(text.encode() + self.values.astype("<f8").tobytes()).hexdigest()

    def _rows(self, rows: Array) -> "Measurements":
        return replace(self, values=self.values[rows], sources=self.sources[rows])

    def _split(self) -> dict[str, "Measurements"]:
        rows = np.split(
            np.argsort(self._index[1], kind="stable"), np.cumsum(self._summary.count)[:-1]
        )
        parts = {label: self._rows(own) for label, own in zip(self.labels, rows, strict=True)}
        for at, part in enumerate(parts.values()):
            vars(part)["_summary"] = self._summary[at : at + 1]  # fills the cached property
        return parts

    def _columns(self, features: tuple[str, ...]) -> "Measurements":
        if features == self.features:
            return self
        keys = [feature_key(feature) for feature in self.features]
        columns = [keys.index(feature_key(feature)) for feature in features]
        return replace(self, values=self.values[:, columns], features=features)


def rows_of(sources: Array, labels: tuple[object, ...], name: str) -> Array:
    """A mask of the rows that have one of the labels, all of which must occur."""
    wanted, present = {label_text(label) for label in labels}, dict.fromkeys(sources)
    if missing := sorted(wanted - present.keys()):
        raise InputError(
            f"{name} has no source labelled {listing(map(repr, missing))}. "
            f"Its labels are {listing(present)}."
        )
    return np.array([source in wanted for source in sources])
