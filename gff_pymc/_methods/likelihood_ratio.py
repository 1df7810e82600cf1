"""The maximum-likelihood ratio of the paper's appendix."""

from dataclasses import replace

import numpy as np

from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base import Evidence, Method
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.maximum_likelihood import (
    Fit,
    fit_background,
    log_specific_maximum,
    refit_with,
)
from gff_pymc._numerics.summary import Summary


class LikelihoodRatio(Method):
    """The ratio of maximised likelihoods. It makes no draws, so it ignores the sampler."""

    name = "lr"
    _estimators = ("auto", "exact")
    _own_covariance = True

    def _learn(self) -> None:
        self._sampling = replace(self._sampling, sampler="exact")
        self._fit = fit_background(self.background._summary)

    def _state(self) -> dict[str, Array]:
        return {name: np.asarray(value, float) for name, value in vars(self._fit).items()}

    def _restore(self, state: dict[str, Array]) -> None:
        self._fit = Fit(**state)

    def _log_marginal(self, samples: Summary) -> Array:
        return log_specific_maximum(samples)

    def _denominators(self, unknowns: Summary) -> list[Estimate]:
        refit = refit_with(self.background._summary, self._fit, unknowns)
        failed = ("the search for the maximum did not converge",)
        return [
            Estimate(value, failures=() if converged and self._fit.converged else failed)
            for value, converged in zip(
                refit.log_likelihood - self._fit.log_likelihood, refit.converged, strict=True
            )
        ]

    def _evidence(self, specific: Summary, unknown: Summary, seed: int) -> Evidence:
        numerator = self._log_marginal(specific.pool(unknown)) - self._log_marginal(specific)
        return Evidence(Estimate(float(numerator)), self._denominators(unknown[None])[0])
