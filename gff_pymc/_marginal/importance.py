"""The normalising constant of a small model without chains, by importance sampling."""

from dataclasses import replace

import numpy as np

from gff_pymc._marginal.average import average
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._models.backend import working
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.densities import log_t
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.monte_carlo import finite_or_impossible
from gff_pymc._sampling.frame import Frame
from gff_pymc._sampling.laplace import find_modes
from gff_pymc._sampling.target import target_for

_DOF = 5  # of the proposal
# Several starts, so that a second mode is likely to be seen.
_MODE_SEARCHES = 3
# These only fit the proposal.
_PILOT_DRAWS = 2000
# Tried in turn, until the estimate is precise enough.
_DRAW_COUNTS = (4000, 16_000, 64_000)
# Four times as many draws would still fall short of the 100 that an estimate needs.
_HOPELESS_ESS = 25
# In log10. It is far below the digits that a validation's metrics show.
_WANTED_MCSE = 0.01


def log_constant(recipe: Recipe, rng: np.random.Generator) -> Estimate:
    """The proposal is a t at the mode, moved to the weighted moments of each round's draws.

    Only the last round is averaged, so adapting biases nothing.
    """
    with working():
        target = target_for(recipe)
        modes, frame = find_modes(target.density(recipe), target.start, _MODE_SEARCHES, rng)
        if not frame.dense or np.linalg.norm(frame.coordinates(modes), axis=1).max() > 1:
            return Estimate(np.nan, "importance", failures=("one proposal cannot cover it",))
        x, log_weights = _weighted_draws(frame, _PILOT_DRAWS, rng)
        for size in _DRAW_COUNTS:
            frame = _adapted(frame, x, log_weights)
            x, log_weights = _weighted_draws(frame, size, rng)
            estimate = average(log_weights[None], independent=True)
            if not estimate.problems and estimate.mcse / LOG_10 <= _WANTED_MCSE:
                break
            if size > _DRAW_COUNTS[0] and not (estimate.ess or 0) > _HOPELESS_ESS:
                break
    return replace(estimate, estimator="importance")


def _weighted_draws(frame: Frame, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    x = rng.standard_normal((size, frame.size)) / np.sqrt(rng.chisquare(_DOF, (size, 1)) / _DOF)
    proposal = log_t((x**2).sum(1), np.eye(frame.size), _DOF) - np.linalg.slogdet(frame.scale)[1]
    return x, finite_or_impossible(frame.density(frame.points(x))) - proposal


def _adapted(frame: Frame, x: Array, log_weights: Array) -> Frame:
    weights = np.exp(log_weights - log_weights.max())
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(x)))  # so that no one draw rules
    weights /= weights.sum()
    # The present proposal counts as one draw for each dimension, which keeps the next regular.
    trust = 1 / (1 + frame.size * (weights @ weights))
    mean = trust * weights @ x
    covariance = trust * (weights * (x - mean).T) @ (x - mean) + (1 - trust) * np.eye(frame.size)
    return Frame(frame.density, frame.points(mean), frame.scale @ np.linalg.cholesky(covariance))
