"""The hierarchical method: every feature, with each source's spread learnt from the background."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._data.names import in_order_of_mass
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._findings import Finding
from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import quotient
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import Pairs, SummaryFitted, refuse_specific, stream
from gff_pymc._methods.base.given_draws import adopted_background
from gff_pymc._methods.base.predictive import Predictions
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.hierarchical.maths.dropped_directions import DroppedDirections
from gff_pymc._methods.hierarchical.maths.source_density import (
    SourceDensity,
    learn_smooth_density,
    learn_source_density,
)
from gff_pymc._methods.hierarchical.maths.strays import tolerant
from gff_pymc._methods.hierarchical.maths.views import View, telling_directions
from gff_pymc._methods.hierarchical.maths.within_law import WithinLaw, learn_within_law
from gff_pymc._methods.hierarchical.predictions import predict
from gff_pymc._numerics.densities import log_scatter_marginal
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws, Sampling
from gff_pymc._spelling import either

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe


_SCREEN = -4.0  # the log10 below which validation may approximate
_LIFTED = 2.0  # in log10, a rise from leaving one feature out that is worth a warning


class HierarchicalFit(SummaryFitted["HierarchicalSettings"]):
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
    def _is_cautious(self) -> bool:
        return bool(self.settings.cautious)

    @cached_property
    def _dropped(self) -> DroppedDirections | None:
        return DroppedDirections.beside(self.view.rows, self.law.dof, self.law.scale)

    @cached_property
    def _lesser_views(self) -> list[View]:
        """The views that each leave one feature out, so that no single one can decide."""
        q, p = self.view.rows.shape
        return [self.view.without(at) for at in range(p)] if self._is_cautious and q > 1 else []

    def recipe(self) -> "Recipe":
        from gff_pymc._methods.hierarchical.model import within_law

        sources = self.background.unrounded_summary
        return within_law(self.background.features, sources[sources.count > 1], self.law)

    def pymc_model(self) -> Any:
        return self.recipe().build()

    def learn(self, idata: Any) -> Self:
        if self.settings.sampling.sampler == "exact" and self.settings.estimator == "average":
            raise InputError("For hierarchical, the estimator average needs nuts or metropolis.")
        sources = self.background.unrounded_summary
        law = learn_within_law(
            sources[sources.count > 1], in_order_of_mass(self.background.features)
        )
        rows = telling_directions(sources) if self._is_cautious else None
        rows = np.eye(sources.p) if rows is None else rows
        density = self._density_of_means(law, rows, sources)
        learnt = vars(law) | vars(density) | {"directions": rows}
        fit = replace(self, learnt={name: np.asarray(value) for name, value in learnt.items()})
        if idata is not None:
            return replace(
                fit, draws=adopted_background(self.settings.sampling, fit.recipe(), idata)
            )
        if self.settings.sampling.sampler == "exact":
            return fit
        return replace(fit, draws=fit.sample_law(self.settings.sampling))

    def _density_of_means(self, law: WithinLaw, rows: Array, sources: Summary) -> SourceDensity:
        """Learn g from these sources, in the directions `rows`."""
        means = sources.mean @ rows.T
        within = rows @ law.scale @ rows.T / law.dof
        noise = within * np.mean(1 / sources.count)
        if self._is_cautious:
            return learn_smooth_density(means, noise, within)
        return learn_source_density(means, noise)

    def sample_law(self, sampling: Sampling) -> Draws:
        """Sample ν and Ψ with PyMC."""
        from gff_pymc._sampling.chains import sample

        rng = stream(self.seed, "background")
        return sample(self.recipe(), sampling, rng, "learnt law", 2).draws

    def predictions(self, specific: Sample | None, seed: int) -> Predictions:
        """Predict the background in all features, also those that a cautious value drops."""
        refuse_specific(self.settings.label, specific)
        learn_density = partial(
            self._density_of_means, self.law, np.eye(len(self.background.features))
        )
        draws = self.draws or self.sample_law(Sampling("nuts"))
        return predict(self.background, self.law, learn_density, draws, stream(seed, "predictive"))

    def log_marginal(self, samples: Summary) -> Array:
        return self.view.log_marginal(samples, self.law.dof, self.law.scale)

    def log_ratios(self, pairs: Pairs) -> tuple[Array, float | None]:
        ratios, is_exact = self._by_view(pairs)
        return tolerant(ratios + self._lowering(pairs)), None if is_exact else _SCREEN

    def _lowering(self, pairs: Pairs) -> Array:
        """What each view's log ratio loses for a gap in the directions that were dropped."""
        if self._dropped is None:
            return np.zeros((len(pairs.first), 1))
        sides = pairs.specifics[pairs.first], pairs.unknowns[pairs.second]
        return self._dropped.log_lowering(*sides)[:, : 1 + len(self._lesser_views)]

    def terms_of_unknowns(self, unknowns: Summary) -> Array:
        """Their log marginals (unknown, view) in each of the lesser views."""
        dof, scale = self.law.dof, self.law.scale
        marginals = [view.log_marginal(unknowns, dof, scale) for view in self._lesser_views]
        return np.reshape(marginals, (-1, len(unknowns))).T

    def _by_view(self, pairs: Pairs) -> tuple[Array, bool]:
        """Rough values (pairs, views), redone where they matter, and whether all were."""
        dof = self.law.dof
        scale = self.law.scale
        pooled = pairs.pooled
        views = self.view, *self._lesser_views
        alone = np.column_stack([pairs.denominators, pairs.terms])[pairs.second]
        used, first = np.unique(pairs.first, return_inverse=True)
        specifics = pairs.specifics[used]
        offsets = (
            alone + np.column_stack([v.log_marginal(specifics, dof, scale) for v in views])[first]
        )
        ratios = self.view.rough_log_marginals(self._lesser_views, pooled, dof, scale) - offsets
        is_close = (ratios > _SCREEN * LOG_10) | pairs.exact[:, None]
        for at in np.flatnonzero(is_close.any(0)):
            view = views[at]
            close = is_close[:, at]
            sides = specifics[first[close]], pairs.unknowns[pairs.second[close]]
            rise = (
                self._denominators_with_specific_kernel(view, *sides, alone[close, at])
                - alone[close, at]
            )
            exact = view.log_marginal(pooled[close], dof, scale)
            ratios[close, at] = exact - offsets[close, at] - rise
        return ratios, bool(is_close.all())

    def _denominators_with_specific_kernel(
        self, view: View, specifics: Summary, unknowns: Summary, alone: Array
    ) -> Array:
        """The denominators, given that the population holds glass like the specific's."""
        if not self._is_cautious:
            return alone
        return view.log_beside(unknowns, alone, specifics, self.law.dof, self.law.scale)

    def denominators(self, unknowns: Summary, refine_unreliable: bool) -> list[Estimate]:
        return [Estimate(value) for value in self.log_marginal(unknowns)]

    def evidence(self, specific: Summary, unknown: Summary, seed: int, idata: Any) -> Evidence:
        if idata is not None:
            raise InputError(
                "The hierarchical method integrates the specific's parameters out, so a case "
                "takes no draws. Pass those of gff.models.hierarchical to fit."
            )
        samples = specific[None].append(unknown).append(specific.pool(unknown))
        plain = self.log_marginal(samples)
        uncautious = self._in_full(samples, plain)
        if not self._is_cautious:
            return uncautious
        # What caution changes is worked out at the learnt law, also when laws are averaged.
        pair = Pairs.lone(self, specific, unknown, plain[1])
        kept = self._by_view(pair)[0]
        lowering = self._lowering(pair)
        (ratio,) = tolerant(kept + lowering)
        (below,) = self._denominators_with_specific_kernel(
            self.view, specific[None], unknown[None], plain[1:2]
        )
        above = uncautious.numerator.value + ratio + below - (plain[2] - plain[0])
        return replace(
            uncautious,
            numerator=replace(uncautious.numerator, value=float(above), estimator="implied"),
            denominator=replace(
                uncautious.denominator, value=float(uncautious.denominator.value + below - plain[1])
            ),
            lifted=max(float(ratio - (kept + lowering)[0, 0]), 0) / LOG_10,
            cautions=(
                *self._of_dropped_directions(specific, unknown, tolerant(kept)[0] / LOG_10),
                *self._of_strays((kept + lowering)[0] / LOG_10, ratio / LOG_10),
            ),
        )

    def _of_dropped_directions(
        self, specific: Summary, unknown: Summary, unlowered: float
    ) -> tuple[Finding, ...]:
        dropped = self._dropped
        sides = (specific[None], unknown[None])
        if dropped is None or unlowered < -_LIFTED or not dropped.log_lowering(*sides)[0, 0]:
            return ()
        feature = self.background.features[dropped.widest_feature(specific, unknown)]
        text = (
            f"The samples differ more than one source's replicates do, chiefly in {feature}, in a "
            "way that the background's sources hardly do. The cautious model does not weigh such "
            f"a difference, so its log10 of {unlowered:.1f} was lowered for it. Look at the "
            f"spots, and compare the value under {either('--no-cautious', 'cautious=False')}."
        )
        return (Finding("dropped-direction", text),)

    def _of_strays(self, by_view: Array, value: float) -> tuple[Finding, ...]:
        if value < max(by_view[0] + _LIFTED, -_LIFTED):
            return ()
        text = (
            f"The samples differ mainly in {self.background.features[by_view[1:].argmax()]}, and "
            "the value allows for that being a stray reading. Taken as measured, it gives log10 "
            f"{by_view[0]:.1f}. Look at its spots, and measure again."
        )
        return (Finding("stray-feature", text),)

    def _in_full(self, samples: Summary, marginals: Array) -> Evidence:
        """Form the plain model's evidence from the specific, the unknown and the two pooled."""
        alone, other, pooled = marginals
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
    models_drift = True
    cautious: bool | None = None  # None until a background has chosen
    is_chosen_by_data: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.cautious, bool | None):
            raise InputError(f"cautious must be True, False or None; got {self.cautious!r}.")

    @property
    def identity(self) -> dict[str, Any]:
        return {"options": {}, "caution": self.cautious}

    @property
    def as_asked(self) -> Self:
        return (
            replace(self, cautious=None, is_chosen_by_data=False)
            if self.is_chosen_by_data
            else self
        )

    def resolved(self, background: Sample) -> Self:
        """Unless the user chose, be cautious with fragments or with replaced non-detects."""
        if self.cautious is not None:
            return self
        has_non_detects = background.limits is not None and bool(background.replaced.any())
        return replace(
            self, cautious=background.averaged or has_non_detects, is_chosen_by_data=True
        )

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        return cls(**options).resolved(background)
