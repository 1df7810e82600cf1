"""What measurements hold and how they were read, in words."""

from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing


def headline(sample: Sample) -> str:
    fragments = f"{sample.n_fragments} fragment(s), " if sample.n_fragments else ""
    return (
        f"Measurements of {sample.origin.name}: {len(sample.labels)} source(s), {fragments}"
        f"{len(sample.spots)} row(s), features {listing(sample.features)}"
    )


def describe(sample: Sample) -> str:
    """What printing `Measurements` shows."""
    return "\n".join([headline(sample), *sample.origin.notes])
