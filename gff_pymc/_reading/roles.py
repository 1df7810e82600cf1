"""Any form of data as a background, or as a case's sample that matches one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gff_pymc._data.matching import checked_against
from gff_pymc._data.measurements import Measurements, sample_of
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample, prepare
from gff_pymc._errors import InputError, listing, message_of
from gff_pymc._methods.base.drift import Drift
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.reader import Reader
from gff_pymc._reading.samples.runs import ANY

_DETECTED = Format()
# One entry of a list such as d13C=0.2,Sr88=3%: any name, the number, and any percent sign.
_AMOUNT = r"(?:([^=]+)=)? *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *(%?) *(?:,|$)"


def as_sample(data: Any) -> Sample:
    """Measurements as they are, and anything else read with no options."""
    if isinstance(data, Measurements):
        return sample_of(data)
    if isinstance(data, Sample):
        return data
    return prepare(Reader(None, None, Preparation(), _DETECTED).read(data))


def read_like(
    data: Any,
    background: Sample,
    role: str,
    form: Format = _DETECTED,
    label: str | None = None,
    is_case: bool = False,
    person: str | None = None,
) -> Sample:
    """A specific or unknown sample, with the background's features and preparation."""
    origin = background.origin
    if not isinstance(data, Measurements | Sample):
        features = background.features
        if origin.features_read and _columns_of(data) == len(origin.features_read):
            features = origin.features_read
        reader = Reader(
            origin.source_column,
            features,
            origin.preparation,
            form,
            origin,
            role,
            label,
            origin.run_column,
            covariates=list(origin.covariates),
            person=person,
            is_case=is_case,
        )
        data = prepare(reader.read(data))
    sample = as_sample(data)
    return checked_against(sample, background, role)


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
    origin = background.origin
    options = origin.source_column, background.features, origin.preparation, _DETECTED
    reader = Reader(*options, origin, "background", run=origin.run_column)
    return prepare(replace(reader, covariates=list(origin.covariates)).read(data))


def read_given(background: Sample, specifics: Any, unknowns: Any) -> tuple[Sample, Sample] | None:
    """Read samples of known origin, if any were given."""
    if specifics is None and unknowns is None:
        return None
    if specifics is None or unknowns is None:
        raise InputError("Give both specifics and unknowns, or neither to cross-validate.")
    return read_like(specifics, background, "specific"), read_like(unknowns, background, "unknown")


def read_one_source(data: Any, background: Sample, role: str, is_case: bool = True) -> Sample:
    """Read the specific or the unknown of a single pair."""
    sample = read_like(data, background, role, is_case=is_case)
    if len(sample.labels) > 1:
        raise InputError(
            f"The {role} holds {len(sample.labels)} sources ({listing(sample.labels)}). Choose one "
            "with .select(label), or take them all with gff.compare_case or gff.validate."
        )
    return sample


def _from_texts(texts: list[str], background: Sample) -> Any:
    """Read a percentage, or amounts such as d13C=0.2. Anything else names files."""
    amounts: dict[str, float] = {}
    for text in texts:
        if re.fullmatch(r"(.*=)? *\d+,\d+ *%? *(,.*)?", text):
            raise InputError(f"Write the drift {text!r} with a decimal point.")
        if not re.fullmatch(f"({_AMOUNT})+", text):
            return texts
        for name, amount, percent in re.findall(_AMOUNT, text):
            if name.strip() in amounts:
                raise InputError(f"The drift gives {name or 'all features'} two amounts. Keep one.")
            if percent and background.preparation.as_is_of([name])[0]:
                raise InputError(f"The drift of {name} is in its own units. Leave out the %.")
            amounts[name.strip()] = float(amount)
    return amounts[""] if amounts.keys() == {""} else amounts


def read_drift(drift: Any, background: Sample) -> Drift | None:
    """Take a percentage, or learn the drift from reference materials that were measured often."""
    if drift is None or isinstance(drift, Drift):
        return drift
    if isinstance(drift, str) or (isinstance(drift, list) and all(type(x) is str for x in drift)):
        drift = _from_texts([drift] if isinstance(drift, str) else drift, background)
    if isinstance(drift, Mapping):
        return Drift.of_features(drift, background)
    if isinstance(drift, Real):
        return Drift.of_percent(drift)
    if isinstance(drift, Measurements):
        history = sample_of(drift)
        if (
            history.runs is None
            or history.preparation.scale_steps != background.preparation.scale_steps
        ):
            raise InputError(
                "The history of reference materials needs its runs (run=), and the same transform "
                "and internal standard as the background. Or pass its file name."
            )
        return Drift.of_history(history)
    origin, role = background.origin, "history of reference materials"
    form, chosen = Format(keep_standards=True), replace(origin, features_chosen=True)
    reader = Reader(
        origin.source_column, background.features, origin.preparation, form, chosen, role
    )
    try:
        spots = replace(reader, run=origin.run_column).read(drift)
        if spots.runs is None:
            spots = replace(reader, run=ANY, needs_runs=True).read(drift)
    except InputError as error:
        raise InputError(
            f"The drift is no percentage, and cannot be learnt from the {role}. {message_of(error)}"
        ) from None
    return Drift.of_history(prepare(spots, background.limits))
