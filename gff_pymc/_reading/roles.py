"""Any form of data as a background, or as a case's sample that matches one."""

from numbers import Real
from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements, sample_of
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample, matched, prepare
from gff_pymc._errors import InputError
from gff_pymc._reading.files import Format
from gff_pymc._reading.reader import Reader, check_same_features, units_differ

_DETECTED = Format()


def as_sample(data: Any) -> Sample:
    """Measurements as they are, and anything else read with no options."""
    if isinstance(data, Measurements):
        return sample_of(data)
    if isinstance(data, Sample):
        return data
    return prepare(Reader(None, None, Preparation(), _DETECTED).read(data))


def read_like(
    data: Any, background: Sample, role: str, form: Format = _DETECTED, label: str | None = None
) -> Sample:
    """A specific or unknown sample, with the background's features and preparation."""
    like = background.origin
    if not isinstance(data, Measurements | Sample):
        features = background.features
        if like.features_read and _columns_of(data) == len(like.features_read):
            features = like.features_read
        reader = Reader(like.source_column, features, like.preparation, form, like, role, label)
        data = prepare(reader.read(data))
    sample = as_sample(data)
    own, wanted = (", ".join(s.preparation.scale_steps) or "none" for s in (sample, background))
    if own.casefold() != wanted.casefold():
        raise InputError(
            f"The {role} and the background were prepared differently: {own} against {wanted}. "
            f"Read both with the same options, or pass the {role}'s file name and it will be "
            "prepared to match."
        )
    check_same_features(sample.features, background.features, like, sample.origin.name)
    for key, unit in like.units.items() if not like.preparation.internal_standard else ():
        if (stated := sample.origin.units.get(key, unit)) != unit:
            raise units_differ(key, {unit: like.name, stated: sample.origin.name})
    return matched(sample, background)


def _columns_of(data: Any) -> int | None:
    """The width of an array, whose columns have no names to go by."""
    while isinstance(data, list | tuple | np.ndarray) and len(data):
        if isinstance(data[0], Real):
            return len(data)
        data = data[0]
    return None


def read_background_like(data: Any, background: Sample) -> Sample:
    """Another background: Measurements as they are, and raw data prepared like this one."""
    if isinstance(data, Measurements | Sample):
        return as_sample(data)
    like = background.origin
    options = like.source_column, background.features, like.preparation, _DETECTED
    return prepare(Reader(*options, like, "background").read(data))
