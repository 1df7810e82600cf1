"""Each sample's marginal likelihood M(Y | φ), at as many of a fit's draws as a case needs."""

import zlib
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._marginal.average import log_mean
from gff_pymc._marginal.bridge import bridge
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.source.checks import check_unchanged
from gff_pymc._methods.source.integral import Integral
from gff_pymc._methods.source.integrand import NO_LIKELIHOOD, SourceGraph, flat
from gff_pymc._methods.source.maths import strides
from gff_pymc._methods.source.model import (
    build,
    law_hash,
    observations,
    population_variables,
    source_terms,
)
from gff_pymc._methods.source.user_model import Examined, SourceData, SourceModel
from gff_pymc._models.backend import working
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Draws
from gff_pymc._sampling.target import unconstrained

# Searches for a mode start near so many of a sample's rows, of the background's, and of its
# sources.
_OWN_ANCHORS, _BACKGROUND_ANCHORS, _NEAREST_ANCHORS = 3, 5, 2
# A constant that varies over the draws by this much, summed over the sources, shifts the fit by
# about so many of its standard deviations.
_MOST_CONSTANT_SD = 0.3
_MOST_GRAPHS = 16  # each of which holds some arrays for every draw
_MOST_SAMPLES = 600  # that are remembered: those of one fold of a validation


class Marginals:
    """A model, its draws of φ, and what has been worked out from them so far."""

    def __init__(
        self, user: SourceModel, examined: Examined, background: Sample, draws: dict[str, Array]
    ) -> None:
        self._user = user
        check_unchanged(user, examined)
        self._examined, self._background = examined, background
        self._prior_potentials = examined.prior_potentials
        self.shape = next(iter(draws.values())).shape[:2]
        data = SourceData.of(background, background)
        with working():
            model = build(user, data)
            variables = population_variables(model)
            values = unconstrained(model, variables, draws)
            observed = flat(observations(model).values())
        # The measurements that the model observes as they are, in any order, if it does.
        self._part = next(
            (
                part
                for part in ("values", "spots")
                if np.array_equal(np.sort(observed), np.sort(getattr(data, part), None))
            ),
            None,
        )
        self._population = {v.name: x for v, x in zip(variables, values, strict=True)}
        self._scale = background.values.std(0)
        self._anchors = _far_apart(background.values, self._scale, _BACKGROUND_ANCHORS)
        self._constants: dict[str, float] = {}
        self._graphs: dict[str, SourceGraph] = {}
        self._designs: dict[bytes, tuple[SourceGraph, str, list[int]]] = {}
        self._integral = lru_cache(_MOST_SAMPLES)(self._new_integral)

    def of(self, data: SourceData, seed: int, role: str) -> Integral:
        """Return one source's integral. Each role has Monte Carlo noise of its own."""
        return self._integral(_Named((data.to_bytes(), seed, role), data))

    def _new_integral(self, named: "_Named") -> Integral:
        data = named.data
        if data.design in self._designs:  # Its law is then known, which spares building the model.
            return self._integral_on(*self._designs[data.design], named)
        with working():
            model = build(self._user, data)
            observed = observations(model)
            key = law_hash(model, source_terms(model, self._prior_potentials))
            key += str([x.shape for x in observed.values()])
            if key not in self._graphs:
                check_unchanged(self._user, self._examined)
            graph = self._graphs.pop(key, None) or SourceGraph(
                model, observed, self._prior_potentials, self._population
            )
            self._graphs[key] = graph
            if len(self._graphs) > _MOST_GRAPHS:
                del self._graphs[next(iter(self._graphs))]
                self._designs.clear()
        if self._part and not data.below.any():
            numbers = getattr(data, self._part).ravel().tolist()
            place = {number: at for at, number in enumerate(numbers)}
            places = [place.get(number, -1) for number in flat(observed.values()).tolist()]
            if sorted(places) == list(range(len(numbers))):
                self._designs[data.design] = graph, key, places
                return self._integral_on(graph, key, places, named)
        return self._integral_on(graph, key, None, named)

    def _integral_on(
        self, graph: SourceGraph, key: str, places: list[int] | None, named: "_Named"
    ) -> Integral:
        """`places` says which of the sample's measurements are observed, if that is known."""
        data = named.data

        def observed_in(data: SourceData) -> Array:
            if self._part and places:
                return getattr(data, self._part).ravel()[places]
            with working():
                return flat(observations(build(self._user, data)).values())

        observed = observed_in(data)

        def observed_if_all(row: Array) -> Array:
            """Return what the model would observe if every replicate were this row."""
            spots = np.where(data.below, data.spots, row)
            made_up = replace(data, values=np.tile(row, (len(data.values), 1)), spots=spots)
            if self._part and np.array_equal(observed, getattr(data, self._part).ravel()):
                return getattr(made_up, self._part).ravel()
            return observed_in(made_up)

        means = self._background.summary.mean
        gaps = (((means - data.values.mean(0)) / self._scale) ** 2).sum(1)
        rows = [*_far_apart(data.values, self._scale, _OWN_ANCHORS), *self._anchors]
        rows += [*means[np.argsort(gaps)[:_NEAREST_ANCHORS]]]
        measurements, seed, role = named.key
        entropy = [seed, zlib.crc32(measurements), zlib.crc32(role.encode())]
        integral = partial(Integral, graph, observed, observed_if_all, rows, self.shape)
        if self._examined.custom_laws and key not in self._constants:
            self._constants[key] = self._log_constant(
                *(integral([n], NO_LIKELIHOOD) for n in (0, 1))
            )
        of_sample = integral(entropy)
        of_sample.log_constant = self._constants.get(key, 0.0)
        return of_sample

    def _log_constant(self, first: Integral, second: Integral) -> float:
        """Return the log of what a user's own law integrates to, from two independent estimates."""
        terms = np.array(
            [one.at_every(strides(self.shape)[:2][-1]).ravel() for one in (first, second)]
        )
        spread, most = np.cov(terms), _MOST_CONSTANT_SD / len(self._background.labels)
        if not spread[0, 1] < most**2 + 4 * np.sqrt(spread[0, 0] * spread[1, 1] / terms.shape[1]):
            raise InputError(
                f"In {self._user.name}, the density of {listing(self._examined.custom_laws)} does "
                "not integrate to one, and what it lacks depends on the population, so the fit is "
                "wrong too. Add its normalising term."
            )
        value, variance, _ = log_mean(terms, independent=True)
        return value if value**2 > 16 * variance else 0.0


def log_ratio_between(
    base: Draws,
    target: Draws,
    added: dict[str, SourceData],
    user: SourceModel,
    examined: Examined,
    background: Sample,
    seed: int,
) -> Estimate:
    """Bridge from draws of φ to draws that have also seen the added sources."""
    shapes = [draws.values[examined.population[0]].shape[:2] for draws in (base, target)]

    def log_terms(draws: list[Draws], purpose: str) -> Array:
        strung = {
            name: np.concatenate([chain for one in draws for chain in one.values[name]])[None]
            for name in examined.population
        }
        marginals = Marginals(user, examined, background, strung)
        integrals = (marginals.of(data, seed, f"{role}, {purpose}") for role, data in added.items())
        return np.sum([integral.at_every(1)[0] for integral in integrals], 0)

    # One set of integrals shapes the bridge at both ends, so that their noise has one law.
    at_base, at_target = np.split(log_terms([base, target], "shape"), [int(np.prod(shapes[0]))])
    again = log_terms([base], "average")
    return bridge(
        at_base.reshape(shapes[0]), at_target.reshape(shapes[1]), again.reshape(shapes[0])
    )


@dataclass(frozen=True)
class _Named:
    """A sample that is cached under its measurements, a seed and a role."""

    key: tuple[bytes, int, str]
    data: SourceData = field(compare=False)


def _far_apart(rows: Array, scale: Array, count: int) -> list[Array]:
    """Choose some rows, each as far as possible from those before it."""
    points = rows / scale
    chosen = [((points - points.mean(0)) ** 2).sum(1).argmax()]
    distances = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        distances = np.minimum(distances, ((points - points[chosen[-1]]) ** 2).sum(1))
        chosen.append(distances.argmax())
    return list(rows[chosen])
