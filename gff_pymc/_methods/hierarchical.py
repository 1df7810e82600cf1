"""The hierarchical method: every feature, with each source's spread learnt from the background."""

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import quotient
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base import Evidence, Method, stream
from gff_pymc._numerics.densities import log_scatter_marginal, mean_likelihood
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.source_density import SourceDensity, learn_source_density
from gff_pymc._numerics.summary import Summary
from gff_pymc._numerics.within_law import WithinLaw, learn_within_law, undo_rounding

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe


class Hierarchical(Method):
    """A ratio of marginal likelihoods under a law of sources that is learnt from the background.

    Each source has its own covariance, Σᵢ ~ IW(ν, Ψ), and a mean from a mixture of Student-t
    kernels. Any numbers of features and replicates will do, and swapping the samples leaves
    the value unchanged. It is not a fiducial factor.

    The value is taken at the learnt law whatever the sampler, so a case gets the number that
    validation tested. A PyMC sampler adds draws of ν and Ψ, and the value's spread over them.
    The estimator `average` averages the marginal likelihoods over those draws.
    """

    name = "hierarchical"
    _estimators = ("auto", "average", "exact")
    _full_rank = False
    _screen: ClassVar[float] = -4.0

    def _check_settings(self) -> None:
        super()._check_settings()
        if self._sampling.sampler == "exact" and self._estimator == "average":
            raise InputError("For hierarchical, the estimator average needs nuts or metropolis.")

    def _sources(self) -> Summary:
        return undo_rounding(self.background.values, self.background._index[1])

    def _recipe(self) -> "Recipe":
        from gff_pymc._models.hierarchical import within_law

        sources = self._sources()
        return within_law(self.background.features, sources[sources.count > 1], self._law)

    def _learn(self) -> None:
        sources = self._sources()
        self._law = law = learn_within_law(sources[sources.count > 1])
        noise = law.scale / law.dof * np.mean(1 / sources.count)
        self._density = learn_source_density(sources.mean, noise)
        if self._sampling.sampler != "exact":
            from gff_pymc._sampling.chains import sample

            rng = stream(self._seed, "background")
            self._draws = sample(
                self._recipe(), self._sampling, rng, "learnt law", self._progress, 2
            ).draws

    def _state(self) -> dict[str, Array]:
        return {
            name: np.asarray(value)
            for name, value in (vars(self._law) | vars(self._density)).items()
        }

    def _restore(self, state: dict[str, Array]) -> None:
        self._law = WithinLaw(
            float(state["dof"]), state["scale"], float(state["shrinkage"]), state["target"]
        )
        arrays = {name: state[name] for name in ("centres", "kernel", "centre", "broad_scale")}
        self._density = SourceDensity(**arrays, broad_weight=float(state["broad_weight"]))

    def _marginal_under(self, samples: Summary, dof: Array | float, scale: Array) -> Array:
        t_scale, t_dof = mean_likelihood(samples, dof, scale)
        points = np.broadcast_to(samples.mean, t_scale.shape[:-1])
        convolved = self._density.log_convolved(points, t_scale, t_dof)
        return log_scatter_marginal(samples, dof, scale) + convolved

    def _log_marginal(self, samples: Summary) -> Array:
        return self._marginal_under(samples, self._law.dof, self._law.scale)

    def _log_ratios(self, pooled: Summary, offsets: Array, exact: Array | bool) -> Array:
        """Screen with g taken as flat across the mean's likelihood, then redo all that matter."""
        ratios = log_scatter_marginal(pooled, self._law.dof, self._law.scale) - offsets
        ratios += self._density.log_density(pooled.mean)
        close = np.flatnonzero((ratios > self._screen * LOG_10) | exact)
        ratios[close] = self._log_marginal(pooled[close]) - offsets[close]
        return ratios

    def _denominators(self, unknowns: Summary) -> list[Estimate]:
        return [Estimate(value) for value in self._log_marginal(unknowns)]

    def _evidence(self, specific: Summary, unknown: Summary, seed: int) -> Evidence:
        samples = specific[None].append(unknown).append(specific.pool(unknown))
        alone, other, pooled = self._log_marginal(samples)
        numerator, denominator = Estimate(pooled - alone), Estimate(other)
        if self._draws is None or self._draws.diagnostics is None:
            return Evidence(numerator, denominator)

        runs = {"learnt law": self._draws.diagnostics}
        dof, scale = self._draws.values["dof"], self._draws.values["scale"]
        scatters = [log_scatter_marginal(samples[at], dof, scale) for at in range(3)]
        law_sd = float(np.std(scatters[2] - scatters[0] - scatters[1]))
        if self._estimator == "average":
            laws = dof.ravel(), scale.reshape(-1, *scale.shape[2:])
            alone, other, pooled = (
                self._marginal_under(samples[at], *laws).reshape(dof.shape) for at in range(3)
            )
            # The specific's marginal cancels from the ratio, and its error with it.
            given = Estimate(average(alone).value)
            numerator, denominator = (quotient(average(t), given) for t in (pooled, alone + other))
        return Evidence(numerator, replace(denominator, runs=runs), self._draws, law_sd=law_sd)
