"""The exact fiducial laws. docs/methods.md derives them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import multigammaln

from gff_pymc._numerics.densities import log_sample_mean, log_scatter_marginal
from gff_pymc._numerics.linalg import Array, gram, log_det, whitener
from gff_pymc._numerics.random import inverse_wishart_factor, normal
from gff_pymc._numerics.summary import Summary


def log_specific_constant(sample: Summary) -> Array:
    """A log normalising constant, whose change on adding the unknown is the GFF's numerator."""
    p, r = sample.p, sample.count
    return (
        multigammaln((r - 1) / 2, p)
        - p / 2 * (r * np.log(np.pi) + np.log(r))
        - (r - 1) / 2 * log_det(sample.scatter)
    )


def draw_specific(
    sample: Summary, size: tuple[int, ...], rng: np.random.Generator
) -> dict[str, Array]:
    factor = inverse_wishart_factor(float(sample.count) - 1, sample.scatter, size, rng)
    mean = normal(sample.mean, factor / np.sqrt(sample.count), rng)
    return {"mean": mean, "within_covariance": gram(factor)}


def between_estimate(background: Summary, tau: float, form: str) -> Array:
    """B̂B̂′. The published form scales it so that the t's covariance matches the data."""
    return background.between_covariance * ((tau - 2) / tau if form == "published" else 1)


def within_estimate(background: Summary) -> Array:
    """The paper's ĈĈ′, which divides by N - 1."""
    return background.scatter.sum(0) / (background.count.sum() - 1)


@dataclass(frozen=True)
class PlugIn:
    """The background's law given t̂: a regression of its rows on X = [1, t̂]."""

    rows: int
    design_gram: Array  # X′X
    coefficients: Array  # (1 + p, p): the estimate of μ above that of B′
    residual_scatter: Array
    tau: float

    @classmethod
    def of(cls, background: Summary, tau: float, form: str) -> Self:
        centre = background.grand_mean
        estimate = between_estimate(background, tau, form)
        effects = (background.mean - centre) @ whitener(estimate).T
        design = np.column_stack([np.ones(len(background)), effects])
        # The t̂ reproduce each source's mean, so only the scatter within sources is left over.
        return cls(
            int(background.count.sum()),
            (design.T * background.count) @ design,
            np.vstack([centre, np.linalg.cholesky(estimate).T]),
            background.scatter.sum(0),
            tau,
        )

    @property
    def dof(self) -> int:
        return self.rows - len(self.design_gram)

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        factor = inverse_wishart_factor(self.dof, self.residual_scatter, size, rng)
        noise = rng.standard_normal((*size, *self.coefficients.shape))
        coefficients = self.coefficients + whitener(self.design_gram).T @ noise @ factor.mT
        between_factor = coefficients[..., 1:, :].mT
        return {
            "mean": coefficients[..., 0, :],
            "between_factor": between_factor,
            "between_covariance": gram(between_factor),
            "within_covariance": gram(factor),
        }

    def log_denominator_terms(
        self, unknown: Summary, size: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        """Nearly constant terms whose average is the GFF's denominator.

        The unknown's scatter, which makes a plain average noisy, is conjugate to the law of
        CC′. It is integrated exactly, and the rest is averaged over the updated law.
        """
        updated = replace(
            self,
            rows=self.rows + int(unknown.count) - 1,
            residual_scatter=self.residual_scatter + unknown.scatter,
        ).draw(size, rng)
        return log_scatter_marginal(unknown, self.dof, self.residual_scatter) + log_sample_mean(
            unknown,
            updated["mean"],
            updated["between_covariance"],
            updated["within_covariance"],
            self.tau,
        )
