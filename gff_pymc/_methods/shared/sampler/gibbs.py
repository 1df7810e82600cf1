"""The chains of the shared spread's fast sampler: how they start, and the draws that they give."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._methods.shared.maths.rows import scatter_rows
from gff_pymc._methods.shared.maths.tilt import Tilt
from gff_pymc._methods.shared.sampler.state import State, Target
from gff_pymc._methods.shared.sampler.sweep import run_chain
from gff_pymc._numerics.linalg import Array, gram, whitener

_MANY_SOURCES = 15  # for each feature. One source then has under a seventh of the weight in BB′.
_HEAVY_DOF = 9  # The real backgrounds that had second modes all had fewer degrees of freedom.
# Sweeps from one jump to the next. A jump costs about as much as two sweeps.
_COMMONEST_JUMPS, _RAREST_JUMPS = 2, 16


class Chains:
    """Chains that run side by side. Each has a generator of its own, so threads change nothing."""

    def __init__(self, density: SharedDensity, chains: int, rng: np.random.Generator) -> None:
        # Sorted, the sources get the same draws whatever their order in a file.
        self._density = replace(density, background=density.background.sorted())
        self._target = _target_of(self._density)
        self._generators = rng.spawn(chains)
        self._states = [_start(self._target, generator) for generator in self._generators]

    def tilt(self, tilt: Tilt) -> None:
        """Sample the density times this factor from now on."""
        white = whitener(self._density.typical)
        self._target = self._target._replace(
            tilt_rows=float(tilt.rows), tilt_scatter=white @ tilt.scatter @ white.T
        )

    def allow_for_wild_sources(self) -> None:
        """Move the means from now on by dearer steps, which free sources far from their rows."""
        self._target = self._target._replace(for_wild=True)

    def draw(self, length: int, skip: int = 0, thin: int = 1) -> dict[str, Array]:
        """Draws (chain, length, ...) in the data's units, after `skip` sweeps."""
        chains, p = len(self._states), len(self._density.typical)
        draws = np.empty((chains, length, 3, p, p + 1))

        def run(chain: int) -> State:
            state = self._states[chain]
            rng = self._generators[chain]
            return run_chain(self._target, state, skip, thin, draws[chain], rng)

        with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as threads:
            self._states = list(threads.map(run, range(chains)))
        points, matrices = draws[..., 0], draws[..., 1:]
        return self._density.restore(
            {
                "mean": points[:, :, 0],
                "between_covariance": gram(matrices[:, :, 0]),
                "within_covariance": matrices[:, :, 2] / self._density.dof,
                "weighted_mean": points[:, :, 1],
                "weighted_covariance": gram(matrices[:, :, 1]),
            }
        )


def _target_of(density: SharedDensity) -> Target:
    sources = density.standard
    n, p = sources.mean.shape
    counts = sources.count.astype(float)
    scatter = sources.scatter.sum(0)
    design = np.vstack([np.ones(n), sources.mean.T]) * np.sqrt(counts)
    white = whitener(gram(design) + np.pad(scatter, (1, 0)))
    rows = scatter_rows(sources)
    return Target(
        counts=counts,
        sample_means=np.ascontiguousarray(sources.mean.T),
        rows=rows,
        tau=float(density.tau),
        dof=float(density.dof),
        design=white @ design,
        scatter=scatter,
        design_scatter=white[:, 1:] @ scatter,
        tilt_rows=0.0,
        tilt_scatter=np.zeros((p, p)),
        # With few sources, the wᵢ and B hold each other back, but are cheap to draw again.
        population_rounds=1 + min(5, 16 * p // n),
        jump_every=_sweeps_between_jumps(density),
    )


def _sweeps_between_jumps(density: SharedDensity) -> int:
    """Jumps are dear, so they are rarer where a second mode is unlikely or sways little.

    A source's mean has a t likelihood, and a second mode needs that t to have heavy tails. With
    many sources to a feature, the place of any one hardly moves the parameters.
    """
    n, p = density.background.mean.shape
    freedom = density.dof + density.background.count.min() - p
    safety = max(1, freedom / _HEAVY_DOF, n / (_MANY_SOURCES * p))
    return min(_RAREST_JUMPS, round(_COMMONEST_JUMPS * safety**2))


def _start(target: Target, rng: np.random.Generator) -> State:
    """An overdispersed state, as R-hat assumes."""
    p, n = target.sample_means.shape
    spread = np.exp(rng.uniform(-1, 1) * min(1, 5 / np.sqrt(n)))
    means = target.sample_means + rng.standard_normal((p, n)) * np.sqrt(spread / target.counts)
    centre = means.mean(1, keepdims=True)
    between = np.linalg.cholesky(spread * gram(means - centre) / n)
    effects = np.vstack([np.ones(n), np.linalg.solve(between, means - centre)])
    return State(target.dof * spread * np.eye(p), np.hstack([centre, between]), effects)
