"""Further columns that a source model may use, such as a maker or a thickness."""

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag


def levels_of(texts: Array) -> list[str]:
    """List a column's distinct texts in order, or none if they are all numbers."""
    return [] if np.isfinite(_numbers(texts)).all() else sorted(set(texts.tolist()))


def by_row(sample: Sample, background: Sample) -> dict[str, Array]:
    """Return the background's covariates by replicate: a mean of numbers, or a level's code."""
    found = {}
    for name, levels in background.origin.covariates.items():
        texts = _texts(sample, name)
        if levels:
            _check_known(name, texts, levels, sample)
        numbers = np.searchsorted(levels, texts) if levels else _numbers(texts)
        if len(bad := texts[~np.isfinite(numbers)]):
            raise InputError(
                f"The covariate {name} is a number in the background, but {str(bad[0])!r} in "
                f"{sample.origin.name}. Correct it."
            )
        means = np.bincount(sample.replicate_of, numbers) / sample.spot_counts
        if levels and (means[sample.replicate_of] != numbers).any():
            raise InputError(
                f"The spots of one fragment in {sample.origin.name} differ in {name}. Correct them."
            )
        found[name] = means.astype(int) if levels else means
    return found


def check_levels(sample: Sample, background: Sample) -> None:
    """Refuse a level that the background lacks, though the table it was selected from had it."""
    for name, levels in background.origin.covariates.items():
        if levels:
            _check_known(name, _texts(sample, name), sorted(set(_texts(background, name))), sample)


def _check_known(name: str, texts: Array, levels: list[str], sample: Sample) -> None:
    if unknown := sorted(set(texts.tolist()) - set(levels)):
        raise InputError(
            f"In {sample.origin.name}, the covariate {name} is {unknown[0]!r}, which the "
            f"background does not have: it has {listing(levels)}. Correct it, or use a model "
            f"without {name}."
        )


def _texts(sample: Sample, name: str) -> Array:
    names = list(sample.origin.covariates)
    if sample.spots.covariates is None or name not in names:
        raise InputError(
            f"{sample.origin.name} lacks the covariate {name}, which the background has. Give a "
            f"table with that column, and name it in {flag('covariates')} if you read it yourself."
        )
    texts = sample.spots.covariates[:, names.index(name)].astype(str)
    if (texts == "").any():
        raise InputError(f"The covariate {name} is blank in {sample.origin.name}. Fill it in.")
    return texts


def _numbers(texts: Array) -> Array:
    def number(text: str) -> float:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return np.nan

    return np.array([*map(number, texts)])
