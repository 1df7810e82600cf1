"""The Bayes factor, under conjugate priors."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._guards.findings import Finding
from gff_pymc._methods.base.sampled import Generator, SampledFit
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.gibbs import gibbs
from gff_pymc._methods.bayes.maths import Conjugate, unconstrain
from gff_pymc._methods.bayes.prior import ATTITUDES, Prior, conjugate_of, in_order_of, resolve_prior
from gff_pymc._methods.bayes.prior_checks import of_prior
from gff_pymc._methods.bayes.user_fit import UserSettings, label_for
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws, Run

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

_CHOICES = f"{', '.join(ATTITUDES)}, or a TOML file"


class ConjugateFit(SampledFit):
    @cached_property
    def conjugate(self) -> Conjugate:
        return conjugate_of(self.settings.prior)

    @property
    def prior_name(self) -> str:
        return self.settings.prior.name

    @property
    def method_findings(self) -> list[Finding]:
        return of_prior(self.settings.prior, self.background)

    def log_marginal(self, samples: Summary) -> Array:
        return self.conjugate.log_specific_marginal(samples)

    def specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe":
        from gff_pymc._methods.bayes import model as conjugate

        sample = specific if unknown is None else specific.pool(unknown)
        return conjugate.specific(self.background.features, sample, self.conjugate)

    def background_recipe(self, unknown: Summary | None) -> "Recipe":
        from gff_pymc._methods.bayes import model as conjugate

        return conjugate.background(
            self.background.features, self.sources_with(unknown), self.conjugate
        )

    def exact_specific(self, specific: Summary, size: tuple[int, int], rng: Generator) -> Draws:
        return gibbs(partial(self.conjugate.draw_specific, specific, rng=rng), size)

    def exact_background(
        self, unknown: Summary | None, size: tuple[int, int], rng: Generator
    ) -> Draws:
        draw = partial(self.conjugate.draw_background, self.sources_with(unknown), rng=rng)
        if self.few_draws:
            # The sampler forgets its start within a few steps. These are too few for R-hat, but
            # the average keeps its own checks.
            return Draws(draw((20, 20 if unknown is None else 200)))
        return gibbs(draw, size)

    def exact_run(self, unknown: Summary | None, draws: Draws) -> Run:
        density = partial(self.conjugate.log_background_density, self.sources_with(unknown))
        return Run(draws, unconstrain(draws.values), density)

    def draw_prior(self, role: str, size: tuple[int, ...], rng: Generator) -> dict[str, Array]:
        return self.conjugate.draw_prior(role == "background", size, rng)


@dataclass(frozen=True, kw_only=True)
class BayesSettings(Settings):
    """An attitude names the method, and gives each background a prior of its own."""

    name = "bf"
    symbol = "BF"
    fit_type = ConjugateFit

    prior: Any = None
    attitude: str | None = None

    @classmethod
    def asked(cls, prior: Any = None, model: Any = None, **options: Any) -> Settings:
        if (prior is None) == (model is None):
            raise InputError(
                f"A Bayes factor needs either a prior (--prior {_CHOICES}) or your own PyMC model "
                "(--model FILE.py), and not both. In Python: prior= or model=."
            )
        if model is not None:
            return UserSettings.asked(model=model, **options)
        if prior in ATTITUDES:
            return cls(attitude=prior, **options)
        if not isinstance(prior, Prior):
            if not Path(str(prior)).expanduser().is_file():
                raise InputError(f"There is no prior {str(prior)!r}. Choose {_CHOICES}.")
            prior = Prior.from_toml(prior)
        return cls(prior=prior, **options)

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        if "model" not in options:
            return cls(prior=Prior(**options["prior"]), attitude=options["attitude"])
        return UserSettings.stored(options, model, background)

    @property
    def label(self) -> str:
        return label_for(self.attitude or self.prior.name)

    @property
    def options(self) -> dict[str, Any]:
        return {"prior": asdict(self.prior), "attitude": self.attitude}

    @property
    def identity(self) -> dict[str, Any]:
        prior = in_order_of(self.prior, tuple(sorted(self.prior.features, key=feature_key)))
        numbers = np.concatenate([np.ravel(part) for part in vars(conjugate_of(prior)).values()])
        return {"prior": [f"{number:.8g}" for number in numbers]}

    def resolved(self, background: Sample) -> Settings:
        return replace(self, prior=resolve_prior(self.attitude or self.prior, background))
