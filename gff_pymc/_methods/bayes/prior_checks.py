"""Warnings about a prior that seems meant for other data, which can reverse a Bayes factor."""

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing
from gff_pymc._findings import Finding
from gff_pymc._methods.bayes.prior import PUBLISHED, Prior, implied_sds, in_order_of
from gff_pymc._methods.bayes.user_model import Examined
from gff_pymc._numerics.linalg import Array

_FAR = 3  # standard deviations between sources
_OTHER_SPREAD = 20  # times. The defense's prior is meant to be tight, and is 17 times off.
# Times beyond a user's prior. The prosecution's is meant to be wide, and is 5 times off between.
_BEYOND = {"within_covariance": 4, "between_covariance": 10}
# Below this, Student's t has no variance, so `tau` was probably meant as something else.
_LEAST_USUAL_TAU = 2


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
    return [_does_not_fit(prior.name, clashes)] if clashes else []


def of_user_priors(name: str, examined: dict[str, Examined], background: Sample) -> list[Finding]:
    clashes = [
        f"in `{role}`, {clash}"
        for role, of_role in examined.items()
        for clash in _clashes(of_role.quantiles, background)
    ]
    texts = [_does_not_fit(name, clashes)] if clashes else []
    texts += [
        f"In `{role}` of {name}, nothing that the likelihood uses depends on "
        f"{listing(of_role.unused)}, so it changes no value. The likelihood has two levels, and "
        "takes only `mean`, `within_covariance`, `between_covariance` and `tau`."
        for role, of_role in examined.items()
        if of_role.unused
    ]
    population = examined["background"]
    signs = [f"{listing(population.tau_feeds)} depends on it"] if population.tau_feeds else []
    low, median, _ = population.quantiles.get("tau", [np.inf] * 3)
    if low < 0 or median < _LEAST_USUAL_TAU:
        signs.append(f"its prior, with the median {median:.2g}, suits a scale or a precision")
    if signs:
        texts.append(
            f"The variable `tau` of {name} makes the random effects Student-t, with tau as their "
            f"degrees of freedom. It may be meant otherwise: {' and '.join(signs)}. If so, "
            "rename it."
        )
    return [Finding("prior", text) for text in texts]


def _clashes(quantiles: dict[str, Array], background: Sample) -> list[str]:
    """Where the background lies well outside the central 98% of a prior."""
    summary = background.summary
    between = np.sqrt(np.diag(summary.between_covariance))
    within = np.sqrt(np.diag(summary.within_covariance))
    seen = {
        "mean": ("the mean of {}", summary.grand_mean),
        "within_covariance": ("the sd of {} within a source", within),
        "between_covariance": ("the sd of {} between sources", between),
    }
    clashes = []
    for name in (name for name in seen if name in quantiles):
        (words, value), (low, _, high) = seen[name], quantiles[name]
        if name == "mean":
            near = (low - _FAR * between < value) & (value < high + _FAR * between)
        else:
            near = (low / _BEYOND[name] < value) & (value < high * _BEYOND[name])
        clashes += [
            f"{words.format(background.features[at])} is {low[at]:.2g} to {high[at]:.2g} against "
            f"{value[at]:.3g}"
            for at in np.flatnonzero(~near)
        ]
    return clashes


def _does_not_fit(name: str, clashes: list[str]) -> str:
    return (
        f"The prior {name} does not fit the background: {listing(clashes, 4)}. This can "
        "reverse the value. Check the transform and the prior's numbers."
    )


def _is_unlike_nfi(background: Sample) -> bool:
    nfi = in_order_of(Prior.published("oracle"), background.features)
    summary = background.summary
    gap = np.abs(summary.grand_mean - nfi.mean) / np.sqrt(np.diag(nfi.between_scale))
    ratio = np.diag(summary.within_covariance) / np.diag(nfi.within_scale)
    return gap.max() > _FAR or np.abs(np.log(ratio / 1.5)).max() > np.log(4)
