"""Data for which a method has no value."""

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import counted, listing
from gff_pymc._findings import Finding, refusal
from gff_pymc._numerics.linalg import Array, is_singular
from gff_pymc._numerics.summary import Summary
from gff_pymc._spelling import HIERARCHICAL, flag

_LEAST_LOADING = 1e-3  # of the largest. A smaller one is rounding.
MOST_DEVIATIONS = 1e7  # Squared, this leaves double precision two digits for all else.
REMEDIES = (
    f"use the GFF with a shared spread ({flag('spread', 'shared')}) or the hierarchical method "
    f"({HIERARCHICAL})"
)


def without_constants(background: Sample) -> Sample:
    """Drop each feature that no source varies in, and record that. It has no spread to learn."""
    varies = np.diag(background.summary.scatter.sum(0)) > 0
    if varies.all() or not varies.any():
        return background
    features = np.array(background.features, object)
    origin = background.origin
    warning = (
        f"{listing(features[~varies])} was left out: it is constant, or never varies between "
        f"replicates, in the background {origin.name}."
    )
    return background.columns(tuple(features[varies])).with_origin(
        warnings=(*origin.warnings, Finding("constant-feature", warning)),
        features_chosen=True,
        features_read=origin.features_read or background.features,
    )


def least_sources(p: int, full_rank: bool) -> int:
    return p + 2 if full_rank else 5


def of_background(background: Sample, full_rank: bool) -> list[Finding]:
    """Say why a background cannot be used, if it cannot.

    `full_rank` is for methods that estimate both covariances with no shrinkage.
    """
    summary = background.summary
    name = background.origin.name
    features = background.features
    p = summary.p
    spare = int((summary.count - 1).sum())
    least = least_sources(p, full_rank)
    if len(summary) < least:
        hint = "Add sources."
        if len(summary) == 1:
            hint = f"Name the column of source labels with {flag('source_column')}."
        elif full_rank and len(summary) >= 5:
            hint = f"Add sources, choose fewer {flag('features')}, or use {HIERARCHICAL}."
        return refusal(
            "few-sources",
            f"The background {name} has {counted(len(summary), 'source')}; with "
            f"{counted(p, 'feature')} at least {least} are needed. {hint}",
        )
    if spare < p if full_rank else (summary.count > 1).sum() < least:
        unit = "fragments" if background.averaged else "rows"
        return refusal(
            "few-replicates",
            f"The background {name} has too few replicates: {len(background)} {unit} for "
            f"{len(summary)} sources. The spread within a source is learnt from sources that were "
            "measured more than once. Add replicates, or name the sources' column in "
            f"{flag('source_column')}.",
        )
    within = summary.scatter.sum(0)
    if constant := _constant(within, features):
        return refusal(
            "constant",
            f"In the background {name}, {constant} never varies between replicates. Choose other "
            f"features with {flag('features')}, or export more digits.",
        )
    if (full_rank or spare >= 2 * p) and is_singular(within):
        return refusal(
            "collinear",
            f"In the background {name}, the features {_collinear(within, features)} are "
            f"collinear: one follows from the others. Leave one out with {flag('features')}.",
        )
    if full_rank and is_singular(summary.between_covariance):
        return refusal(
            "collinear",
            f"In the background {name}, the source means are constant or collinear in "
            f"{_collinear(summary.between_covariance, features)}. Add sources, or leave a feature "
            f"out with {flag('features')}.",
        )
    return []


def of_gross_readings(background: Sample) -> list[Finding]:
    """Sources that scatter so widely that rounding would swamp the spread of the others."""
    scatters = np.linalg.diagonal(background.summary.scatter)
    typical = np.array([np.median(column[column > 0]) for column in scatters.T])
    if not (is_gross := (scatters > MOST_DEVIATIONS**2 * typical).any(1)).any():
        return []
    return refusal(
        "gross-reading",
        f"The replicates of background source {listing(np.array(background.labels)[is_gross])} "
        f"scatter over {MOST_DEVIATIONS:,.0f} times as widely as is typical, which is too far to "
        "compute with. Look for a mistyped value, or take logs.",
    )


def _collinear(scatter: Array, features: tuple[str, ...]) -> str:
    """Name the features that make up the direction in which there is least scatter."""
    spread = np.sqrt(np.diag(scatter))
    spread[spread == 0] = 1
    loadings = np.abs(np.linalg.eigh(scatter / np.outer(spread, spread))[1][:, 0])
    return listing(np.array(features)[loadings > _LEAST_LOADING * loadings.max()])


def _constant(scatter: Array, features: tuple[str, ...]) -> str:
    return listing(f for f, spread in zip(features, np.diag(scatter), strict=True) if spread == 0)


def of_own_covariance(sample: Summary, features: tuple[str, ...]) -> list[Finding]:
    """Why a covariance cannot be estimated from these replicates alone, if it cannot."""
    m = int(sample.count)
    p = sample.p
    if m <= p:
        return refusal(
            "few-replicates",
            f"It has {counted(m, 'replicate')}, and needs at least {p + 1} for "
            f"{counted(p, 'feature')}. Measure more replicates, choose fewer features with "
            f"{flag('features')}, or {REMEDIES}.",
        )
    if constant := _constant(sample.scatter, features):
        return refusal(
            "constant",
            f"Its replicates are constant in {constant}. Export more digits, leave the feature "
            f"out with {flag('features')}, or {REMEDIES}.",
        )
    if np.isfinite(sample.scatter).all() and is_singular(sample.scatter):  # It may lack a feature.
        return refusal(
            "collinear",
            "Its replicates are collinear, so their covariance is singular. Measure another "
            f"replicate, choose fewer features with {flag('features')}, or {REMEDIES}.",
        )
    return []
