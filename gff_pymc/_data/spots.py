"""Measurements as they were given: a row for each spot, before any preparation."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gff_pymc._data.preparation import Preparation
from gff_pymc._findings import Finding
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

IN_RUN = " in run "  # between a reference material's name and its run


@dataclass(frozen=True)
class Origin:
    """Where measurements came from and how they were read."""

    name: str = "the table"
    files: dict[str, str] = field(default_factory=dict)  # SHA-256 by file name
    source_column: str | None = None
    features_chosen: bool = True  # False if every numeric column was taken
    preparation: Preparation = field(default_factory=Preparation)
    warnings: tuple[Finding, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # by feature key, where a heading has one
    features_read: tuple[str, ...] = ()  # all that were read, if some were then left out
    notes: tuple[str, ...] = ()  # sentences on how names were split and what was set aside
    paths: tuple[str, ...] = ()  # as they were given: files, folders or globs
    run_column: str | None = None
    covariates: dict[str, list[str]] = field(default_factory=dict)  # their levels, if they are text
    unmatched: tuple[str, ...] = ()  # the globs of --exclude that matched nothing
    headings: tuple[str, ...] = ()  # of all its columns
    overridden: tuple[str, ...] = ()  # the columns that the user gave a role
    roles: dict[str, str] = field(default_factory=dict)  # those that hold for a case's files too
    day_column: str | None = None  # one that seems to hold runs, but was not named
    # A case's reference materials: each one's spots by feature, relative to any internal standard.
    references: dict[str, dict[str, list[float]]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Spots:
    """Raw values. `raw`, `stated` and `blank` are (spots, features), and the rest (spots,)."""

    raw: Array  # NaN for a mark such as <0.8 or n.d.
    features: tuple[str, ...]
    sources: Array
    origin: Origin = field(default_factory=Origin)
    fragments: Array | None = None  # labels, which count within a source
    stated: Array | None = None  # the limit that a mark states, and NaN elsewhere
    standard: Array | None = None  # the internal standard
    runs: Array | None = None  # labels
    blank: Array | None = None  # a mask of the cells that a case's fragment has no value for
    covariates: Array | None = None  # (spots, `origin.covariates`), as text
    persons: Array | None = None  # on whom each was found, or ""
    places: Array | None = None  # where each stands in its file
    days: Array | None = None  # from `origin.day_column`, which is used only to warn

    def __len__(self) -> int:
        return len(self.raw)

    @property
    def concentrations(self) -> Array:
        """The values before the transform, relative to any internal standard."""
        return self.relative(self.raw)

    def relative(self, values: Array) -> Array:
        if self.standard is None:
            return values
        as_is = self.origin.preparation.as_is_of(self.features)
        return np.where(as_is, values, values / self.standard[:, None])

    def take(self, rows: Any) -> "Spots":
        arrays = {n: v[rows] for n, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)

    def columns(self, columns: list[int], features: tuple[str, ...]) -> "Spots":
        stated, blank = (None if x is None else x[:, columns] for x in (self.stated, self.blank))
        return replace(
            self, raw=self.raw[:, columns], stated=stated, blank=blank, features=features
        )


def as_references(spots: Spots, materials: Array) -> dict[str, dict[str, list[float]]]:
    """Sort spots by material and run, so that no good run hides a bad one. "" is no material."""
    names = materials.astype(object)
    if spots.runs is not None and len(set(spots.runs[names != ""])) > 1:
        names = np.where(names == "", names, names + IN_RUN + spots.runs)
    return {
        name: dict(zip(spots.features, spots.concentrations[names == name].T.tolist(), strict=True))
        for name in dict.fromkeys(names)
        if name
    }


def reference_as_sample(label: str) -> Finding:
    return Finding(
        "reference-as-sample",
        f"The label {label} in the source column was read as a sample. If it is a blank or a "
        f"reference material, set it aside with {flag('exclude')}.",
    )


def factorise(items: list) -> tuple[list, Array]:
    """The distinct items in order of appearance, and each item's place among them."""
    places: dict = {}
    codes = np.array([places.setdefault(item, len(places)) for item in items], dtype=int)
    return list(places), codes


def positions(codes: Array) -> Array:
    """Return each row's place among the rows with its code."""
    order = np.argsort(codes, kind="stable")
    places = np.empty(len(codes), int)
    places[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return places
