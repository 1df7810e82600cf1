"""The hierarchical model, seen in fewer dimensions than it has features."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._numerics.densities import log_scatter_marginal, mean_likelihood
from gff_pymc._numerics.linalg import Array, diagonalise
from gff_pymc._numerics.source_density import SourceDensity
from gff_pymc._numerics.summary import Summary

_TELLING = 0.4  # the least variance between sources, over that within, of a direction that is kept


def telling_directions(sources: Summary) -> Array | None:
    """Rows (q, p) that span the directions in which sources differ; None if all or none do.

    In the others, a small background's chance pattern would be read as rarity.
    """
    if (sources.count - 1).sum() < 5 * sources.p:
        return None
    ratios, directions = diagonalise(sources.between_covariance, sources.within_covariance)
    kept = ratios > _TELLING
    return directions[kept] if 0 < kept.sum() < len(kept) else None


def _projected(samples: Summary, rows: Array) -> Summary:
    return Summary(samples.count, samples.mean @ rows.T, rows @ samples.scatter @ rows.T)


@dataclass(frozen=True)
class View:
    """The model for `rows` @ Y. An inverse Wishart loses a degree with each dimension."""

    rows: Array
    density: SourceDensity  # of the projected means

    def without(self, feature: int) -> "View":
        """Of its directions, those that give this feature no weight."""
        from scipy.linalg import null_space

        kept = null_space(self.rows[:, [feature]].T).T
        return View(kept @ self.rows, self.density.projected(kept))

    def seen(
        self, samples: Summary, dof: Array | float, scale: Array
    ) -> tuple[Summary, Array | float, Array]:
        rows = self.rows
        if (lost := rows.shape[1] - len(rows)) == 0:  # Only the identity keeps them all.
            return samples, dof, scale
        return _projected(samples, rows), dof - lost, rows @ scale @ rows.T

    def log_marginal(self, samples: Summary, dof: Array | float, scale: Array) -> Array:
        samples, dof, scale = self.seen(samples, dof, scale)
        t_scale, t_dof = mean_likelihood(samples, dof, scale)
        points = np.broadcast_to(samples.mean, t_scale.shape[:-1])
        convolved = self.density.log_convolved(points, t_scale, t_dof)
        return log_scatter_marginal(samples, dof, scale) + convolved

    def log_beside(
        self, unknowns: Summary, alone: Array, specifics: Summary, dof: float, scale: Array
    ) -> Array:
        """The unknowns' log marginals `alone`, once g has a kernel at each one's specific."""
        seen = self.seen(unknowns, dof, scale)
        scatter, gaps = log_scatter_marginal(*seen), (unknowns.mean - specifics.mean) @ self.rows.T
        return scatter + self.density.log_with_centre(
            alone - scatter, gaps, *mean_likelihood(*seen)
        )

    def rough_log_marginal(self, samples: Summary, dof: float, scale: Array) -> Array:
        """With g taken as flat across the likelihood of the mean."""
        seen = self.seen(samples, dof, scale)
        return log_scatter_marginal(*seen) + self.density.log_density(seen[0].mean)
