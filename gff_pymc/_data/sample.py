"""Prepared measurements: the replicates that methods see, and the spots behind them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._data import fragments
from gff_pymc._data.names import feature_key, in_order_of_mass, label_text
from gff_pymc._data.non_detects import Limits, learn_limits, substitute
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.scale import looks_raw
from gff_pymc._data.spots import Origin, Spots, factorise, positions
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import Finding
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.rounding import undo_rounding
from gff_pymc._numerics.summary import Summary


@dataclass(frozen=True, eq=False)
class Sample:
    """One or more sources. A replicate is a fragment's mean if `averaged`, and else a spot."""

    spots: Spots
    prepared: Array  # (spots, features)
    replaced: Array  # a mask of the non-detects in `prepared`
    limits: Limits | None = None
    averaged: bool = False

    @classmethod
    def of(cls, values: Array, features: Sequence[str], sources: Array, origin: Origin) -> "Sample":
        """Make a sample from replicates that are already prepared."""
        with np.errstate(over="ignore"):
            raw = origin.preparation.undone(values, features)
        spots = Spots(raw, tuple(features), np.asarray(sources, object), origin)
        return cls(spots, values, np.zeros(values.shape, bool))

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def features(self) -> tuple[str, ...]:
        return self.spots.features

    @property
    def origin(self) -> Origin:
        return self.spots.origin

    @property
    def preparation(self) -> Preparation:
        return self.origin.preparation

    @property
    def steps(self) -> str:
        """The steps that change what a value means."""
        steps = ["non-detects substituted"] if self.preparation.non_detects else []
        steps += self.preparation.scale_steps
        steps += [f"averaged by {self.preparation.fragment_column}"] if self.averaged else []
        return ", ".join(steps) or "none"

    @cached_property
    def fragment_of(self) -> Array | None:
        """Each spot's fragment, numbered across sources; None if the fragments are not known."""
        if self.spots.fragments is None:
            return None
        spots = self.spots  # A fragment that is measured again in another run counts again.
        keys = [
            labels for labels in (spots.sources, spots.fragments, spots.runs) if labels is not None
        ]
        return factorise(list(zip(*keys, strict=True)))[1]

    @cached_property
    def replicate_of(self) -> Array:
        """Each spot's row in `values`."""
        by_fragment = self.fragment_of if self.averaged else None
        return np.arange(len(self.spots)) if by_fragment is None else by_fragment

    @cached_property
    def spot_counts(self) -> Array:
        return np.bincount(self.replicate_of)

    @cached_property
    def usual_spots(self) -> float:
        """The median number of spots in a replicate."""
        return float(np.median(self.spot_counts))

    @property
    def spot_codes(self) -> Array:
        """Each spot's place in `labels`."""
        return self.codes[self.replicate_of]

    @property
    def repeats_fragments(self) -> bool:
        """Whether some fragment has several spots."""
        return self.n_fragments is not None and self.n_fragments < len(self.spots)

    @property
    def n_fragments(self) -> int | None:
        return None if self.fragment_of is None else int(self.fragment_of.max()) + 1

    @property
    def names_fragments(self) -> bool:
        return self.spots.fragments is not None and bool((self.spots.fragments != "").any())

    @property
    def may_use_spots(self) -> bool:
        """Whether its fragments were averaged without being asked for."""
        return self.averaged and not (self.preparation.fragment or self.preparation.fragment_size)

    @property
    def concentrations(self) -> Array:
        """Each spot before the transform, with its non-detects replaced."""
        undone = self.preparation.undone(self.prepared, self.features)
        return np.where(self.replaced, undone, self.spots.concentrations)

    @cached_property
    def values(self) -> Array:
        if not self.averaged:
            return self.prepared
        if self.limits:
            return fragments.robust_means(self.prepared, self.replicate_of, self.limits.spreads)
        return fragments.means(self.prepared, self.replicate_of)

    @cached_property
    def sources(self) -> Array:
        return self.spots.sources[self._first] if self.averaged else self.spots.sources

    @cached_property
    def runs(self) -> Array | None:
        """Each replicate's run, if the runs are known."""
        return None if self.spots.runs is None else self.spots.runs[self._first]

    @cached_property
    def pieces(self) -> Array:
        """Number each replicate's fragment, whatever its run. One without a name is its own."""
        assert self.spots.fragments is not None
        named = enumerate(zip(self.sources, self.spots.fragments[self._first], strict=True))
        return factorise([key if key[1] else at for at, key in named])[1]

    @property
    def has_concentrations(self) -> bool:
        """Whether the values as given were raw, not logs."""
        return bool(self.preparation.scale_steps) or looks_raw(
            self.prepared[:, ~self.as_is], self.spot_codes
        )

    @property
    def log_base(self) -> float | None:
        """The natural log of the base of its logs, or None if it seems not to hold logs.

        Values that were given as logs are taken to be log10.
        """
        if self.preparation.transform == "ln":
            return 1.0
        return (
            LOG_10 if self.preparation.transform == "log10" or not self.has_concentrations else None
        )

    @property
    def as_is(self) -> Array:
        """A mask of the features that the user said to add. `log_base` is not theirs."""
        return self.preparation.as_is_of(self.features)

    @cached_property
    def _first(self) -> Array:
        return np.unique(self.replicate_of, return_index=True)[1]

    @cached_property
    def _index(self) -> tuple[list[str], Array]:
        return factorise(self.sources.tolist())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self._index[0])

    @property
    def codes(self) -> Array:
        """Each replicate's place in `labels`."""
        return self._index[1]

    @cached_property
    def summary(self) -> Summary:
        return Summary.of(self.values, self.codes)

    @property
    def unrounded_summary(self) -> Summary:
        """The summary once rounded values are spread out, so that no replicates are tied."""
        return undo_rounding(self.values, self.codes, in_order_of_mass(self.features))

    @property
    def rules_for_cases(self) -> dict[str, Any]:
        """What a background does to a case's non-detects and fragments, beyond the usual."""
        preparation = self.preparation
        rules: dict[str, Any] = {
            "ignores fragments": preparation.ignores_fragments,
            "fragment size": preparation.fragment_size,
            "share of a stated limit": preparation.below_limit,
        }
        if limits := self.limits:
            limits = limits.columns(in_order_of_mass(self.features))
            numbers = np.hstack([limits.floors, limits.substitutes, limits.spreads, limits.logged])
            rules["limits"] = [f"{number:.6g}" for number in numbers]
        return {name: rule for name, rule in rules.items() if rule}

    @cached_property
    def digest(self) -> str:
        """A hash of the values by source and feature. Labels, order and last bits do not count."""
        return self.digest_by(self.codes)

    def digest_by(self, codes: Array) -> str:
        """Hash the replicates in these groups."""
        keys = sorted((feature_key(name), at) for at, name in enumerate(self.features))
        values = self.values[:, [at for _, at in keys]].astype("<f4") + np.float32(0)
        parts = np.split(values[np.lexsort([*values.T, codes])], np.cumsum(np.bincount(codes))[:-1])
        hashes = sorted(hashlib.sha256(part.tobytes()).digest() for part in parts)
        return hashlib.sha256(repr([k for k, _ in keys]).encode() + b"".join(hashes)).hexdigest()

    @cached_property
    def checksum(self) -> str:
        """A hash of the replicates exactly as they stand."""
        text = repr([self.features, self.sources.tolist(), self.averaged])
        return hashlib.sha256(text.encode() + self.values.astype("<f8").tobytes()).hexdigest()

    def take(self, rows: Array, labels: Array | None = None) -> "Sample":
        """Return these replicates, in this order, perhaps under other source labels."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        counts = self.spot_counts[rows]
        spots = rows
        if self.averaged:
            shifts = self._ends[rows] - np.cumsum(counts)
            spots = self._by_replicate[np.repeat(shifts, counts) + np.arange(counts.sum())]
        taken = self.spots.take(spots)
        if labels is not None:
            taken = replace(taken, sources=np.repeat(np.asarray(labels, object), counts))
        part = replace(
            self, spots=taken, prepared=self.prepared[spots], replaced=self.replaced[spots]
        )
        if "values" in vars(self) and labels is None:
            vars(part)["values"] = self.values[rows]  # fills the cached property
        return part

    @cached_property
    def _ends(self) -> Array:
        return np.cumsum(self.spot_counts)

    @cached_property
    def _by_replicate(self) -> Array:
        return np.argsort(self.replicate_of, kind="stable")

    def only_spots(self, kept: Array) -> "Sample":
        """Return the sample with these spots alone, which a mask names."""
        spots = self.spots.take(kept)
        return replace(
            self, spots=spots, prepared=self.prepared[kept], replaced=self.replaced[kept]
        )

    def select(self, *labels: object) -> "Sample":
        return self.take(rows_of(self.sources, labels, self.origin.name))

    def places_in(self, other: "Sample") -> list[int]:
        """Return where each of these sources stands among the other's."""
        place = {label: at for at, label in enumerate(other.labels)}
        return [place[label] for label in self.labels]

    def split(self) -> dict[str, "Sample"]:
        ends = np.cumsum(np.bincount(self.codes))[:-1]
        rows = np.split(np.argsort(self.codes, kind="stable"), ends)
        parts = {
            label: self.take(of_source) for label, of_source in zip(self.labels, rows, strict=True)
        }
        for at, part in enumerate(parts.values()):
            vars(part)["summary"] = self.summary[at : at + 1]  # fills the cached property
        return parts

    def columns(self, features: tuple[str, ...]) -> "Sample":
        if features == self.features:
            return self
        keys = [feature_key(feature) for feature in self.features]
        at = [keys.index(feature_key(feature)) for feature in features]
        limits = self.limits.columns(at) if self.limits else None
        spots = self.spots.columns(at, features)
        return Sample(spots, self.prepared[:, at], self.replaced[:, at], limits, self.averaged)

    def with_origin(self, **changes: Any) -> "Sample":
        return replace(self, spots=replace(self.spots, origin=replace(self.origin, **changes)))

    def shifted(self, shift: Array) -> "Sample":
        """Return the sample with every prepared spot moved alike, as by another run."""
        return replace(self, prepared=self.prepared + shift)

    def by_spots(self) -> "Sample":
        """Return the sample with every spot as a replicate, as under `--fragment none`."""
        preparation = replace(self.preparation, fragment="none", fragment_size=None)
        return replace(self, averaged=False).with_origin(preparation=preparation)


def prepare(spots: Spots, limits: Limits | None = None) -> Sample:
    """Apply the spots' own preparation. Limits that it needs are learnt unless they are given."""
    preparation = spots.origin.preparation
    is_learnt = preparation.non_detects and limits is None
    if is_learnt:
        limits = learn_limits(spots)
    values, replaced = substitute(spots, limits)
    sample = Sample(
        with_fragment_numbers(spots),
        preparation.transformed(values, spots.features),
        replaced,
        limits,
    )
    if is_learnt and limits and sample.fragment_of is not None:
        spreads = fragments.usual_spreads(sample.prepared, sample.fragment_of)
        sample = replace(sample, limits=replace(limits, spreads=spreads))
    return replace(sample, averaged=sample.repeats_fragments and not preparation.ignores_fragments)


def with_fragment_numbers(spots: Spots) -> Spots:
    """Name the fragments by `fragment_size`, unless a column does."""
    size = spots.origin.preparation.fragment_size
    if size is None or spots.fragments is not None:
        return spots
    labels, codes = factorise(spots.sources.tolist())
    origin = spots.origin
    if len(uneven := np.array(labels, object)[np.bincount(codes) % size > 0]):
        warning = (
            f"In {origin.name}, the rows of source {listing(uneven)} do not divide into fragments "
            f"of {size}. If a spot is missing, later fragments are cut wrongly: add a column "
            "`fragment`."
        )
        origin = replace(origin, warnings=(*origin.warnings, Finding("uneven-fragments", warning)))
    numbers = (positions(codes) // size + 1).astype(str).astype(object)
    return replace(spots, fragments=numbers, origin=origin)


def rows_of(sources: Array, labels: tuple[object, ...], name: str) -> Array:
    """A mask of the rows that have one of the labels, all of which must occur."""
    wanted = {label_text(label) for label in labels}
    present = dict.fromkeys(sources)
    if missing := sorted(wanted - present.keys()):
        raise InputError(
            f"{name} has no source labelled {listing(map(repr, missing))}. "
            f"Its labels are {listing(present)}."
        )
    if not wanted:
        raise InputError(f"Name at least one source of {name}.")
    return np.array([source in wanted for source in sources])
