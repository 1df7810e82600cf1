"""Fitting a method again: for many pairs, or by spots where fragments' means are too few."""

from dataclasses import replace
from functools import lru_cache

from gff_pymc._data.sample import Sample
from gff_pymc._methods.fit import Fit, Settings, spots_instead

CLOSED_FORM = ("auto", "exact")  # the estimators for which a closed form may stand


def for_many(settings: Settings, sampler: str | None) -> Settings:
    """With the exact sampler, unless another was asked for or the method has none."""
    has_exact = settings.has_exact_sampler
    if sampler is None or (sampler == "exact" and not has_exact):
        sampler = "exact" if has_exact and settings.estimator in CLOSED_FORM else None
    return settings.with_sampler(sampler or settings.sampling.sampler)


def refused(fit: Fit, specifics: Sample) -> int:
    """How many of these sources the method cannot take as a specific."""
    if not fit.settings.own_covariance:
        return 0
    summary = specifics.summary
    return sum(bool(fit.specific_refusals(summary[at])) for at in range(len(summary)))


def needs_spots(fit: Fit, specifics: Sample) -> bool:
    """Whether averaging that nobody asked for is what leaves most specifics without a value."""
    asked = fit.background.preparation.fragment or fit.background.preparation.fragment_size
    if asked or fit.calibration or not specifics.may_use_spots:
        return False
    specifics = specifics.columns(fit.background.features)
    by_means = refused(fit, specifics)
    return 2 * by_means > len(specifics.labels) and refused(fit, specifics.by_spots()) < by_means


@lru_cache(maxsize=4)
def by_spots(fit: Fit) -> Fit:
    background = spots_instead(fit.background, fit.settings)
    if not fit.background.averaged:
        return replace(fit, background=background)
    return fit.settings.fit(background, fit.seed, fit.progress)
