"""The generalized fiducial factor."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, check_choice
from gff_pymc._marginal.average import average, log_mean
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base import stream
from gff_pymc._methods.sampled import Generator, SampledMethod
from gff_pymc._numerics import fiducial
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe


class GFF(SampledMethod):
    """The generalized fiducial factor, which needs no prior but more replicates than features.

    Parameters
    ----------
    tau : float
        The degrees of freedom τ of the Student-t random effects.
    between_estimate : {"published", "preprint"}
        The form of B̂B̂′ behind the plug-in. The published one is scaled by (τ - 2)/τ.
    random_effects : {"plugin", "integrated"}
        Plug in t̂ as the paper does, or sample the effects. That needs a PyMC sampler.
    **settings
        `sampler`, `estimator`, `draws`, `tune` and `chains`, as in `Method`.
    """

    name = "gff"
    _own_covariance = True

    def __init__(
        self,
        *,
        tau: float = 5.0,
        between_estimate: str = "published",
        random_effects: str = "plugin",
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        check_choice("between_estimate", between_estimate, ["published", "preprint"])
        check_choice("random_effects", random_effects, ["plugin", "integrated"])
        self._plug_in = random_effects == "plugin"
        least = 2 if self._plug_in and between_estimate == "published" else 0.5
        if not isinstance(tau, Real) or not least < tau <= 1e6:
            raise InputError(
                f"tau must be above {least} for this form, and at most 1e6; got {tau!r}."
            )
        self._tau: float = float(tau)
        self._form: str = between_estimate
        self._effects: str = random_effects

    @property
    def _label(self) -> str:
        changed = {
            "integrated": not self._plug_in,
            "preprint": self._form == "preprint",
            f"tau{self._tau:g}": self._tau != 5,
        }
        return "-".join([self.name, *(word for word, shown in changed.items() if shown)])

    @property
    def _has_exact_sampler(self) -> bool:
        return self._plug_in

    @property
    def _fixed_parameters(self) -> dict[str, Array]:
        return {"tau": np.array(self._tau)}

    def _options(self) -> dict[str, Any]:
        return {"tau": self._tau, "between_estimate": self._form, "random_effects": self._effects}

    def _check_settings(self) -> None:
        super()._check_settings()
        if self._is_exact and self._estimator == "appendix":
            raise InputError("For the GFF, the estimator appendix needs nuts or metropolis.")

    def _attach(self, background: Measurements) -> None:
        super()._attach(background)
        if self._plug_in and self._kept_variance < 0.2:
            raise InputError(self._shrinkage)
        self._law = fiducial.PlugIn.of(
            background._summary, self._tau, self._form if self._plug_in else "preprint"
        )

    @property
    def _kept_variance(self) -> float:
        return 1 - len(self.background.labels) / len(self.background)

    @property
    def _shrinkage(self) -> str:
        return (
            "So many background sources have no replicates that the GFF's plug-in keeps only "
            f"{self._kept_variance:.0%} of the variance within a source, which overstates support "
            "for Hp. Leave those sources out, or use --random-effects integrated or the "
            "hierarchical method."
        )

    def _fit_warnings(self) -> list[str]:
        shrunken = self._plug_in and self._kept_variance < 0.45
        return super()._fit_warnings() + [self._shrinkage] * shrunken

    def _log_marginal(self, samples: Summary) -> Array:
        return fiducial.log_specific_constant(samples)

    def _specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe":
        from gff_pymc._models import fiducial as models

        return models.specific(self.background.features, specific, unknown)

    def _background_recipe(self, unknown: Summary | None) -> "Recipe":
        from gff_pymc._models import fiducial as models

        data = self.background
        if self._plug_in:
            return models.plug_in(data.features, self._law, unknown)
        return models.integrated(data.features, data.labels, data._summary, self._tau, unknown)

    def _exact_specific(self, specific: Summary, size: tuple[int, int], rng: Generator) -> Draws:
        return Draws(fiducial.draw_specific(specific, size, rng))

    def _exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: Generator
    ) -> Draws:
        assert unknown is None, "an unknown's t effect is not conjugate"
        return Draws(self._law.draw(size, rng))

    def _exact_denominator(self, unknown: Summary, seed: int) -> Estimate | None:
        if not self._plug_in:
            return None
        rng = stream(seed, "denominator")
        value, variance, _ = log_mean(
            self._law.log_denominator_terms(unknown, (1, 100), rng), independent=True
        )
        if variance < 0.003**2:  # Terms this nearly constant need no more draws or checks.
            return Estimate(value, "exact", np.sqrt(variance))
        longer = average(self._law.log_denominator_terms(unknown, (1, 4000), rng), independent=True)
        return Estimate(longer.value, "exact", longer.mcse, failures=tuple(longer.problems))
