"""The hierarchical method: every feature, with each source's spread learnt from the background."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import quotient
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.evidence import Evidence
from gff_pymc._methods.fit import Fit, Pairs, Settings, stream
from gff_pymc._methods.given import adopted_background
from gff_pymc._numerics.densities import log_scatter_marginal
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.source_density import SourceDensity, learn_source_density
from gff_pymc._numerics.summary import Summary
from gff_pymc._numerics.views import View, telling_directions
from gff_pymc._numerics.within_law import WithinLaw, learn_within_law, undo_rounding

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe


_SCREEN = -4.0  # the log10 below which validation may approximate
_ASTRAY = 0.1  # with non-detects: the chance that one feature of a true match says nothing


class HierarchicalFit(Fit):
    @cached_property
    def law(self) -> WithinLaw:
        dof, scale, shrinkage, target = (self.learnt[f.name] for f in fields(WithinLaw))
        return WithinLaw(float(dof), scale, float(shrinkage), target)

    @cached_property
    def density(self) -> SourceDensity:
        arrays = {
            name: self.learnt[name] for name in ("centres", "kernel", "centre", "broad_scale")
        }
        return SourceDensity(**arrays, broad_weight=float(self.learnt["broad_weight"]))

    @cached_property
    def view(self) -> View:
        every = np.eye(len(self.background.features))
        return View(self.learnt.get("directions", every), self.density)

    @property
    def _has_non_detects(self) -> bool:
        return self.background.limits is not None and bool(self.background.replaced.any())

    def _sources(self) -> Summary:
        return undo_rounding(self.background.values, self.background.codes)

    def recipe(self) -> "Recipe":
        from gff_pymc._models.hierarchical import within_law

        sources = self._sources()
        return within_law(self.background.features, sources[sources.count > 1], self.law)

    def learn(self, idata: Any) -> Self:
        if self.sampler == "exact" and self.settings.estimator == "average":
            raise InputError("For hierarchical, the estimator average needs nuts or metropolis.")
        sources = self._sources()
        law = learn_within_law(sources[sources.count > 1])
        rows = None
        if self.background.averaged and not self._has_non_detects:
            rows = telling_directions(sources)
        rows = np.eye(sources.p) if rows is None else rows
        noise = rows @ law.scale @ rows.T / law.dof * np.mean(1 / sources.count)
        density = learn_source_density(sources.mean @ rows.T, noise)
        learnt = vars(law) | vars(density) | {"directions": rows}
        fit = replace(self, learnt={name: np.asarray(value) for name, value in learnt.items()})
        if idata is not None:
            return replace(fit, draws=adopted_background(fit, fit.recipe(), idata))
        if self.sampler == "exact":
            return fit
        from gff_pymc._sampling.chains import sample

        rng, sampling = stream(self.seed, "background"), self.settings.sampling
        run = sample(fit.recipe(), sampling, rng, "learnt law", self.progress, 2)
        return replace(fit, draws=run.draws)

    def log_marginal(self, samples: Summary) -> Array:
        return self.view.log_marginal(samples, self.law.dof, self.law.scale)

    def log_ratios(self, pairs: Pairs) -> tuple[Array, float | None]:
        ratios, is_exact = self._screened(self.view, pairs)
        ratios, rest_is_exact = self._tolerant(ratios, pairs)
        return ratios, None if is_exact and rest_is_exact else _SCREEN

    def _screened(self, view: View, pairs: Pairs) -> tuple[Array, bool]:
        """Rough values, of which all that matter are redone, and whether that was all of them."""
        marginal = partial(view.log_marginal, dof=self.law.dof, scale=self.law.scale)
        pooled, offsets = pairs.pooled, pairs.offsets(marginal)
        ratios = view.rough_log_marginal(pooled, self.law.dof, self.law.scale) - offsets
        close = (ratios > _SCREEN * LOG_10) | pairs.exact
        ratios[close] = marginal(pooled[close]) - offsets[close]
        return ratios, bool(close.all())

    def _tolerant(self, ratios: Array, pairs: Pairs) -> tuple[Array, bool]:
        """Near detection limits, no single feature may decide: mix in the ratios without each."""
        p = pairs.unknowns.p
        if not self._has_non_detects or p < 2:
            return ratios, True
        ratios, is_exact = ratios + np.log1p(-_ASTRAY), True
        used, second = np.unique(pairs.second, return_inverse=True)
        for view in map(self.view.without, range(p)):
            below = view.log_marginal(pairs.unknowns[used], self.law.dof, self.law.scale)
            own = replace(pairs, unknowns=pairs.unknowns[used], second=second, denominators=below)
            without, exact = self._screened(view, own)
            ratios, is_exact = (
                np.logaddexp(ratios, without + np.log(_ASTRAY / p)),
                is_exact and exact,
            )
        return ratios, is_exact

    def denominators(self, unknowns: Summary, mend: bool) -> list[Estimate]:
        return [Estimate(value) for value in self.log_marginal(unknowns)]

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        if idata is not None:
            raise InputError(
                "The hierarchical method integrates the specific's parameters out, so a case "
                "takes no draws. Pass those of gff.models.hierarchical to fit."
            )
        found = self._in_full(specific, unknown)
        pair = Pairs.lone(specific, unknown, found.denominator.value)
        below = pair.denominators
        ratio = self._tolerant(found.numerator.value - below, pair)[0]
        return replace(found, numerator=replace(found.numerator, value=float((ratio + below)[0])))

    def _in_full(self, specific: Summary, unknown: Summary) -> Evidence:
        samples = specific[None].append(unknown).append(specific.pool(unknown))
        alone, other, pooled = self.log_marginal(samples)
        numerator, denominator = Estimate(pooled - alone), Estimate(other)
        if self.draws is None or self.draws.diagnostics is None:
            return Evidence(numerator, denominator)

        runs = {"learnt law": self.draws.diagnostics}
        dof, scale = self.draws.values["dof"], self.draws.values["scale"]
        scatters = [
            log_scatter_marginal(*self.view.seen(samples[at], dof, scale)) for at in range(3)
        ]
        law_sd = float(np.std(scatters[2] - scatters[0] - scatters[1]))
        if self.settings.estimator == "average":
            laws = dof.ravel(), scale.reshape(-1, *scale.shape[2:])
            alone, other, pooled = (
                self.view.log_marginal(samples[at], *laws).reshape(dof.shape) for at in range(3)
            )
            # The specific's marginal cancels from the ratio, and its error with it.
            given = Estimate(average(alone).value)
            numerator, denominator = (quotient(average(t), given) for t in (pooled, alone + other))
        return Evidence(numerator, replace(denominator, runs=runs), self.draws, law_sd=law_sd)


@dataclass(frozen=True, kw_only=True)
class HierarchicalSettings(Settings):
    name = "hierarchical"
    symbol = "hierarchical LR"
    fit_type = HierarchicalFit
    estimators = ("auto", "average", "exact")
    full_rank = False
