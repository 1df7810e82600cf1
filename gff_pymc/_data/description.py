"""What measurements hold and how they were read, in words."""

from collections import Counter
from collections.abc import Sequence

from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Spots
from gff_pymc._errors import counted, listing
from gff_pymc._numerics.linalg import Array


def headline(sample: Sample) -> str:
    fragments = f"{counted(sample.n_fragments, 'fragment')}, " if sample.n_fragments else ""
    return (
        f"Measurements of {sample.origin.name}: {counted(len(sample.labels), 'source')}, "
        f"{fragments}{counted(len(sample.spots), 'row')}, features {listing(sample.features)}"
    )


def describe(sample: Sample) -> str:
    """What printing `Measurements` shows."""
    origin = sample.origin
    lines = [headline(sample), f"Sources: {listing(sizes(sample.spots), 6)}"]
    lines += [f"Features: {with_units(sample.spots)}"] if origin.units else []
    lines += [f"Preparation: {sample.steps}"] if sample.steps != "none" else []
    if sample.replaced.any():
        lines.append(f"Non-detects replaced: {by_feature(sample.features, sample.replaced.sum(0))}")
    return "\n".join([*lines, *origin.notes, *(f"Warning: {one.text}" for one in origin.warnings)])


def sizes(spots: Spots) -> list[str]:
    """Describe each source by its numbers of fragments and rows."""
    rows = Counter(spots.sources.tolist())
    if spots.fragments is None:
        return [f"{label} ({counted(count, 'row')})" for label, count in rows.items()]
    fragments = Counter(label for label, _ in {*zip(spots.sources, spots.fragments, strict=True)})
    return [
        f"{label} ({counted(fragments[label], 'fragment')}, {counted(n, 'row')})"
        for label, n in rows.items()
    ]


def with_units(spots: Spots) -> str:
    """The features, with the units that their files state."""
    by_unit: dict[str, list[str]] = {}
    for feature in spots.features:
        by_unit.setdefault(spots.origin.units.get(feature_key(feature), ""), []).append(feature)
    return "; ".join(
        ", ".join(features) + (f" in {unit}" if unit else " (no unit stated)")
        for unit, features in by_unit.items()
    )


def by_feature(features: Sequence[str], counts: Array) -> str:
    return listing(f"{n} in {feature}" for feature, n in zip(features, counts, strict=True) if n)


def in_brief(background: Sample) -> str:
    """Tell one background from another by its size and its digest."""
    return (
        f"{counted(len(background.labels), 'source')} in {counted(len(background), 'replicate')} "
        f"(digest {background.digest[:12]})"
    )
