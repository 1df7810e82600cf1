"""Completing a user's priors with the likelihoods."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError
from gff_pymc._methods.bayes.user_checks import NEEDED, declare, examine
from gff_pymc._methods.bayes.user_model import Examined, UserModel
from gff_pymc._models import likelihood
from gff_pymc._models.backend import Tensor, pm, pytensor, working
from gff_pymc._models.fingerprint import is_of
from gff_pymc._models.recipe import Data, Recipe
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.target import log_priors


@dataclass(frozen=True)
class UserPriors:
    """A user's model, and the background that its functions receive."""

    user: UserModel
    background: Measurements

    def examine(self) -> dict[str, Examined]:
        by_role = {}
        for role in NEEDED:
            with working(), self._empty_model():
                by_role[role] = examine(self.user, role, self.background)
        return by_role

    def specific(self, examined: Examined, sample: Summary) -> Recipe:
        def define(data: Data) -> None:
            mean, within = self._as_fitted(examined, "specific")
            gap = likelihood.outer_product(data["sample_mean"] - mean)
            scatter = data["scatter"] + data["count"] * gap
            term = likelihood.log_normal(data["count"], scatter, within, sample.p)
            pm.Potential("likelihood", term)

        def mean_law(model: Any) -> tuple[Tensor, Tensor]:
            return model["sample_mean"], model["within_covariance"] / model["count"]

        return Recipe(
            (self.user.specific, "specific", examined.fingerprint),
            self.background.features,
            likelihood.specific_data(sample),
            define,
            keep_free=True,
            # With a few replicates the posterior is nearly the prior, however hard that is.
            target_accept=0.95,
            mean_law=mean_law,
        )

    def population(self, examined: Examined, sources: Summary) -> Recipe:
        def define(data: Data) -> None:
            parameters = self._as_fitted(examined, "background")
            effects: Any = likelihood.log_normal_effects
            if examined.has_tau:
                effects = likelihood.log_t_effects
            pm.Potential("likelihood", effects(data, *parameters, sources.p))

        key = self.user.background, "background", examined.fingerprint
        data = likelihood.sources_data(sources)
        return Recipe(key, self.background.features, data, define, keep_free=True)

    def draw(self, role: str, size: tuple[int, ...], rng: np.random.Generator) -> dict[str, Array]:
        with working():
            with self._empty_model() as model:
                getattr(self.user, role)(self.background)
            if model.potentials:
                raise InputError(
                    f"{self.user.name} has a Potential, so its prior cannot be drawn from."
                )
            named = model.free_RVs + model.deterministics
            draws = pm.draw(named, int(np.prod(size)), random_seed=rng)
        return {v.name: d.reshape(*size, *d.shape[1:]) for v, d in zip(named, draws, strict=True)}

    def log_densities(self, role: str, draws: dict[str, Array]) -> dict[str, Array]:
        with working():
            with self._empty_model() as model:
                getattr(self.user, role)(self.background)
            return log_priors(model, model.free_RVs, model.potentials, draws)

    def _empty_model(self) -> Any:
        return Recipe(None, self.background.features, {}, lambda _: None).build()

    def _as_fitted(self, examined: Examined, role: str) -> list[Tensor]:
        """Declare the priors, and return the variables that the likelihood takes."""
        graphs = declare(self.user, role, self.background)
        # Our own runs are in double precision. In single, a user gets another graph.
        if pytensor.config.floatX == "float64" and not is_of(examined.fingerprint, graphs):
            raise InputError(
                f"The priors of {self.user.name} have changed since it was fitted. Fit again."
            )
        return [pm.modelcontext(None)[name] for name in list(graphs)[:-1]]
