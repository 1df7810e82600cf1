"""The reader, for code that takes Measurements."""

from typing import Any

from gff_pymc._data.measurements import Measurements, measurements_of, sample_of
from gff_pymc._reading import roles


def read_like(data: Any, background: Measurements, *options: Any) -> Measurements:
    return measurements_of(roles.read_like(data, sample_of(background), *options))


def read_background_like(data: Any, background: Measurements) -> Measurements:
    return measurements_of(roles.read_background_like(data, sample_of(background)))
