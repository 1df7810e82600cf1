"""The integral M(Y | φ) = ∫ p(Y, θ | φ) dθ over one source's variables, at each draw of φ.

At each draw, Newton's method finds the modes in θ and their curvature. A few importance samples
from a Student-t at each mode then give an unbiased estimate, however roughly the modes were found.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammaln, logsumexp

from gff_pymc._numerics.linalg import Array, times
from gff_pymc._numerics.monte_carlo import finite_or_impossible

_MOST_NEWTON_STEPS = 60  # A search that needs more still gives a valid, if poor, proposal.
_MOST_HALVINGS = 25  # of a step that does not climb
# Curvature is measured over half a standard deviation, so that a kink counts by its effect.
_SECANT = 0.5
# A point is near enough to a mode if this much, for each coordinate, is left of the squared
# distance in standard deviations. That costs the importance samples little.
_NEAR = 0.01
_SAME_MODE = 0.25  # the like, between two modes that one proposal covers
# A mode with e^-20 of the mass at the pilot draw is taken to matter at no draw.
_NEGLIGIBLE = 20
_MOST_BEND = 1e12  # In a funnel the curvature would overflow, and the search is lost anyway.
_FAILED = 10_000
_LEAST_SHAPE, _LEAST_SECANT = 1e-9, 1e-100  # of a proposal that can still be inverted
# Importance samples for each draw and mode. In many coordinates they then cost about as much as
# the curvature. In few they are cheap, and find what the search for modes has missed.
_LEAST_SAMPLES, _SAMPLES_IN_ONE_COORDINATE = 16, 128
# A mode is steady if at other draws it moves by under a standard deviation, and usually stretches
# by under a sixth, for each coordinate. Both are squares. A t's tails cover that much.
_STEADY_SHIFT, _STEADY_STRETCH = 1.0, 0.03
_FOLLOWING_STEPS = 2
_PILOT_SAMPLES = 400
_FEWEST_DRAWS = 24  # enough to see that a pair is a far exclusion
# The proposals that are tried at one draw. None has tails as light as a normal's.
_PROPOSALS = np.array([(dof, scale) for dof in (3, 6, 12) for scale in np.geomspace(0.5, 4, 13)])
_PILOT_PROPOSAL = 2, 1.3  # wide enough to judge them all


class Integrand(Protocol):
    """log p(Y, θ | φ), for several problems that each have their own Y or φ."""

    def __call__(self, points: Array, problems: Array, slopes: bool) -> tuple[Array, Array]:
        """Return the values (n,) at points (n, size), and if asked their gradients."""


@dataclass(frozen=True)
class Modes:
    """A normal approximation for each problem: θ = centre + factor @ z."""

    centre: Array  # (n, size)
    factor: Array  # (n, size, size)
    height: Array  # (n,), the log integrand there
    secants: Array  # (n, size), the steps over which the curvature was measured

    def __getitem__(self, at: Array | list[int]) -> "Modes":
        return Modes(self.centre[at], self.factor[at], self.height[at], self.secants[at])

    def joined(self, other: "Modes") -> "Modes":
        return Modes(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def log_volume(self) -> Array:
        return np.linalg.slogdet(self.factor)[1]


def climb(integrand: Integrand, starts: Array, secants: Array | None = None) -> Modes:
    """Find a mode of each problem, from starts (n, size), by Newton's method."""
    n, size = starts.shape
    points = starts.astype(float)
    secants = 1e-4 * np.maximum(np.abs(points), 1e-2) if secants is None else secants.copy()
    factors = np.tile(np.eye(size), (n, 1, 1))
    active = np.arange(n)
    heights, slopes = integrand(points, active, True)
    heights = finite_or_impossible(heights)
    active = active[np.isfinite(heights)]
    for _ in range(_MOST_NEWTON_STEPS):
        if not len(active):
            break
        slope = np.nan_to_num(slopes[active], posinf=0, neginf=0)
        factor, is_concave, better = _curvature(integrand, points, slope, secants, active)
        is_measured = (np.abs(np.log(better / secants[active])) < np.log(3)).all(1)
        factors[active], secants[active] = factor, better
        whitened = times(factor.mT, slope)
        promised = (whitened**2).sum(1) / 2
        step = times(factor, whitened)
        gain = _step_up(integrand, points, heights, slopes, step, active)
        left = (times(factor.mT, slopes[active]) ** 2).sum(1)
        # If a parabola foretold the gain, its curvature holds at the new point too.
        was_foretold = is_concave & (np.abs(gain - promised) <= 0.3 * promised + _NEAR)
        is_done = (was_foretold & (left < _NEAR * size)) | (gain < _NEAR / 10)
        active = active[~(is_done & is_measured)]
    # A search that ran into a funnel has no curvature left that doubles can hold. It has failed.
    sizes = np.linalg.svd(
        np.nan_to_num(factors / secants[..., None], nan=0, posinf=0, neginf=0), compute_uv=False
    )
    has_failed = ~(sizes[:, -1] > _LEAST_SHAPE * sizes[:, 0]) | ~(secants > _LEAST_SECANT).all(1)
    points[has_failed], factors[has_failed], secants[has_failed] = (
        starts[has_failed],
        np.eye(size),
        1,
    )
    return Modes(points, factors, np.where(has_failed, -np.inf, heights), secants)


def is_steady(pilot: Modes, others: Modes) -> bool:
    """Whether other problems' modes are so like the pilot's that `follow` will find them."""
    if not np.isfinite([*pilot.height, *others.height]).all():
        return False
    (factor,) = pilot.factor
    shifts = np.linalg.solve(factor, (others.centre - pilot.centre).T)
    stretches = np.linalg.svd(np.linalg.solve(factor, others.factor), compute_uv=False)
    is_near = (shifts**2).mean(0) < _STEADY_SHIFT
    is_alike = (np.log(stretches) ** 2).sum(1) < _STEADY_STRETCH * len(factor)
    return bool(is_near.all() and np.median(is_alike))


def follow(integrand: Integrand, pilots: Modes) -> Modes:
    """Move modes to their problems' own, without the cost of measuring the curvature again."""
    points = pilots.centre.copy()
    every = np.arange(len(points))
    heights, slopes = integrand(points, every, True)
    heights = finite_or_impossible(heights)
    for _ in range(_FOLLOWING_STEPS):
        step = times(pilots.factor, times(pilots.factor.mT, np.nan_to_num(slopes)))
        _step_up(integrand, points, heights, slopes, step, every)
    return Modes(points, pilots.factor, heights, pilots.secants)


def _curvature(
    integrand: Integrand, points: Array, slope: Array, secants: Array, active: Array
) -> tuple[Array, Array, Array]:
    """Return factors of the inverse curvature, whether it is a peak's, and better secants.

    Where the integrand bends upward, as in a heavy tail, the size of the bend is used.
    """
    n, size = slope.shape
    lengths = secants[active]
    steps = np.where(slope < 0, -lengths, lengths)
    moved = points[active, None] + steps[:, None] * np.eye(size)
    beside = integrand(moved.reshape(-1, size), np.repeat(active, size), True)[1]
    change = (slope[:, None] - beside.reshape(n, size, size)) * np.sign(steps)[..., None]
    scaled = np.nan_to_num(change * lengths[:, None], nan=0, posinf=0, neginf=0)
    scaled = np.clip(scaled, -_MOST_BEND, _MOST_BEND)
    bends, axes = np.linalg.eigh((scaled + scaled.mT) / 2)
    sizes = np.maximum(np.abs(bends), 1e-12)
    factor = lengths[..., None] * axes / np.sqrt(sizes)[:, None]
    growth = _SECANT / np.sqrt(times(axes**2, sizes))
    return factor, bends[:, 0] > 0, lengths * np.clip(growth, 1e-2, 1e2)


def _step_up(
    integrand: Integrand, points: Array, heights: Array, slopes: Array, step: Array, active: Array
) -> Array:
    """Take each step, halved until it climbs. Update the arrays in place, and return the gains."""
    gain = np.zeros(len(active))
    trying = np.arange(len(active))
    for halving in range(_MOST_HALVINGS):
        problems = active[trying]
        tried = points[problems] + step[trying] / 2**halving
        height, slope = integrand(tried, problems, True)
        rise = finite_or_impossible(height) - heights[problems]
        climbs = rise >= 0
        moved = problems[climbs]
        points[moved], heights[moved], slopes[moved] = tried[climbs], height[climbs], slope[climbs]
        gain[trying[climbs]] = rise[climbs]
        # A step that only just fails to climb is already at the top.
        if not len(trying := trying[rise < -_NEAR / 10]):
            break
    return gain


def _coincide(first: Modes, second: Modes) -> Array:
    """Whether each of the second modes lies where the first's proposal covers it."""
    gaps = np.linalg.solve(first.factor, (second.centre - first.centre)[..., None])
    return (gaps**2).sum((1, 2)) <= _SAME_MODE * first.centre.shape[1]


def distinct(modes: Modes) -> list[int]:
    """List one search for each peak of one problem.

    The first search serves only where no other does.
    """
    order = np.roll(np.arange(len(modes.height)), -1)
    peaks: list[int] = []
    # A search that ends far below the highest has failed, or has found a peak beyond all use.
    for at in order[modes.height[order] > modes.height.max() - _FAILED]:
        if not _coincide(modes[peaks], modes[[at] * len(peaks)]).any():
            peaks.append(int(at))
    return peaks or [0]


def weighty(modes: Modes, peaks: list[int]) -> list[int]:
    """List the peaks whose mass matters, the heaviest first."""
    mass = finite_or_impossible(modes.height + modes.log_volume)[peaks]
    return [peaks[at] for at in np.argsort(-mass) if mass[at] >= mass.max() - _NEGLIGIBLE]


def best_proposal(
    integrand: Integrand, modes: list[Modes], rng: np.random.Generator
) -> tuple[float, float]:
    """Choose the t's degrees of freedom and scale whose weights vary least in one problem."""
    heights, distances = _sample(integrand, modes, _PILOT_PROPOSAL, _PILOT_SAMPLES, rng)
    squares = 2 * heights - _log_proposal(modes, distances, _PILOT_PROPOSAL)
    every = _PROPOSALS.T[..., None]  # in place of the problems' axis
    dof, scale = _PROPOSALS[logsumexp(squares - _log_proposal(modes, distances, every), 1).argmin()]
    return dof, scale


def log_integrals(
    integrand: Integrand,
    modes: list[Modes],
    proposal: tuple[float, float],
    rng: np.random.Generator,
) -> Array:
    """Estimate each problem's integral. `modes` has an entry for each peak that they share."""
    size = modes[0].centre.shape[1]
    count = max(_LEAST_SAMPLES, size, _SAMPLES_IN_ONE_COORDINATE // size)
    heights, distances = _sample(integrand, modes, proposal, count, rng)
    log_weights = heights - _log_proposal(modes, distances, proposal)
    return logsumexp(log_weights, 1) - np.log(log_weights.shape[1])


def _sample(
    integrand: Integrand,
    modes: list[Modes],
    proposal: tuple[float, float],
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw from a t at each mode. Return the integrand (n, sample) and each mode's distances."""
    dof, scale = proposal
    n, size = modes[0].centre.shape
    parts = []
    for mode in modes:
        radii = scale * np.sqrt(dof / rng.chisquare(dof, (n, count, 1)))
        parts.append(
            mode.centre[:, None] + radii * rng.normal(size=(n, count, size)) @ mode.factor.mT
        )
    points = np.concatenate(parts, 1)
    problems = np.repeat(np.arange(n), points.shape[1])
    heights = finite_or_impossible(integrand(points.reshape(-1, size), problems, False)[0])
    whitened = [np.linalg.solve(m.factor, (points - m.centre[:, None]).mT) for m in modes]
    return heights.reshape(n, -1), (np.array(whitened) ** 2).sum(2)


def _log_proposal(
    modes: list[Modes], distances: Array, proposal: tuple[float, float] | Array
) -> Array:
    """Return the log density of an equal mixture of the t's, from squared distances."""
    dof, scale = proposal
    size = modes[0].centre.shape[1]
    constant = (
        gammaln((dof + size) / 2) - gammaln(dof / 2) - size / 2 * np.log(np.pi * dof * scale**2)
    )
    volumes = np.array([mode.log_volume for mode in modes])[..., None]
    terms = -(dof + size) / 2 * np.log1p(distances / (dof * scale**2)) - volumes
    return constant + np.logaddexp.reduce(terms) - np.log(len(modes))


def strides(shape: tuple[int, ...]) -> list[int]:
    """List the thinnings of draws (chain, draw) that are tried in turn, coarsest first."""
    steps = [1]
    while shape[0] * (shape[1] // (4 * steps[0])) >= _FEWEST_DRAWS:
        steps.insert(0, 4 * steps[0])
    return steps
