"""The Bayes factor of a source model.

With averages over the background's draws of the population's variables φ, the value is
E[M(Yₛ ∪ Yᵤ | φ)] / E[M(Yₛ | φ) M(Yᵤ | φ)], where M integrates one source's variables out.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from gff_pymc._data import covariates
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import Finding
from gff_pymc._marginal.average import average, log_mean
from gff_pymc._marginal.bridge import quotient
from gff_pymc._marginal.estimate import Estimate, Rough
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import Effort, Fitted, PriorTerms, refuse_specific, stream
from gff_pymc._methods.base.model_file import label_for, not_the_stored_model, text_checksum
from gff_pymc._methods.base.predictive import Predictions, thinned
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.source.maths import strides
from gff_pymc._methods.source.user_model import Examined, SourceData, SourceModel
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import BriefDiagnostics, Draws, Length

if TYPE_CHECKING:
    from gff_pymc._methods.source.integral import Integral
    from gff_pymc._methods.source.marginals import Marginals
    from gff_pymc._methods.source.reusable import Joint
    from gff_pymc._methods.source.sampling import Adjust

# More draws are used until the checks pass and the error in log10 is below this: the first for a
# case, and the second for each of a validation's many pairs.
_CASE_MCSE, _PAIR_MCSE = 0.02, 0.1
# A pair that every draw puts below this is left rough. To back such a value would take 100,000
# sources.
_FAR = -5 * LOG_10
# A bridge starts from the fit's own draws, and so needs less tuning. In a fold, what counts is the
# error of the calibration, to which each rough value adds little.
_FIT, _BRIDGE, _FOLD = Length(1000, 1000), Length(1000, 300), Length(200, 200, BriefDiagnostics)
# A draw costs an integral for each pair, so a fold keeps every fifth, if that leaves 40 in a chain.
_FOLD_THINNING, _FOLD_KEPT = 5, 40
_FOLD_SHARE_EFFECTIVE = 0.2
JointOf = Callable[[Any], "tuple[Joint, dict[str, Array]] | None"]


class SourceFit(Fitted["SourceSettings"]):
    def pymc_model(self) -> Any:
        return self._as_written()

    def _drawn(self, joint_of: "JointOf | None", length: Length, rng: np.random.Generator) -> Draws:
        """Sample the background's model, or a density that is made from it."""
        return self._run(self._as_written(), joint_of, length, rng)

    def _run(
        self,
        model: Any,
        joint_of: "JointOf | None",
        length: Length,
        rng: np.random.Generator,
        adjust: "Adjust | None" = None,
    ) -> Draws:
        from gff_pymc._methods.source import joints, sampling
        from gff_pymc._models.backend import working

        population, lengths = self._examined.population, self.settings.sampling
        with working():
            joint, kept = (joint_of and joint_of(model)) or (None, {})
        wanted = [v.name for v in model.free_RVs if adjust or v.name in population]
        if joint is None and any("/" in dim for dim in model.coords):  # ArviZ 1 takes no such name.
            with working():
                joint, wanted = (
                    joints.as_it_is(model),
                    [v.name for v in model.free_RVs + model.deterministics],
                )
        if joint is None:
            sampler = sampling.sampler_for(model, lengths)
            return sampling.sample(model, sampler, population, lengths, length, rng, adjust)

        def own_part(values: dict[str, Array]) -> dict[str, Array]:
            values = joints.without_held_out(model, values, kept)
            return adjust(values) if adjust else values

        sampler = joint.sampler(lengths, wanted)
        return sampling.sample(model, sampler, population, lengths, length, rng, own_part)

    def _fold_joint(self, model: Any) -> Any:
        from gff_pymc._methods.source import joints

        settings, whole = self.settings, self.settings.whole
        if whole is None or whole.features != self.background.features:
            return None
        if not self._examined.population or "jacobian" in model.named_vars:
            return None
        of_fold = partial(joints.of_fold, settings.model, self._examined, whole)
        if (found := of_fold(self.background)) is None:
            return None
        # Without a source, the pilot's density has the folds' form, and so is compiled only once.
        if not settings.pilot and (pilot := of_fold(whole.select(*whole.labels[1:]))):
            settings.pilot.update(joints.warmed_up(pilot[0], settings.sampling))
        return joints.with_better_start(found[0], settings.pilot), found[1]

    def _as_written(self) -> Any:
        """Build the user's `pm.Model` of the background."""
        from gff_pymc._methods.source.model import build
        from gff_pymc._models.backend import pytensor

        with pytensor.config.change_flags(floatX="float64"):
            return build(self.settings.model, SourceData.of(self.background, self.background))

    def learn(self, idata: Any) -> Self:
        from gff_pymc._methods.source import sampling
        from gff_pymc._methods.source.checks import check_unchanged
        from gff_pymc._sampling.adoption import adopt

        if self.settings.sampling.sampler == "exact":
            raise InputError(f"{self.settings.label} has no exact sampler. Use nuts.")
        check_unchanged(self.settings.model, self._examined)
        rng = stream(self.seed, "background")
        if self.effort is not Effort.CASES:
            draws = self._drawn(self._fold_joint, _FOLD, rng)
            names = self._examined.population or draws.values
            step = np.clip(
                (self.settings.sampling.draws or _FOLD.draws) // _FOLD_KEPT, 1, _FOLD_THINNING
            )
            kept = {name: draws.values[name][:, ::step] for name in names}
            return replace(self, draws=replace(draws, values=kept, stats={}))
        if idata is None:
            return replace(self, draws=self._drawn(None, _FIT, rng))
        model, population = self.pymc_model(), self._examined.population
        kept = model.free_RVs + model.deterministics
        given = adopt(model, idata, kept, "this source model of the background").draws
        if len(next(iter(given.values.values()))) < 2:
            raise InputError("idata has one chain, and R-hat needs at least two. Sample more.")
        draws = sampling.labelled(model, population, given.values, given.stats, given.attrs)
        return replace(self, draws=draws)

    @property
    def _examined(self) -> Examined:
        assert self.settings.examined is not None
        return self.settings.examined

    @cached_property
    def marginals(self) -> "Marginals":
        from gff_pymc._methods.source.marginals import Marginals

        assert self.draws is not None
        return Marginals(self.settings.model, self._examined, self.background, self.draws.values)

    def predictions(self, specific: Sample | None, seed: int) -> Predictions:
        from gff_pymc._methods.source.predictions import predict

        refuse_specific(self.settings.label, specific)
        assert self.draws is not None
        rng = stream(seed, "predictive")
        examined = self._examined
        return predict(
            self._as_written(), examined, self.marginals, self.background, self.draws, rng
        )

    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        if idata is not None:
            raise InputError(
                "A source model integrates the specific's variables out, so a case takes no "
                "draws. Pass those of gff.models.source_model to fit."
            )
        from gff_pymc._methods.source.checks import check_unchanged

        check_unchanged(self.settings.model, self._examined)
        for sample in (specific, unknown):
            covariates.check_levels(sample, self.background)
        return self._to_within(_CASE_MCSE, specific, unknown, seed)

    def weigh_one_of_many(self, specific: Sample, unknown: Sample) -> Evidence:
        return self._to_within(_PAIR_MCSE, specific, unknown, self.seed)

    def _to_within(self, wanted: float, specific: Sample, unknown: Sample, seed: int) -> Evidence:
        """Weigh a pair over ever more draws, until its error in log10 is below `wanted`."""
        try:
            return self._averaged(wanted, specific, unknown, seed)
        except np.linalg.LinAlgError:
            failed = Estimate(
                np.nan, "average", failures=("the search for a source's peaks failed",)
            )
            return Evidence(failed, Estimate(0.0, "average"))

    def _averaged(self, wanted: float, specific: Sample, unknown: Sample, seed: int) -> Evidence:
        assert self.draws is not None
        marginals, integrals = self.marginals, self._integrals(specific, unknown, seed)
        failures: tuple[str, ...] = ()
        far = _FAR
        if any(integral.has_too_many_peaks for integral in integrals):
            failures = ("a source's variables have too many separate peaks to integrate over",)
            far -= len(self.background.features) * np.log(2)  # Each feature may hide half the mass.
        for stride in strides(marginals.shape):
            alone, other, pooled = (integral.at_every(stride) for integral in integrals)
            with np.errstate(all="ignore"):
                parts = [replace(average(pooled), failures=failures), average(alone + other)]
                is_far = bool((pooled - alone - other).max() < far)
            if self.effort is not Effort.CASES:
                least = _FOLD_SHARE_EFFECTIVE * np.prod(marginals.shape)
                parts = [replace(part, least_ess=least) for part in parts]
            error = np.hypot(parts[0].mcse, parts[1].mcse) / LOG_10
            if error <= wanted and not any(part.problems for part in parts):
                break
            if is_far:
                parts = [_rough(*both) for both in zip(parts, (pooled, alone + other), strict=True)]
            if failures or (
                is_far and (wanted == _PAIR_MCSE or parts[0].mcse / LOG_10 <= _PAIR_MCSE)
            ):
                break
        may_bridge = wanted == _CASE_MCSE and self.settings.estimator == "auto" and not failures
        if may_bridge and not (self.draws.diagnostics and self.draws.diagnostics.problems):
            samples = self._samples(specific, unknown)
            for at, roles in enumerate((["pooled"], ["specific", "unknown"])):
                if parts[at].problems:
                    sources = {role: samples[role] for role in roles}
                    parts[at] = self._bridged(sources, seed) or parts[at]
        # The specific's marginal cancels. Without it, the parts are on the other methods' scale.
        of_specific = log_mean(alone)[0]
        runs = {"background": self.draws.diagnostics} if self.draws.diagnostics else {}
        numerator, denominator = (
            replace(part, value=part.value - of_specific, runs=runs | part.runs) for part in parts
        )
        if wanted == _PAIR_MCSE:
            return Evidence(numerator, denominator)
        used = thinned(self.draws, stride)
        terms = {"log_specific": alone, "log_unknown": other, "log_pooled": pooled}
        terms |= {name: used.values[name] for name in self._examined.population}
        return Evidence(numerator, denominator, Draws(terms, None, {}, used.dims, used.coords))

    def _bridged(self, sources: dict[str, SourceData], seed: int) -> Estimate | None:
        """Estimate E[Π M(source | φ)] by a bridge to draws of φ that have seen these sources.

        Their density over the background's is that very product. If two sources are too far for
        one bridge, they are added in turn. There is none for a source with several peaks, between
        which a chain would not move.
        """
        from gff_pymc._methods.source import joints
        from gff_pymc._methods.source.marginals import log_ratio_between

        assert self.draws is not None
        user, examined, ours = self.settings.model, self._examined, self.draws
        peaks: dict[str, Any] = {
            role: self.marginals.of(data, seed, role).sole_peak for role, data in sources.items()
        }
        if any(peak is None for peak in peaks.values()):
            return None

        def seen(roles: list[str]) -> Draws:
            further = [(sources[role], peaks[role]) for role in roles]
            rng = np.random.default_rng([seed, *"".join(roles).encode()])
            with progress_bar("Sampling again, with the case", None):
                return self._drawn(
                    lambda model: (
                        joints.with_case(model, user, examined, ours.values, further),
                        {},
                    ),
                    _BRIDGE,
                    rng,
                )

        def span(base: Draws, target: Draws, roles: list[str]) -> Estimate:
            added = {role: sources[role] for role in roles}
            estimate = log_ratio_between(base, target, added, user, examined, self.background, seed)
            assert target.diagnostics is not None
            return replace(
                estimate, runs={f"background with {' and '.join(roles)}": target.diagnostics}
            )

        first, *others = sources
        estimate = span(ours, end := seen([*sources]), [*sources])
        if estimate.problems and others:
            start, rest = span(ours, middle := seen([first]), [first]), span(middle, end, others)
            joined = quotient(start, replace(rest, value=-rest.value))
            # The two share the middle's draws, which can at most double the variance of their sum.
            return replace(joined, mcse=2**0.5 * joined.mcse, runs=start.runs | rest.runs)
        return estimate

    def log_commonness(self, means: Array) -> Array:
        """Average the logs over a few draws. That is steady, and alike for a fold and a case."""
        background, logs = self.background, []
        for mean in means:
            nearest = background.take(np.abs(background.values - mean).sum(1).argmin()[None])
            lone = nearest.only_spots(np.arange(len(nearest.spots)) == 0)
            data = SourceData.of(
                replace(lone, prepared=mean[None], replaced=np.zeros((1, len(mean)), bool)),
                background,
            )
            integral = self.marginals.of(data, self.seed, "unknown")
            logs.append(integral.at_every(strides(self.marginals.shape)[0]).mean())
        return np.array(logs)

    def _integrals(self, specific: Sample, unknown: Sample, seed: int) -> list["Integral"]:
        samples = self._samples(specific, unknown)
        return [self.marginals.of(data, seed, role) for role, data in samples.items()]

    def _samples(self, specific: Sample, unknown: Sample) -> dict[str, SourceData]:
        first, second = (SourceData.of(sample, self.background) for sample in (specific, unknown))
        pooled = first.joined(second, as_one_source=True)
        return {"specific": first, "unknown": second, "pooled": pooled}

    def log_predictive(self, sources: Sample) -> list[Estimate]:
        each = (SourceData.of(source, self.background) for source in sources.split().values())
        integrals = (self.marginals.of(data, self.seed, "unknown") for data in each)
        return [average(integral.at_every(1)) for integral in integrals]

    def prior_terms(self, specific: Sample, unknown: Sample, seed: int) -> list[PriorTerms]:
        from gff_pymc._models.backend import working
        from gff_pymc._sampling.target import log_priors

        assert self.draws is not None
        alone, other, pooled = (one.at_every(1) for one in self._integrals(specific, unknown, seed))
        model = self._as_written()
        names = self.settings.with_priors
        with working():
            variables = [v for v in model.free_RVs if v.name in self._examined.population]
            potentials = [v for v in model.potentials if v.name in names]
            priors = log_priors(model, variables, potentials, self.draws.values)
        log_prior = sum((priors[name] for name in names), np.zeros_like(pooled))
        return [(pooled, log_prior), (alone + other, log_prior)]


def _rough(average: Estimate, log_terms: Array) -> Estimate:
    """Mark an average as rough: few terms dominate, so their scatter understates its error."""
    spread = np.std(log_terms[np.isfinite(log_terms)]) / np.sqrt(average.ess or 1)
    average = replace(average, estimator="rough average", mcse=max(average.mcse, float(spread)))
    return Rough(**vars(average), limit=_FAR, remedy="")


@dataclass(frozen=True, kw_only=True)
class SourceSettings(Settings):
    name = "bf"
    symbol = "BF"
    fit_type: ClassVar[type[SourceFit]] = SourceFit
    estimators = ("auto", "average")
    full_rank = False
    is_costly = True

    model: SourceModel
    examined: Examined | None = None  # None until it has met a background
    spots_checksum: str = ""  # of that background, whose digest covers only its replicates
    whole: Sample | None = field(default=None, compare=False, repr=False)  # that folds are cut from
    # A draw that has found the data, from which folds may start. Finding it costs more than a fold.
    pilot: dict[str, Array] = field(default_factory=dict, compare=False, repr=False)

    def for_folds_of(self, whole: Sample) -> Self:
        return replace(self, whole=whole, pilot={})

    @classmethod
    def stored(cls, options: dict[str, Any], model: Any, background: Sample) -> Settings:
        return cls(model=model).checked_against(options, background)

    def checked_against(self, options: dict[str, Any], background: Sample) -> Self:
        """Return these settings as they were stored, if the model is the stored one."""
        from gff_pymc._models.fingerprint import same_model

        settings = self.resolved(background)
        text, prints = options["model_sha256"], options["model_fingerprints"]
        same_text = bool(text) and text == text_checksum(self.model.model)
        if (text and not same_text) or not same_model(prints, settings.prints, same_text):
            raise not_the_stored_model(options["model"])
        assert settings.examined is not None
        # The stored fingerprint keeps the digest under another version of PyMC.
        return replace(settings, examined=replace(settings.examined, fingerprint=prints["model"]))

    @property
    def label(self) -> str:
        return label_for(self.model.name)

    @property
    def prior_name(self) -> str:
        return f"{self.model.name} (the specific is one more source of its population)"

    @property
    def with_priors(self) -> tuple[str, ...]:
        """The variables and Potentials whose priors count."""
        assert self.examined is not None
        return self.examined.population + self.examined.prior_potentials

    def findings(self, background: Sample) -> list[Finding]:
        assert self.examined is not None
        texts = []
        if names := self.examined.source_potentials:
            texts.append(
                f"the Potential {listing(names)} is taken as a part of each source's density. The "
                "value is right only if that density is normalised."
            )
        if names := self.examined.custom_laws:
            texts.append(
                f"{listing(names)} has a density of your own. If it lacks its constant, that is "
                "found by integration and put in."
            )
        return [Finding("normalisation", f"In {self.model.name}, {text}") for text in texts]

    @property
    def has_exact_sampler(self) -> bool:
        return False

    @property
    def prints(self) -> dict[str, str]:
        return {"model": self.examined.fingerprint} if self.examined else {}

    @property
    def options(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "is_source_model": True,
            "model_sha256": text_checksum(self.model.model),
            "model_fingerprints": self.prints,
        }

    @property
    def identity(self) -> dict[str, Any]:
        return {"model": self.prints["model"].split("/")[:2], "spots": self.spots_checksum}

    @property
    def as_asked(self) -> Self:
        return replace(self, examined=None)

    def resolved(self, background: Sample) -> Self:
        """Examine the model on the whole background. Its folds need not repeat that."""
        if self.examined:
            return self
        from gff_pymc._methods.source.checks import examine

        spots = np.hstack([background.prepared, background.values[background.replicate_of]])
        coded = covariates.by_row(background, background)
        spots = np.column_stack([spots, *(x[background.replicate_of] for x in coded.values())])
        spots = spots.astype("<f4")
        checksum = hashlib.sha256(spots[np.lexsort(spots.T)].tobytes()).hexdigest()
        return replace(self, examined=examine(self.model, background), spots_checksum=checksum)
