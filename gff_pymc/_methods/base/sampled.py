"""Methods whose numerator and denominator are expectations over draws: the GFF and the BF."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._marginal.average import appendix, average
from gff_pymc._marginal.bridge import bridge, log_constant, quotient
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base import predictive
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import EstimatesNumerators, PriorTerms, SummaryFitted, stream
from gff_pymc._methods.base.given_draws import adopted, adopted_background
from gff_pymc._methods.base.settings import Settings
from gff_pymc._numerics.densities import log_likelihood
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws, Run, Sampling

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

Generator = np.random.Generator
_BACKGROUND_MULTIPLE = 2  # Its draws serve every case.
_MOST_BRIDGED = 150  # coordinates in which a normal proposal still overlaps the posterior
# An average with a larger error, in log10, is bridged. For the background that costs far more.
_NUMERATOR_MCSE, _DENOMINATOR_MCSE = 0.007, 0.015
# This bounds the memory: each unknown has a term for every draw.
_UNKNOWNS_AT_ONCE = 16
_APPENDED = "background with unknown"


Sampled = TypeVar("Sampled", bound=Settings)


class SampledFit(SummaryFitted[Sampled]):
    @abstractmethod
    def specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe": ...

    @abstractmethod
    def background_recipe(self, unknown: Summary | None) -> "Recipe": ...

    def exact_specific(self, specific: Summary, size: tuple[int, int], rng: Generator) -> Draws:
        raise NotImplementedError

    def exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: Generator
    ) -> Draws:
        raise NotImplementedError

    def exact_run(self, unknown: Summary | None, draws: Draws) -> Run:
        """The exact sampler's background draws with their density, where they need bridging."""
        raise NotImplementedError

    def exact_denominator(self, unknown: Summary, seed: int) -> Estimate | None:
        """A denominator that needs none of the background's draws, if there is one."""
        return None

    def draw_prior(self, role: str, size: tuple[int, ...], rng: Generator) -> dict[str, Array]:
        return {}

    def log_prior(self, role: str, values: dict[str, Array]) -> dict[str, Array]:
        """Return each parameter's log prior density at draws, up to a constant."""
        return {}

    @property
    def fixed_parameters(self) -> dict[str, Array]:
        """The parameters of the background model that are not sampled."""
        return {}

    @property
    def has_likelihood_by_source(self) -> bool:
        """Whether the background's draws come from a likelihood with each effect integrated out."""
        return True

    def sources_with(self, unknown: Summary | None) -> Summary:
        sources = self.background.summary
        return sources if unknown is None else sources.append(unknown)

    def pymc_model(self) -> Any:
        return self.background_recipe(None).build()

    def predictions(self, specific: Sample | None, seed: int) -> predictive.Predictions:
        assert self.draws is not None
        if specific is None:
            role, data, draws, fixed = (
                "background",
                self.background,
                self.draws,
                self.fixed_parameters,
            )
        else:
            role, data, fixed = "specific", specific, {}
            draws = self.specific_draws(specific.summary[0], seed)[0]
        draws = predictive.thinned(draws, predictive.thinning(draws, data))
        rng = stream(seed, "predictive")
        parameters = draws.values | fixed
        rows = predictive.normal_rows(data, parameters, rng)
        prior = self.draw_prior(role, rows.shape[:2], rng)
        has_likelihood = specific is not None or self.has_likelihood_by_source
        return predictive.Predictions(
            draws,
            rows,
            predictive.pointwise(data, parameters) if has_likelihood else None,
            self.log_prior(role, draws.values),
            prior,
            predictive.normal_rows(data, prior, rng) if prior else None,
        )

    def prior_terms(self, specific: Sample, unknown: Sample, seed: int) -> list[PriorTerms]:
        assert self.draws is not None
        by_role = {
            "specific": self.specific_draws(specific.summary[0], seed)[0].values,
            "background": self.draws.values,
        }
        parts = []
        for role, values in by_role.items():
            if not (priors := self.log_prior(role, values)):
                return super().prior_terms(specific, unknown, seed)
            terms = log_likelihood(unknown.summary[0], values)
            parts.append((terms, sum(priors.values(), np.zeros_like(terms))))
        return parts

    def _check_settings(self) -> None:
        if self._is_exact and not self.settings.has_exact_sampler:
            raise InputError(f"{self.settings.label} has no exact sampler. Use nuts or metropolis.")
        if self.settings.estimator == "exact" and isinstance(self, EstimatesNumerators):
            raise InputError(f"{self.settings.label} has no closed form. Use the estimator auto.")
        if self._is_exact and self.settings.estimator == "bridge":
            raise InputError("The estimator bridge needs PyMC's density. Use nuts or metropolis.")

    @property
    def _is_exact(self) -> bool:
        return self.settings.sampling.sampler == "exact"

    def run_chains(self, recipe: "Recipe", rng: Generator, label: str, multiple: int = 1) -> Run:
        from gff_pymc._sampling.chains import sample

        # An exact fit gets here only to bridge from a user's draws of a specific.
        sampling = Sampling("nuts") if self._is_exact else self.settings.sampling
        return sample(recipe, sampling, rng, label, multiple)

    def _size(self, multiple: int = 1) -> tuple[int, int]:
        return self.settings.sampling.chains, self.settings.sampling.lengths(multiple)[0]

    def learn(self, idata: Any) -> Self:
        self._check_settings()
        if idata is None:
            draws = self._background_draws(None, stream(self.seed, "background"))[0]
        else:
            draws = self.adopt_background(idata)
        # With these, the draws alone give an unknown's likelihood.
        fixed = {name: float(value) for name, value in self.fixed_parameters.items()}
        return replace(self, draws=replace(draws, attrs=draws.attrs | fixed))

    def adopt_background(self, idata: Any) -> Draws:
        return adopted_background(self.settings.sampling, self.background_recipe(None), idata)

    def _background_draws(
        self, unknown: Summary | None, rng: Generator
    ) -> tuple[Draws, Run | None]:
        if self._is_exact:
            return self.exact_background(unknown, self._size(_BACKGROUND_MULTIPLE), rng), None
        label = "background" if unknown is None else _APPENDED
        run = self.run_chains(self.background_recipe(unknown), rng, label, _BACKGROUND_MULTIPLE)
        return run.draws, run

    def specific_draws(self, specific: Summary, seed: int) -> tuple[Draws, Run | None]:
        """Sample the specific's model. The last draws are kept for its next fragment."""
        key = seed, specific.to_bytes()
        if (drawn := self._last_specific.get(key)) is None:
            drawn = self._draw_specific(specific, stream(seed, "specific"))
            self._last_specific.clear()
            self._last_specific[key] = drawn
        return drawn

    @cached_property
    def _last_specific(self) -> dict[tuple[int, bytes], tuple[Draws, Run | None]]:
        return {}

    def _draw_specific(self, specific: Summary, rng: Generator) -> tuple[Draws, Run | None]:
        if self._is_exact:
            return self.exact_specific(specific, self._size(), rng), None
        run = self.run_chains(self.specific_recipe(specific, None), rng, "specific")
        return run.draws, run

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        estimator = self.settings.estimator
        if idata is None:
            draws, run = self.specific_draws(specific, seed)
            estimator = "exact" if self._is_exact and estimator == "auto" else estimator
        else:
            run = adopted(self.specific_recipe(specific, None), idata, "specific")
            draws = run.draws
        return self.evidence_from(specific, unknown, seed, draws, run, estimator)

    def evidence_from(
        self,
        specific: Summary,
        unknown: Summary,
        seed: int,
        draws: Draws,
        run: Run | None,
        estimator: str,
    ) -> Evidence:
        """Weigh a pair by these draws of the specific's model. A bridge starts from `run`."""
        closed = None
        if not isinstance(self, EstimatesNumerators):
            closed = float(self.log_marginal(specific.pool(unknown)) - self.log_marginal(specific))
        exact_denominator = self.exact_denominator(unknown, seed)
        if estimator == "exact" and closed is not None:
            denominator = exact_denominator or self._denominator(unknown, seed, "auto")
            return Evidence(Estimate(closed), denominator, draws)

        numerator = self._numerator(specific, unknown, seed, draws, run)
        denominator = self._denominator(unknown, seed, estimator, exact_denominator)
        is_checked = exact_denominator is not None and denominator.estimator != "exact"
        check = exact_denominator.value if exact_denominator and is_checked else None
        return Evidence(numerator, denominator, draws, closed, check)

    def _numerator(
        self, specific: Summary, unknown: Summary, seed: int, draws: Draws, run: Run | None
    ) -> Estimate:
        averaged = _resting_on(average(log_likelihood(unknown, draws.values)), {"specific": draws})
        is_poor = self.settings.estimator == "auto" and averaged.needs_bridge(_NUMERATOR_MCSE)
        if not (run and (is_poor or self.settings.estimator == "bridge")):
            return averaged
        rng = stream(seed, "numerator")
        label = "specific with unknown"
        pooled = self.run_chains(self.specific_recipe(specific, unknown), rng, label)
        return _resting_on(_ratio(pooled, run, rng), {"specific": draws, label: pooled.draws})

    def sampled_numerator(self, specific: Summary, unknown: Summary) -> Estimate:
        return self._numerator(
            specific, unknown, self.seed, *self.specific_draws(specific, self.seed)
        )

    def _denominator(
        self, unknown: Summary, seed: int, estimator: str, exact: Estimate | None = None
    ) -> Estimate:
        (averaged,) = self._averaged_denominators(unknown[None])
        if estimator == "average" or (
            estimator == "auto" and not averaged.needs_bridge(_DENOMINATOR_MCSE)
        ):
            return averaged
        if estimator == "auto" and exact:
            return replace(exact, runs=averaged.runs)
        assert self.draws is not None
        rng = stream(seed, "denominator")
        appended, run = self._background_draws(unknown, rng)
        if estimator == "appendix":
            return _resting_on(appendix(self._log_terms(unknown, appended)), {_APPENDED: appended})
        run = run or self.exact_run(unknown, appended)
        if run.points.shape[-1] <= _MOST_BRIDGED:
            # Sampling again spares a stored fit its unconstrained draws.
            draws, plain = self._background_draws(None, rng)
            plain = plain or self.exact_run(None, draws)
            return _resting_on(
                _ratio(run, plain, rng), {"background": plain.draws, _APPENDED: appended}
            )
        # The two posteriors differ by the unknown's likelihood alone, so bridge them directly.
        direct = bridge(self._log_terms(unknown, self.draws), self._log_terms(unknown, appended))
        return _resting_on(direct, {"background": self.draws, _APPENDED: appended})

    def _averaged_denominators(self, unknowns: Summary) -> list[Estimate]:
        assert self.draws is not None
        estimates: dict[int, Estimate] = {}
        for count in np.unique(unknowns.count):
            # Unknowns with one count share the decompositions of each draw.
            alike = np.flatnonzero(unknowns.count == count)
            for at in np.array_split(alike, math.ceil(len(alike) / _UNKNOWNS_AT_ONCE)):
                batch = replace(unknowns[at[:, None, None]], count=np.asarray(count))
                estimates |= dict(
                    zip(at, map(average, self._log_terms(batch, self.draws)), strict=True)
                )
        return [_resting_on(estimates[at], {"background": self.draws}) for at in sorted(estimates)]

    def _log_terms(self, unknown: Summary, draws: Draws) -> Array:
        return log_likelihood(unknown, draws.values | self.fixed_parameters)

    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        exact = [self.exact_denominator(unknowns[at], self.seed) for at in range(len(unknowns))]
        if all(exact):
            return list(filter(None, exact))
        return [
            self._denominator(unknowns[at], self.seed, "auto")
            if refine_unreliable and estimate.problems
            else estimate
            for at, estimate in enumerate(self._averaged_denominators(unknowns))
        ]


def _ratio(above: Run, below: Run, rng: Generator) -> Estimate:
    return quotient(*(log_constant(run.points, run.log_density, rng) for run in (above, below)))


def _resting_on(estimate: Estimate, chains: dict[str, Draws]) -> Estimate:
    return replace(
        estimate, runs={name: d.diagnostics for name, d in chains.items() if d.diagnostics}
    )
