"""The Bayes factor, under conjugate priors or a user's own."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError
from gff_pymc._files import FileName
from gff_pymc._methods.prior_guard import doubts_about_prior
from gff_pymc._methods.sampled import Generator, SampledMethod
from gff_pymc._models.prior import ATTITUDES, Prior, resolve_prior
from gff_pymc._models.user_model import UserModel
from gff_pymc._numerics.conjugate import Conjugate, unconstrain
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws, Run
from gff_pymc._sampling.gibbs import gibbs

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

_CHOICES = f"{', '.join(ATTITUDES)}, or a TOML file"


class BayesFactor(SampledMethod):
    """The Bayes factor. It has no default prior: give either `prior` or `model`.

    Parameters
    ----------
    prior : {"prosecution", "defense", "oracle"}, Prior or TOML file
        A name gives the published set for Pb208 and Rb85, and for other features the same
        attitude built from the background. Results say which.
    model : UserModel or Python file
        Your own PyMC priors.
    **settings
        `sampler`, `estimator`, `draws`, `tune` and `chains`, as in `Method`.
    """

    name = "bf"

    def __init__(
        self,
        prior: Prior | FileName | None = None,
        *,
        model: UserModel | FileName | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        if (prior is None) == (model is None):
            raise InputError(
                f"A Bayes factor needs either a prior (--prior {_CHOICES}) or your own PyMC model "
                "(--model FILE.py), and not both. In Python: prior= or model=."
            )
        if not (prior is None or isinstance(prior, Prior) or prior in ATTITUDES):
            if not Path(str(prior)).expanduser().is_file():
                raise InputError(f"There is no prior {str(prior)!r}. Choose {_CHOICES}.")
            prior = Prior.from_toml(prior)
        self._asked: Any = prior
        self._prints: dict[str, str] = {}
        self._prior = prior if isinstance(prior, Prior) else None
        is_file = not (model is None or isinstance(model, UserModel))
        self._model: Any = UserModel.from_file(str(model)) if is_file else model

    @property
    def prior(self) -> Prior | None:
        """The conjugate prior in use. A named one is known once the method is fitted."""
        return self._prior

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n{self._prior}" if self._prior else "")

    @property
    def _label(self) -> str:
        given = self._model or self._asked
        name = given if isinstance(given, str) else given.name
        return f"bf-{name.partition(' (')[0].removesuffix('.py').removesuffix('.toml')}"

    @property
    def _prior_name(self) -> str | None:
        return self._prior.name if self._prior else self._model.name

    @property
    def _has_closed_form(self) -> bool:
        return self._model is None

    _has_exact_sampler = _has_closed_form

    @property
    def _conjugate(self) -> Conjugate:
        assert self._prior is not None
        return self._prior._conjugate

    def _options(self) -> dict[str, Any]:
        if self._prior is None:
            return {
                "model": self._model.name,
                "model_sha256": self._model._sha256,
                "model_fingerprints": self._prints,
            }
        attitude = self._asked if isinstance(self._asked, str) else None
        return {"prior": asdict(self._prior), "attitude": attitude}

    def _attach(self, background: Measurements) -> None:
        super()._attach(background)
        if self._model is None:
            self._prior = resolve_prior(self._asked, background)
        else:
            from gff_pymc._models import user_recipes

            self._prints = user_recipes.fingerprints(self._model, background)

    def _fit_warnings(self) -> list[str]:
        doubts = doubts_about_prior(self._prior, self.background) if self._prior else []
        return super()._fit_warnings() + doubts

    def _log_marginal(self, samples: Summary) -> Array:
        return self._conjugate.log_specific_marginal(samples)

    def _sources(self, unknown: Summary | None) -> Summary:
        sources = self.background._summary
        return sources if unknown is None else sources.append(unknown)

    def _specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe":
        from gff_pymc._models import conjugate, user_recipes

        sample = specific if unknown is None else specific.pool(unknown)
        if self._model:
            return user_recipes.specific(self._model, self._prints, self.background, sample)
        return conjugate.specific(self.background.features, sample, self._conjugate)

    def _background_recipe(self, unknown: Summary | None) -> "Recipe":
        from gff_pymc._models import conjugate, user_recipes

        if self._model:
            return user_recipes.population(
                self._model, self._prints, self.background, self._sources(unknown)
            )
        return conjugate.background(
            self.background.features, self._sources(unknown), self._conjugate
        )

    def _exact_specific(self, specific: Summary, size: tuple[int, int], rng: Generator) -> Draws:
        return gibbs(partial(self._conjugate.draw_specific, specific, rng=rng), size)

    def _exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: Generator
    ) -> Draws:
        return gibbs(
            partial(self._conjugate.draw_background, self._sources(unknown), rng=rng), size
        )

    def _exact_run(self, unknown: Summary | None, draws: Draws) -> Run:
        density = partial(self._conjugate.log_background_density, self._sources(unknown))
        return Run(draws, unconstrain(draws.values), density)

    def _draw_prior(self, role: str, size: tuple[int, ...], rng: Generator) -> dict[str, Array]:
        if self._model is None:
            return self._conjugate.draw_prior(role == "background", size, rng)
        from gff_pymc._models import user_recipes

        return user_recipes.draw_prior(self._model, role, self.background, size, rng)
