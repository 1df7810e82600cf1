"""The generalized fiducial factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_choice
from gff_pymc._findings import Finding
from gff_pymc._marginal.average import average, log_mean
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.fit import Effort, stream
from gff_pymc._methods.base.sampled import Generator, SampledFit
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.fiducial import maths as fiducial
from gff_pymc._methods.shared.fit import SharedSettings, checked_dof
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws
from gff_pymc._spelling import flag

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

_EFFECTS = ("plugin", "integrated")
# The plug-in keeps the share 1 - sources/replicates of the variance within a source. Two replicates
# of each source keep a half, so less than about that gets a warning, and under a fifth no value.
_SOUND_SHARE = 0.45
_LEAST_SHARE = 0.2
# In natural logs. A denominator whose first terms are this steady needs no more draws or checks.
_NEGLIGIBLE_ERROR = 0.003


class FiducialFit(SampledFit["FiducialSettings"]):
    @cached_property
    def law(self) -> fiducial.PlugIn:
        settings = self.settings
        return fiducial.PlugIn.of(self.background.summary, settings.tau, settings.between_estimate)

    @property
    def fixed_parameters(self) -> dict[str, Array]:
        return {"tau": np.array(self.settings.tau)}

    @property
    def has_likelihood_by_source(self) -> bool:
        return not self.settings.plugs_in

    def learn(self, idata: Any) -> Self:
        if self.settings.sampling.sampler == "exact" and self.settings.estimator == "appendix":
            raise InputError("For the GFF, the estimator appendix needs nuts or metropolis.")
        return super().learn(idata)

    def log_marginal(self, samples: Summary) -> Array:
        return fiducial.log_specific_constant(samples)

    def specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe":
        from gff_pymc._methods.fiducial import model as models

        return models.specific(self.background.features, specific, unknown)

    def background_recipe(self, unknown: Summary | None) -> "Recipe":
        from gff_pymc._methods.fiducial import model as models

        data = self.background
        if self.settings.plugs_in:
            return models.plug_in(data.features, self.law, unknown)
        return models.integrated(
            data.features, data.labels, data.summary, self.settings.tau, unknown
        )

    def exact_specific(self, specific: Summary, size: tuple[int, int], rng: Generator) -> Draws:
        return Draws(fiducial.draw_specific(specific, size, rng))

    def exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: Generator
    ) -> Draws:
        assert unknown is None, "an unknown's t effect is not conjugate"
        # No value needs these draws, since the denominator has an exact form.
        return Draws(self.law.draw((2, 2) if self.effort is Effort.BRIEF else size, rng))

    def exact_denominator(self, unknown: Summary, seed: int) -> Estimate | None:
        if not self.settings.plugs_in:
            return None
        rng = stream(seed, "denominator")
        value, variance, _ = log_mean(
            self.law.log_denominator_terms(unknown, (1, 100), rng), independent=True
        )
        if variance < _NEGLIGIBLE_ERROR**2:
            return Estimate(value, "exact", np.sqrt(variance))
        longer = average(self.law.log_denominator_terms(unknown, (1, 4000), rng), independent=True)
        return Estimate(longer.value, "exact", longer.mcse, failures=tuple(longer.problems))


@dataclass(frozen=True, kw_only=True)
class FiducialSettings(Settings):
    name = "gff"
    symbol = "GFF"
    fit_type = FiducialFit
    own_covariance = True

    tau: float = 5.0
    between_estimate: str = "published"
    random_effects: str = "plugin"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("between_estimate", self.between_estimate, ["published", "preprint"])
        check_choice("random_effects", self.random_effects, _EFFECTS)
        least = 2 if self.plugs_in and self.between_estimate == "published" else 0.5
        object.__setattr__(self, "tau", checked_dof("tau", self.tau, least))

    @classmethod
    def asked(
        cls, spread: str = "own", spread_dof: float | None = None, **options: Any
    ) -> Settings:
        check_choice("spread", spread, ["own", "shared"])
        if spread == "own":
            if spread_dof is not None:
                raise InputError(
                    f"spread_dof is for the shared spread. Add {flag('spread', 'shared')}."
                )
            return cls(**options)
        # The shared spread always integrates the effects, so "integrated" is true of it too.
        effects = options.pop("random_effects", cls.random_effects)
        check_choice("random_effects", effects, _EFFECTS)
        if options.pop("between_estimate", cls.between_estimate) != cls.between_estimate:
            raise InputError("The shared spread plugs in no estimate. Leave between_estimate out.")
        return SharedSettings(spread_dof=spread_dof, **options)

    @property
    def plugs_in(self) -> bool:
        return self.random_effects == "plugin"

    @property
    def has_exact_sampler(self) -> bool:
        return self.plugs_in

    @property
    def label(self) -> str:
        changed = {
            "integrated": not self.plugs_in,
            "preprint": self.between_estimate == "preprint",
            f"tau{self.tau:g}": self.tau != 5,
        }
        return "-".join([self.name, *(word for word, shown in changed.items() if shown)])

    def findings(self, background: Sample) -> list[Finding]:
        kept = 1 - len(background.labels) / len(background)
        if not self.plugs_in or kept >= _SOUND_SHARE:
            return []
        text = (
            "So many background sources have no replicates that the GFF's plug-in keeps only "
            f"{kept:.0%} of the variance within a source, which overstates support for Hp. Leave "
            f"those sources out, or use {flag('random_effects', 'integrated')}, "
            f"{flag('spread', 'shared')} or the hierarchical method."
        )
        return [Finding("shrunken-plug-in", text, "refusal" if kept < _LEAST_SHARE else "warning")]
