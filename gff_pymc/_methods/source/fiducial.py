"""The fiducial factor of a source model: its Bayes factor's formula, over fiducial draws."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import Finding
from gff_pymc._methods.base.predictive import Predictions
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.source.fit import JointOf, SourceFit, SourceSettings
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._sampling.draws import Draws, Length
from gff_pymc._spelling import flag

_NO_STATISTICS = "left out: the draws were resampled, so they do not line up with the run's"


class FiducialSourceFit(SourceFit):
    def _counterpart(self) -> Any:
        from gff_pymc._methods.counterpart.model import counterpart

        return counterpart(self._as_written(), None, self.settings.with_priors)

    def pymc_model(self) -> Any:
        return self._counterpart().model

    def _drawn(self, joint_of: JointOf | None, length: Length, rng: np.random.Generator) -> Draws:
        """Sample under the priors and reweight. If the weights are poor, sample the Potential."""
        from gff_pymc._methods.source import reweighting

        written, fiducial = self._as_written(), self._counterpart()
        try:
            adjust = reweighting.to_fiducial(written, fiducial, rng)
            draws = self._run(written, joint_of, length, rng, adjust)
            attrs = {"fiducial_draws": "reweighted from the priors", "sample_stats": _NO_STATISTICS}
            return replace(draws, stats={}, attrs=draws.attrs | attrs)
        except reweighting.PoorWeights as poor:
            # The priors may lie far from the data, but a draw under them has seen the data.
            for variable in fiducial.model.free_RVs:
                fiducial.model.set_initval(variable, poor.last_draw[variable.name])
        draws = self._run(fiducial.model, joint_of, length, rng)
        return replace(draws, attrs=draws.attrs | {"fiducial_draws": "sampled directly"})

    def predictions(self, specific: Sample | None, seed: int) -> Predictions:
        predictions = super().predictions(specific, seed)
        kept = {n: x for n, x in predictions.log_prior.items() if n in self.settings.with_priors}
        return replace(predictions, log_prior=kept, prior={}, prior_rows=None)


@dataclass(frozen=True, kw_only=True)
class FiducialSourceSettings(SourceSettings):
    name = "gff-model"
    symbol = "GFF"
    fit_type = FiducialSourceFit

    keep: tuple[str, ...] = ()  # the parameters that keep their priors

    @classmethod
    def asked(cls, model: Any = None, keep: Any = (), **options: Any) -> Settings:
        if isinstance(model, str | Path):
            model = SourceModel.from_file(model)
        if not isinstance(model, SourceModel):
            raise InputError(
                f"The fiducial factor of a model needs a source model in {flag('model')}: a "
                "Python file with a function model(data), or gff.SourceModel(function)."
            )
        names = keep.split(",") if isinstance(keep, str) else keep or ()
        return cls(model=model, keep=tuple(sorted({name.strip() for name in names})), **options)

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        settings: Any = cls.asked(model, options["keep"])
        return settings.checked_against(options, background)

    @property
    def label(self) -> str:
        return "gff" + super().label.removeprefix("bf")

    @property
    def prior_name(self) -> Any:
        return f"that of {self.model.name}, for {listing(self.keep)} only" if self.keep else None

    @property
    def with_priors(self) -> tuple[str, ...]:
        return self.keep

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"keep": list(self.keep)}

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"kept priors": list(self.keep)}

    def findings(self, background: Sample) -> list[Finding]:
        text = f"This value is not wholly free of priors: those of {listing(self.keep)} were kept."
        return super().findings(background) + [Finding("kept-priors", text)] * bool(self.keep)

    def resolved(self, background: Sample) -> Self:
        settings = super().resolved(background)
        assert settings.examined is not None
        if names := settings.examined.source_potentials:
            raise InputError(
                f"In {self.model.name}, the Potential {listing(names)} is a part of each source's "
                "density, so there is no equation that generates the data. Write it as a "
                "distribution, or use the model's Bayes factor."
            )
        known = settings.examined.population + settings.examined.prior_potentials
        if unknown := [name for name in self.keep if name not in known]:
            raise InputError(
                f"{flag('keep')} names {listing(unknown)}, but the parameters of "
                f"{self.model.name} are {listing(known)}."
            )
        return settings
