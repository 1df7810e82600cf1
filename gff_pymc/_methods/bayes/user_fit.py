"""The Bayes factor under a user's own PyMC priors."""

import zlib
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gff_pymc._data.measurements import measurements_of
from gff_pymc._data.sample import Sample
from gff_pymc._findings import Finding
from gff_pymc._marginal.bridge import quotient
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.model_file import label_for, not_the_stored_model, text_checksum
from gff_pymc._methods.base.sampled import Generator, SampledFit
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.prior_checks import of_user_priors
from gff_pymc._methods.bayes.user_model import Examined, UserModel
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary

if TYPE_CHECKING:
    from gff_pymc._methods.bayes.user_recipes import UserPriors
    from gff_pymc._models.recipe import Recipe

# In log10. A pair with a larger error is sampled by chains, as a case would be.
_MOST_QUICK_MCSE = 0.03


def _priors(model: UserModel, background: Sample) -> "UserPriors":
    from gff_pymc._methods.bayes.user_recipes import UserPriors

    return UserPriors(model, measurements_of(background))


class UserFit(SampledFit["UserSettings"]):
    @property
    def _priors(self) -> "UserPriors":
        return _priors(self.settings.model, self.background)

    def specific_recipe(self, specific: Summary, unknown: Summary | None) -> "Recipe":
        sample = specific if unknown is None else specific.pool(unknown)
        return self._priors.specific(self.settings.examined["specific"], sample)

    def background_recipe(self, unknown: Summary | None) -> "Recipe":
        examined = self.settings.examined["background"]
        return self._priors.population(examined, self.sources_with(unknown))

    def draw_prior(self, role: str, size: tuple[int, ...], rng: Generator) -> dict[str, Array]:
        return self._priors.draw(role, size, rng)

    def log_prior(self, role: str, values: dict[str, Array]) -> dict[str, Array]:
        return self._priors.log_densities(role, values)

    def numerators(self, specifics: Summary, unknowns: Summary) -> list[Estimate]:
        """Estimate numerators by importance sampling, or by chains where that fails."""
        from gff_pymc._marginal.importance import log_constant

        known: dict[bytes, Estimate] = {}

        def constant(sample: Summary) -> Estimate:
            key = sample.to_bytes()
            if key not in known:
                # The stream is the sample's own, so that no value depends on the other pairs.
                rng = np.random.default_rng([self.seed, zlib.crc32(key)])
                known[key] = log_constant(self.specific_recipe(sample, None), rng)
            return known[key]

        def numerator(specific: Summary, unknown: Summary) -> Estimate:
            if not (below := constant(specific)).problems:
                ratio = quotient(above := constant(specific.pool(unknown)), below)
                if not above.problems and ratio.mcse / LOG_10 <= _MOST_QUICK_MCSE:
                    return ratio
            return self.sampled_numerator(specific, unknown)

        return [numerator(specifics[at], unknowns[at]) for at in range(len(unknowns))]


@dataclass(frozen=True, kw_only=True)
class UserSettings(Settings):
    name = "bf"
    symbol = "BF"
    fit_type = UserFit

    model: UserModel
    examined: dict[str, Examined] = field(default_factory=dict)  # by role
    stored_prints: dict[str, str] | None = None  # These keep a digest under another PyMC.

    @classmethod
    def asked(cls, model: Any = None, **options: Any) -> "UserSettings":
        model = model if isinstance(model, UserModel) else UserModel.from_file(str(model))
        return cls(model=model, **options)

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        from gff_pymc._models.fingerprint import same_model

        settings = cls.asked(model).resolved(background)
        text, prints = options["model_sha256"], options["model_fingerprints"]
        same_text = bool(text) and text == text_checksum(settings.model.specific)
        if (text and not same_text) or not same_model(prints, settings.prints, same_text):
            raise not_the_stored_model(options["model"])
        is_whole = all("/" in fingerprint for fingerprint in prints.values())
        return replace(settings, stored_prints=prints if is_whole else None)

    @property
    def label(self) -> str:
        return label_for(self.model.name)

    @property
    def prior_name(self) -> str:
        name = self.model.name
        if self.examined["background"].has_tau:
            return f"{name} (Student-t random effects, with its `tau` as degrees of freedom)"
        return name

    def findings(self, background: Sample) -> list[Finding]:
        return of_user_priors(self.model.name, self.examined, background)

    @property
    def has_exact_sampler(self) -> bool:
        return False

    @property
    def prints(self) -> dict[str, str]:
        return self.stored_prints or {
            role: priors.fingerprint for role, priors in self.examined.items()
        }

    @property
    def options(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "model_sha256": text_checksum(self.model.specific),
            "model_fingerprints": self.prints,
        }

    @property
    def identity(self) -> dict[str, Any]:
        """The graphs decide every value; a comment in the file or PyMC's version does not."""
        return {
            "model": {role: fingerprint.split("/")[:2] for role, fingerprint in self.prints.items()}
        }

    def resolved(self, background: Sample) -> Self:
        examined = _priors(self.model, background).examine()
        if examined == self.examined:
            return self
        return replace(self, examined=examined, stored_prints=None)
