"""The hierarchical model, seen in fewer dimensions than it has features."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._methods.hierarchical.maths.source_density import SourceDensity
from gff_pymc._numerics.densities import log_gamma_ratio, log_scatter_marginal, mean_likelihood
from gff_pymc._numerics.linalg import Array, diagonalise, log_det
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
        """Return the view of those directions that give this feature no weight."""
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
        scatter = log_scatter_marginal(*seen)
        gaps = (unknowns.mean - specifics.mean) @ self.rows.T
        return scatter + self.density.log_with_centre(
            alone - scatter, gaps, *mean_likelihood(*seen)
        )

    def rough_log_marginals(
        self, lesser: list["View"], samples: Summary, dof: float, scale: Array
    ) -> Array:
        """Approximate log marginals (sample, view), with g flat across the likelihood.

        A lesser view lacks one direction a, so its determinants are this view's times a′·⁻¹a.
        """
        seen, seen_dof, seen_scale = self.seen(samples, dof, scale)
        scatter = log_scatter_marginal(seen, seen_dof, seen_scale)
        whole = scatter + self.density.log_density(seen.mean)
        if not lesser:
            return whole[:, None]
        # Each lesser view's rows are orthonormal mixtures of this one's.
        mixtures = np.array([view.rows for view in lesser]) @ np.linalg.pinv(self.rows)
        lost = np.linalg.svd(mixtures)[2][:, -1].T
        q = len(self.rows)
        extra = (seen.count - 1)[:, None]
        before, after = (
            np.log((lost * (np.linalg.inv(matrix) @ lost)).sum(-2))
            for matrix in (seen_scale, seen_scale + seen.scatter)
        )
        # The law loses a degree of freedom too, which takes away one power of each determinant.
        growth = (log_det(seen_scale + seen.scatter) - log_det(seen_scale))[:, None]
        change = log_gamma_ratio(seen_dof - 1, extra, q - 1) - log_gamma_ratio(seen_dof, extra, q)
        change += (extra * np.log(np.pi) + np.log(extra + 1) + growth) / 2
        change = change + ((seen_dof - 1) * before - (seen_dof - 1 + extra) * after) / 2
        densities = [view.density.log_density(samples.mean @ view.rows.T) for view in lesser]
        return np.column_stack([whole, scatter[:, None] + change + np.transpose(densities)])
