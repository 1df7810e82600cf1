"""The one place that decides whether a replicate is a fragment's mean or a single spot.

Fragments' means are the rule. Spots take their place only where the user did not ask for the
averaging, and it leaves a method too few replicates. Every such value carries a warning.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from gff_pymc._data.sample import Sample
from gff_pymc._errors import UndefinedError
from gff_pymc._guards.refusals import REMEDIES
from gff_pymc._methods.base.fit import Fit


def suited_to_background(settings: Any, background: Sample) -> Fit:
    """Return an unlearnt fit, by spots if the background's fragments leave it undefined."""
    try:
        return settings.exactly_on(background)
    except UndefinedError:
        if background.may_use_spots:
            with suppress(UndefinedError):
                return settings.exactly_on(_with_spots(background, settings.label))
        raise


def suited_to_specifics(fit: Fit, specifics: Sample) -> Fit:
    """Return this fit, or one by spots if most of the specifics have too few fragments for it.

    A case passes one control at a time, so that no value depends on the other controls.
    """
    preparation = fit.background.preparation
    was_asked_for = preparation.fragment or preparation.fragment_size
    if was_asked_for or fit.calibration or not specifics.may_use_spots:
        return fit
    specifics = specifics.columns(fit.background.features)
    refused_by_means = count_refused(fit, specifics)
    most_are_refused = 2 * refused_by_means > len(specifics.labels)
    if most_are_refused and count_refused(fit, specifics.by_spots()) < refused_by_means:
        return _refit_by_spots(fit)
    return fit


def count_refused(fit: Fit, specifics: Sample) -> int:
    """Count the sources that the method cannot take as a specific."""
    if not fit.settings.own_covariance:
        return 0
    summary = specifics.summary
    return sum(bool(fit.specific_refusals(summary[at])) for at in range(len(summary)))


@lru_cache(maxsize=4)
def _refit_by_spots(fit: Fit) -> Fit:
    background = _with_spots(fit.background, fit.settings.label)
    if not fit.background.averaged:
        return replace(fit, background=background)
    unlearnt = fit.settings.on(background)
    return unlearnt.fitted(fit.seed, fit.progress) if fit.is_learnt else unlearnt


def _with_spots(background: Sample, method: str) -> Sample:
    warning = (
        f"With each fragment's spots averaged, {method} has too few replicates, so every "
        f"row was used as one. For a value by fragments, {REMEDIES}."
    )
    return background.by_spots().with_origin(warnings=(*background.origin.warnings, warning))
