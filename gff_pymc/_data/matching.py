"""Making a case's sample match a background, or saying why it cannot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.non_detects import learn_limits
from gff_pymc._data.sample import Sample, prepare, with_fragment_numbers
from gff_pymc._data.spots import Origin
from gff_pymc._errors import InputError, listing
from gff_pymc._spelling import flag


def checked_against(sample: Sample, background: Sample, role: str) -> Sample:
    """Match a sample to a background, once its scale, features and units are known to agree."""
    origin = background.origin
    steps, wanted = (", ".join(s.preparation.scale_steps) or "none" for s in (sample, background))
    if steps.casefold() != wanted.casefold():
        raise InputError(
            f"The {role} and the background were prepared differently: {steps} against {wanted}. "
            f"Read both with the same options, or pass the {role}'s file name and it will be "
            "prepared to match."
        )
    check_same_features(sample.features, background.features, origin, sample.origin.name)
    _check_units(sample.origin, origin)
    return matched(sample, background)


def _check_units(given: Origin, wanted: Origin) -> None:
    """Refuse other units. In a ratio they cancel, if on each side they are the standard's."""
    standard = names.feature_key(wanted.preparation.internal_standard or "")

    def cancels(key: str) -> bool:
        each = (
            {side.units.get(key), side.units.get(standard)} - {None} for side in (given, wanted)
        )
        return all(len(units) < 2 for units in each)

    for key in wanted.units:
        is_ratio = standard and not wanted.preparation.as_is_of([key])[0]
        for part in (() if cancels(key) else (key, standard)) if is_ratio else (key,):
            ours, theirs = wanted.units.get(part), given.units.get(part)
            if ours and theirs and ours != theirs:
                raise units_differ(part, {ours: wanted.name, theirs: given.name})


def matched(sample: Sample, background: Sample) -> Sample:
    """A case's sample, with the background's features, detection limits and unit of replication."""
    sample = sample.columns(background.features)
    if background.preparation.non_detects or sample.preparation.non_detects:
        sample = prepare(sample.spots, background.limits or learn_limits(background.spots))
    if background.preparation.ignores_fragments:
        return replace(sample, averaged=False)
    if size := sample.preparation.fragment_size or background.preparation.fragment_size:
        cut = sample.with_origin(preparation=replace(background.preparation, fragment_size=size))
        sample = replace(sample, spots=with_fragment_numbers(cut.spots))
    # Where nothing names a source's fragments, its spots count as one: the cautious reading.
    if background.averaged and sample.spots.fragments is None:
        unnamed = np.full(len(sample.spots), "", object)
        sample = replace(sample, spots=replace(sample.spots, fragments=unnamed))
    return replace(sample, averaged=sample.repeats_fragments or background.averaged)


def check_same_features(
    features: Sequence[str], wanted: Sequence[str], origin: Origin, name: str
) -> None:
    keys, wanted_keys = set(map(names.feature_key, features)), set(map(names.feature_key, wanted))
    if wanted_keys - keys or (keys - wanted_keys and not origin.features_chosen):
        raise InputError(
            f"The features differ: {name} has {listing(features, 30)}, but {origin.name} has "
            f"{listing(wanted, 30)}. Choose features that all inputs have with {flag('features')}."
        )


def units_differ(feature: str, places: dict[str, str]) -> InputError:
    stated = listing(f"{unit} in {place}" for unit, place in places.items())
    return InputError(f"The units of {feature} differ: {stated}. Convert to one.")
