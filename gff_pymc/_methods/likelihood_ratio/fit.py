"""The maximum-likelihood ratio of the paper's appendix."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import SummaryFitted, refuse_draws
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.likelihood_ratio import maths as maximum_likelihood
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary


class LikelihoodFit(SummaryFitted["LikelihoodSettings"]):
    def learn(self, idata: Any) -> Self:
        refuse_draws(self.settings.label, idata)
        maximum = maximum_likelihood.fit_background(self.background.summary)
        learnt = {name: np.asarray(value, float) for name, value in vars(maximum).items()}
        return replace(self, learnt=learnt)

    def log_marginal(self, samples: Summary) -> Array:
        return maximum_likelihood.log_specific_maximum(samples)

    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        fit = maximum_likelihood.Fit(**self.learnt)
        refit = maximum_likelihood.refit_with(self.background.summary, fit, unknowns)
        failed = ("the search for the maximum did not converge",)
        return [
            Estimate(value, failures=() if converged and fit.converged else failed)
            for value, converged in zip(
                refit.log_likelihood - fit.log_likelihood, refit.converged, strict=True
            )
        ]

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        refuse_draws(self.settings.label, idata)
        numerator = self.log_marginal(specific.pool(unknown)) - self.log_marginal(specific)
        return Evidence(Estimate(float(numerator)), self.denominators(unknown[None], True)[0])


@dataclass(frozen=True, kw_only=True)
class LikelihoodSettings(Settings):
    name = "lr"
    symbol = "LR"
    fit_type = LikelihoodFit
    estimators = ("auto", "exact")
    own_covariance = True

    def resolved(self, background: Sample) -> Self:
        return self.with_sampler("exact")  # It makes no draws.
