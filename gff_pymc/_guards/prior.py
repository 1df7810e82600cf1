"""Warnings about a prior that seems meant for other data, which can reverse a Bayes factor."""

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing
from gff_pymc._guards.findings import Finding
from gff_pymc._models.prior import PUBLISHED, Prior, implied_sds, in_order_of

_FAR = 3  # standard deviations between sources
_OTHER_SPREAD = 20  # times. The defense's prior is meant to be tight, and is 17 times off.


def of_prior(prior: Prior, background: Sample) -> list[Finding]:
    return [Finding("prior", text) for text in _doubts(prior, background)]


def _doubts(prior: Prior, background: Sample) -> list[str]:
    if prior.name.endswith(PUBLISHED) and _is_unlike_nfi(background):
        return [
            "The published priors are for log10 values like the NFI's, and this background "
            "differs in level or spread. Check the transform, or use Prior.from_background."
        ]
    summary = background.summary
    between = np.sqrt(np.diag(prior.between_scale) + np.diag(summary.between_covariance))
    within = np.sqrt(np.diag(summary.within_covariance))
    expected = implied_sds(prior.within_scale, prior.within_dof)[:, 0]
    clashes = []
    for at, feature in enumerate(background.features):
        if abs(prior.mean[at] - summary.grand_mean[at]) > _FAR * between[at]:
            clashes.append(
                f"the mean of {feature} is {prior.mean[at]:.3g} against "
                f"{summary.grand_mean[at]:.3g}"
            )
        if not 1 / _OTHER_SPREAD < within[at] / expected[at] < _OTHER_SPREAD:
            clashes.append(
                f"the sd of {feature} within a source is {expected[at]:.3g} against "
                f"{within[at]:.3g}"
            )
    if not clashes:
        return []
    return [
        f"The prior {prior.name} does not fit the background: {listing(clashes, 4)}. This can "
        "reverse the value. Check the transform and the prior's numbers."
    ]


def _is_unlike_nfi(background: Sample) -> bool:
    nfi, summary = in_order_of(Prior.published("oracle"), background.features), background.summary
    gap = np.abs(summary.grand_mean - nfi.mean) / np.sqrt(np.diag(nfi.between_scale))
    ratio = np.diag(summary.within_covariance) / np.diag(nfi.within_scale)
    return gap.max() > _FAR or np.abs(np.log(ratio / 1.5)).max() > np.log(4)
