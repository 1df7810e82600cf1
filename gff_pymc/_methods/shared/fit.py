"""The GFF with a shared spread, our extension of the paper's to any number of replicates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_choice, counted
from gff_pymc._findings import Finding, refusal
from gff_pymc._guards import refusals
from gff_pymc._marginal.average import average, averages
from gff_pymc._marginal.estimate import EXCLUDED, LEAST_ESS, Estimate, Rough
from gff_pymc._methods.base import predictive
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import Effort, Pairs, SummaryFitted, stream
from gff_pymc._methods.base.given_draws import adopted_background
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.shared import draws as shared_draws
from gff_pymc._methods.shared.averages import Averages, bridged, pair_values
from gff_pymc._methods.shared.draws import WARM_UP
from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._methods.shared.maths.dof import EXCESS_DOF, learn_dof
from gff_pymc._methods.shared.maths.tilt import Tilt
from gff_pymc._methods.shared.review import with_named_terms
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.random import random_effects
from gff_pymc._numerics.summary import Summary
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import Draws
from gff_pymc._spelling import CALIBRATE, HIERARCHICAL, flag

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

# Many pairs are averaged over so many of the draws, and again over more where that is rough.
_FEW_DRAWS, _MORE_DRAWS = 64, 256
_FURTHER_RUNS = 7  # that a denominator may get, each as long as the fit's own
_WANTED_MCSE = 0.05  # in log10. A case whose average has a larger error is bridged.
# A brief fit has hardly more draws than a case needs effective ones, so that check would fail sound
# averages. Of its draws, this share must count.
_BRIEF_SHARE_EFFECTIVE = 0.2
_MOST_STEPPED = 400  # sources times features
_MOST_FEATURES = 50  # the most that were measured. See docs/performance.md.


class SharedFit(SummaryFitted["SharedSettings"]):
    @cached_property
    def density(self) -> SharedDensity:
        # Ties between replicates would drive CC′ to zero.
        sources = self.background.unrounded_summary
        if self.learnt:
            dof = float(self.learnt["dof"])
            typical = self.learnt["typical"]
        else:
            dof, typical = learn_dof(sources, self.settings.spread_dof)
        return SharedDensity(sources, self.settings.tau, dof, typical)

    def background_recipe(self, record: bool = True) -> "Recipe":
        from gff_pymc._methods.shared import model as shared_spread

        data = self.background
        return shared_spread.background(data.features, data.labels, self.density, record)

    def pymc_model(self) -> Any:
        return self.background_recipe().build()

    def draws_to_review(self) -> Draws:
        return with_named_terms(
            self._draws, self.background, self.settings.tau, stream(self.seed, "predictive")
        )

    def halves(self) -> list[Self]:
        return self._split_by_chain()

    def learn(self, idata: Any) -> Self:
        p, sampling = len(self.background.features), self.settings.sampling
        if (
            p > _MOST_FEATURES
            and self.effort is not Effort.BRIEF
            and idata is None
            and not sampling.draws
        ):
            raise InputError(
                f"The shared spread is limited to {_MOST_FEATURES} features, as its memory grows "
                f"with their square; got {p}. Choose some with {flag('features')}, use "
                f"{HIERARCHICAL}, or set {flag('draws')} to run it anyway."
            )
        density = self.density
        if idata is None:
            draws = self._sample(stream(self.seed, "background"))
        else:
            draws = adopted_background(self.settings.sampling, self.background_recipe(), idata)
            draws = replace(draws, values={n: draws.values[n] for n in shared_draws.PARAMETERS})
        return replace(
            self,
            draws=replace(draws, attrs=draws.attrs | {"spread_dof": density.dof}),
            learnt={"dof": np.array(density.dof), "typical": density.typical},
        )

    def _sample(self, rng: np.random.Generator) -> Draws:
        sampling = self.settings.sampling
        size = self.density.background.mean.size
        if sampling.sampler == "metropolis" and sampling.draws is None and size > _MOST_STEPPED:
            raise InputError(
                f"Metropolis moves this background's {size:,} source means one at a time, which "
                "is far too slow. Use the sampler exact or nuts, or set draws to run it anyway."
            )
        if (sampling.sample_kwargs or {}).get(
            "nuts_sampler"
        ) == "nutpie" and sampling.sampler != "exact":
            raise InputError(
                "nutpie cannot be used with the shared spread: Numba did not finish compiling the "
                "gradient through its Cholesky factors. Leave out nuts_sampler, or use the "
                "sampler exact."
            )
        if sampling.sampler != "exact":
            recipe = self.background_recipe(record=False)
            return shared_draws.by_pymc(recipe, sampling, rng)
        if self.effort is Effort.BRIEF:
            brief = self._averages(shared_draws.briefly(self.density, sampling, rng))
            return Draws(shared_draws.shortened(brief.compact))
        features = self.background.features
        return shared_draws.by_gibbs(self.density, features, sampling, self.effort, rng)

    @property
    def _draws(self) -> Draws:
        assert self.draws is not None
        return self.draws

    def _averages(self, values: dict[str, Array]) -> Averages:
        dof = float(self.learnt["dof"]) if self.learnt else self.density.dof
        return Averages(values, self.settings.tau, dof, len(self.background.labels))

    @cached_property
    def _all(self) -> Averages:
        return self._averages(self._draws.values)

    @cached_property
    def _more(self) -> Averages:
        return self._all.thinned(_MORE_DRAWS)

    @cached_property
    def _few(self) -> Averages:
        return self._more.thinned(_FEW_DRAWS)

    def _resting_on_chains(self, estimate: Estimate) -> Estimate:
        diagnostics = self._draws.diagnostics
        return replace(estimate, runs={"background": diagnostics} if diagnostics else {})

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        if idata is not None:
            raise InputError(
                "Under the shared spread the specific has no model of its own to sample. Give "
                "idata to fit, and leave it out of compare."
            )
        tangent = partial(Tilt.tangent, self._all.dof)
        above = partial(Averages.numerator_terms, specific=specific, unknown=unknown)

        def below(draws: Averages) -> Array:
            return draws.denominator_terms(unknown[None])[0]

        terms = above(self._all)
        numerator = self._resting_on_chains(average(terms))
        # A lone replicate has no scatter to tilt toward, so only more draws can settle it.
        (denominator,) = self._full_denominators(unknown[None], lengthen=int(unknown.count) == 1)
        # An unsettled denominator tends to be too small, which errs against calling a case far.
        is_far = bool(terms.max() - denominator.value < EXCLUDED)
        numerator = self._settled(
            numerator,
            is_far,
            above,
            lambda scale: tangent(specific.pool(unknown), scale) - tangent(specific, scale),
            stream(seed, "numerator"),
        )
        denominator = self._settled(
            denominator, is_far, below, partial(tangent, unknown), stream(seed, "denominator")
        )
        return Evidence(numerator, denominator, self._specific_draws(specific, seed))

    def _settled(
        self,
        plain: Estimate,
        is_far: bool,
        terms: Callable[[Averages], Array],
        tangent: Callable[[Array], Tilt],
        rng: np.random.Generator,
    ) -> Estimate:
        estimator = self.settings.estimator
        if estimator == "average" or (estimator == "auto" and not plain.needs_bridge(_WANTED_MCSE)):
            return plain
        if estimator == "auto" and is_far:
            return replace(Rough(**vars(plain)), estimator="rough average")
        with progress_bar("Bridging to the case", None):
            return replace(bridged(self._all, self.density, terms, tangent, rng), runs=plain.runs)

    def _specific_draws(self, specific: Summary, seed: int) -> Draws:
        """Its mean and covariance, one for each of the background's draws.

        The last are kept, since one control usually meets many fragments.
        """
        key = seed, specific.to_bytes()
        if key not in self._last_specific:
            values = self._all.draw_specific(specific, stream(seed, "specific"))
            self._last_specific.clear()
            self._last_specific[key] = Draws(values, attrs={"spread_dof": self._all.dof})
        return self._last_specific[key]

    @cached_property
    def _last_specific(self) -> dict[tuple[int, bytes], Draws]:
        return {}

    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        terms, least = self._more.denominator_terms(unknowns), LEAST_ESS
        if self.effort is Effort.BRIEF:
            least = min(least, _BRIEF_SHARE_EFFECTIVE * terms[0].size)
        estimates = averages(terms, least_ess=least)
        rough = [
            at
            for at, one in enumerate(estimates)
            if refine_unreliable and one.needs_bridge(_WANTED_MCSE)
        ]
        if self._draws.diagnostics:
            estimates = list(map(self._resting_on_chains, estimates))
        if rough:
            for at, mended in zip(rough, self._full_denominators(unknowns[rough]), strict=True):
                estimates[at] = mended
        return estimates

    def _full_denominators(self, unknowns: Summary, lengthen: bool = True) -> list[Estimate]:
        """Averages over all draws. Those that fail their checks get further runs of the chains."""
        terms = list(self._all.denominator_terms(unknowns))
        estimates = list(map(average, terms))
        is_default = self.settings.sampling.draws is None and self.settings.estimator == "auto"
        may_lengthen = lengthen and is_default and self.settings.sampling.sampler == "exact"
        for run in range(_FURTHER_RUNS if may_lengthen else 0):
            if not (failed := [at for at, one in enumerate(estimates) if one.problems]):
                break
            further = self._further_run(run).denominator_terms(unknowns[failed])
            for at, more in zip(failed, further, strict=True):
                terms[at] = np.vstack([terms[at], more])
                estimates[at] = average(terms[at])
        return list(map(self._resting_on_chains, estimates))

    @cached_property
    def _further_runs(self) -> dict[int, Averages]:
        return {}

    def _further_run(self, run: int) -> Averages:
        """New chains, which depend on the fit's seed alone."""
        if run not in self._further_runs:
            chains, length = self._all.shape
            rng = stream(self.seed, "further").spawn(run + 1)[run]
            values = shared_draws.start_chains(self.density, chains, rng).draw(length, WARM_UP)
            self._further_runs[run] = self._averages(self._averages(values).compact)
        return self._further_runs[run]

    def predictions(self, specific: Sample | None, seed: int) -> predictive.Predictions:
        rng = stream(seed, "predictive")
        if specific is not None:
            draws = self._specific_draws(specific.summary[0], seed)
            rows = predictive.normal_rows(specific, draws.values, rng)
            return predictive.Predictions(draws, rows, predictive.pointwise(specific, draws.values))
        data = self.background
        draws = predictive.thinned(self._draws, predictive.thinning(self._draws, data))
        values = {name: draws.values[name] for name in shared_draws.PARAMETERS}
        given = self._averages(values)
        between = np.linalg.cholesky(values["between_covariance"])
        means = values["mean"][:, :, None] + random_effects(
            between, given.tau, len(data.labels), rng
        )
        rows = predictive.rows_with_own_spreads(data, means, np.array(given.dof), given.scales, rng)
        # A source's likelihood, with its mean and covariance integrated out, is a denominator's.
        terms = np.moveaxis(given.denominator_terms(data.unrounded_summary), 0, -1)
        return predictive.Predictions(replace(draws, values=values), rows, terms)

    def log_ratios(self, pairs: Pairs) -> tuple[Array, float | None]:
        return pair_values(pairs, [self._few, self._more, self._all])


@dataclass(frozen=True, kw_only=True)
class SharedSettings(Settings):
    name = "gff"
    symbol = "GFF"
    fit_type = SharedFit
    estimators = ("auto", "average", "bridge")
    default_sampler = "exact"  # It draws from the same density in a twentieth of NUTS's time.
    models_drift = True
    advice = f"Uncalibrated, the shared spread is too sure of itself: {CALIBRATE} is advised."

    tau: float = 5.0
    spread_dof: float | None = None

    def __post_init__(self) -> None:
        check_choice("The estimator of the shared spread", self.estimator, self.estimators)
        object.__setattr__(self, "tau", checked_dof("tau", self.tau, 0.5))
        if self.spread_dof is not None:
            object.__setattr__(self, "spread_dof", checked_dof("spread_dof", self.spread_dof, 0))

    @property
    def options(self) -> dict[str, Any]:
        return {"spread": "shared", **super().options}

    @property
    def label(self) -> str:
        words = ["gff-shared"]
        words += [f"tau{self.tau:g}"] if self.tau != 5 else []
        words += [f"dof{self.spread_dof:g}"] if self.spread_dof else []
        return "-".join(words)

    def findings(self, background: Sample) -> list[Finding]:
        p = len(background.features)
        if self.spread_dof is None or self.spread_dof >= (least := p - 1 + EXCESS_DOF[0]):
            return refusals.of_gross_readings(background)
        return refusal(
            "spread-dof",
            f"With {counted(p, 'feature')}, spread_dof must be at least {least:g}; got "
            f"{self.spread_dof:g}. Leave it out to have it learnt from the background.",
        )


def checked_dof(name: str, value: Any, above: float) -> float:
    if not isinstance(value, Real) or not above < float(value) <= 1e6:
        raise InputError(
            f"{name} must be above {above} for this form, and at most 1e6; got {value!r}."
        )
    return float(value)
