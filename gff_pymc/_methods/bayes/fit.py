"""The Bayes factor, under conjugate priors."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._files import located, read_bytes
from gff_pymc._findings import Finding
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import Effort, stream
from gff_pymc._methods.base.given_draws import adopted, adopted_background
from gff_pymc._methods.base.model_file import label_for, names_defined, not_the_stored_model
from gff_pymc._methods.base.sampled import Generator, SampledFit
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.gibbs import gibbs
from gff_pymc._methods.bayes.maths import Conjugate, unconstrain
from gff_pymc._methods.bayes.prior import ATTITUDES, Prior, conjugate_of, in_order_of, resolve_prior
from gff_pymc._methods.bayes.prior_checks import of_prior
from gff_pymc._methods.bayes.user_fit import UserSettings
from gff_pymc._methods.bayes.user_model import UserModel
from gff_pymc._methods.source.fit import SourceSettings
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Diagnostics, Draws, Run
from gff_pymc._sampling.idata import posterior_of
from gff_pymc._spelling import flag

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

_CHOICES = f"{', '.join(ATTITUDES)}, or a TOML file"


class ConjugateFit(SampledFit["BayesSettings"]):
    @cached_property
    def conjugate(self) -> Conjugate:
        return conjugate_of(self.settings.prior)

    def log_marginal(self, samples: Summary) -> Array:
        return self.conjugate.log_specific_marginal(samples)

    def halves(self) -> list[Self]:
        return self._split_by_chain()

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
        if self.effort is Effort.BRIEF:
            # The sampler forgets its start within a few steps. These are too few for R-hat, but
            # the average keeps its own checks.
            return Draws(draw((20, 20 if unknown is None else 200)))
        return gibbs(draw, size)

    def exact_run(self, unknown: Summary | None, draws: Draws) -> Run:
        density = partial(self.conjugate.log_background_density, self.sources_with(unknown))
        return Run(draws, unconstrain(draws.values), density)

    def draw_prior(self, role: str, size: tuple[int, ...], rng: Generator) -> dict[str, Array]:
        return self.conjugate.draw_prior(role == "background", size, rng)

    def log_prior(self, role: str, values: dict[str, Array]) -> dict[str, Array]:
        return self.conjugate.log_prior(values)

    def adopt_background(self, idata: Any) -> Draws:
        if not _is_generative(idata):
            return super().adopt_background(idata)
        from gff_pymc._methods.bayes import generative

        recipe = generative.background(self.background, self.conjugate)
        return _of_parameters(adopted_background(self.settings.sampling, recipe, idata))

    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        if idata is None or not _is_generative(idata):
            return super().weigh(specific, unknown, seed, idata)
        from gff_pymc._methods.bayes import generative

        given = adopted(generative.specific(specific, self.conjugate), idata, "specific")
        # The two forms differ in their constants, so a bridge cannot start from the given draws.
        pair = specific.summary[0], unknown.summary[0]
        run = self.run_chains(
            self.specific_recipe(pair[0], None), stream(seed, "specific"), "specific"
        )
        draws = _of_parameters(given.draws)
        return self.evidence_from(*pair, seed, draws, run, self.settings.estimator)


def _is_generative(idata: Any) -> bool:
    return "within_squares" in posterior_of(idata)


def _of_parameters(draws: Draws) -> Draws:
    """Keep, and diagnose, only the draws that a value uses."""
    names = ("mean", "within_covariance", "between_covariance")
    values = {name: draws.values[name] for name in names if name in draws.values}
    divergences = draws.diagnostics.divergences if draws.diagnostics else 0
    return replace(draws, values=values, diagnostics=Diagnostics.by_arviz(values, divergences))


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
                f"A Bayes factor needs either a prior ({flag('prior')} {_CHOICES}) or your own "
                f"PyMC model ({flag('model')} FILE.py), and not both."
            )
        if model is not None:
            model = read_model(model)
            kind = SourceSettings if isinstance(model, SourceModel) else UserSettings
            return kind(model=model, **options)
        if prior in ATTITUDES:
            return cls(attitude=prior, **options)
        if not isinstance(prior, Prior):
            if not located(str(prior)).is_file():
                raise InputError(f"There is no prior {str(prior)!r}. Choose {_CHOICES}.")
            prior = Prior.from_toml(prior)
        return cls(prior=prior, **options)

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        if "model" not in options:
            return cls(prior=Prior(**options["prior"]), attitude=options["attitude"])
        model = read_model(model)
        if isinstance(model, SourceModel) != options.get("is_source_model", False):
            raise not_the_stored_model(options["model"])
        kind = SourceSettings if isinstance(model, SourceModel) else UserSettings
        return kind.stored(options, model, background)

    @property
    def label(self) -> str:
        return label_for(self.attitude or self.prior.name)

    @property
    def prior_name(self) -> str:
        return self.prior.name

    def findings(self, background: Sample) -> list[Finding]:
        return of_prior(self.prior, background)

    @property
    def options(self) -> dict[str, Any]:
        return {"prior": asdict(self.prior), "attitude": self.attitude}

    @property
    def identity(self) -> dict[str, Any]:
        prior = in_order_of(self.prior, tuple(sorted(self.prior.features, key=feature_key)))
        numbers = np.concatenate([np.ravel(part) for part in vars(conjugate_of(prior)).values()])
        return {"prior": [f"{number:.8g}" for number in numbers]}

    def resolved(self, background: Sample) -> Self:
        return replace(self, prior=resolve_prior(self.attitude or self.prior, background))


def read_model(model: Any) -> UserModel | SourceModel:
    """Take a model as it is, or read a file as the kind whose functions it defines."""
    if isinstance(model, UserModel | SourceModel):
        return model
    if callable(model):
        raise InputError("model is a bare function. Pass gff.SourceModel(function).")
    names = names_defined(read_bytes(str(model)))
    is_whole = "model" in names and not {"specific", "background"} <= names
    return (SourceModel if is_whole else UserModel).from_file(str(model))
