"""Bridge sampling (Meng and Wong, 1996), for where no draw lands near the unknown."""

from collections.abc import Callable

import numpy as np

from gff_pymc._marginal.average import log_mean
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._numerics.densities import log_normal
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import finite_or_impossible

# In natural logs, and far below any Monte Carlo error.
_CONVERGED_STEP = 1e-7


def bridge(at_base: Array, at_target: Array, again_at_base: Array | None = None) -> Estimate:
    """log(Z_target / Z_base), from the log density ratio at draws (chain, draw) of each.

    Where the ratio is only estimated without bias, give an independent second estimate at the base.
    The first then serves only as the bridge function, whose noise biases nothing.
    """
    averaged = at_base if again_at_base is None else again_at_base
    log_odds = np.log(at_target.size / at_base.size)
    value = float(np.median(at_target))
    failures = ("the iteration did not converge",)
    for _ in range(1000):
        above = log_mean(averaged - np.logaddexp(log_odds + at_base, value))
        below = log_mean(-np.logaddexp(log_odds + at_target - value, 0))
        value += (step := above[0] - below[0])
        if abs(step) < _CONVERGED_STEP:
            failures = ()  # type: ignore[assignment]
            break
    mcse = np.sqrt(above[1] + below[1])
    ess = min(above[2], below[2])
    return Estimate(value, "bridge", mcse, ess, failures=failures)


def log_constant(
    points: Array,
    log_density: Callable[[Array], Array],
    rng: np.random.Generator,
    proposed: int = 2000,
) -> Estimate:
    """The log normalising constant of a density, from its draws (chain, draw, size).

    A normal proposal is fitted to the first half of each chain and bridged to the second,
    since using the same draws for both would bias the constant downward.
    """
    first, second = np.array_split(points, 2, axis=1)
    size = points.shape[-1]
    first = first.reshape(-1, size)
    mean = first.mean(0)
    covariance = np.atleast_2d(np.cov(first.T))
    try:
        proposals = rng.multivariate_normal(mean, covariance, (2, proposed // 2), method="cholesky")
    except np.linalg.LinAlgError:
        return Estimate(np.nan, "bridge", np.nan, failures=("the draws do not span the space",))

    def log_ratio(at: Array) -> Array:
        heights = finite_or_impossible(log_density(at.reshape(-1, size)))
        return heights.reshape(at.shape[:2]) - log_normal(at - mean, covariance)

    return bridge(log_ratio(proposals), log_ratio(second))


def quotient(above: Estimate, below: Estimate) -> Estimate:
    """The ratio of two estimates whose errors are independent."""
    both = above, below
    return Estimate(
        above.value - below.value,
        above.estimator,
        float(np.hypot(above.mcse, below.mcse)),
        min((part.ess for part in both if part.ess is not None), default=None),
        max((part.pareto_k for part in both if part.pareto_k is not None), default=None),
        failures=tuple(dict.fromkeys(above.failures + below.failures)),
    )
