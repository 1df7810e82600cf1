"""Each sample's marginal likelihood M(Y | φ), at as many of a fit's draws as a case needs."""

import threading
import zlib
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._methods.source import maths
from gff_pymc._methods.source.integrand import SourceGraph
from gff_pymc._methods.source.maths import strides
from gff_pymc._methods.source.model import build, observations, population_variables, source_terms
from gff_pymc._methods.source.user_model import Examined, SourceData, SourceModel
from gff_pymc._models.backend import working
from gff_pymc._models.fingerprint import graph_hash
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.target import unconstrained

# Searches for a mode start near so many of a sample's rows, and of the background's.
_OWN_ANCHORS, _BACKGROUND_ANCHORS = 3, 5
# An anchor's likelihood counts so many times, so that the population's law cannot divert it.
_ANCHOR_POWER = 1000
_TRIAL_DRAWS = 8  # at which a mode is sought in full, to see how far it moves
_DRAWS_AT_ONCE = 256  # This bounds the memory of their curvatures.
_MOST_GRAPHS = 16  # each of which holds some arrays for every draw
_MOST_SAMPLES = 600  # that are remembered: those of one fold of a validation


class Marginals:
    """A model, its draws of φ, and what has been worked out from them so far."""

    def __init__(
        self, user: SourceModel, examined: Examined, background: Sample, draws: dict[str, Array]
    ) -> None:
        self._user = user
        self._prior_potentials = examined.prior_potentials
        self.shape = next(iter(draws.values())).shape[:2]
        self._background = data = SourceData.of(background, background)
        with working():
            model = build(user, data)
            variables = population_variables(model)
            values = unconstrained(model, variables, draws)
            self._background_observed = observations(model)
        self._population = {v.name: x for v, x in zip(variables, values, strict=True)}
        self._scale = background.values.std(0)
        self._graphs: dict[str, SourceGraph] = {}
        self._integral = lru_cache(_MOST_SAMPLES)(self._new_integral)

    def log_terms(self, data: SourceData, stride: int, seed: int, role: str) -> Array:
        """Return log M (chain, draw) at every `stride`-th draw. Each role has noise of its own."""
        return self._integral(_Named((data.to_bytes(), seed, role), data)).at_every(stride)

    def _new_integral(self, named: "_Named") -> "_Integral":
        data = named.data
        with working():
            model = build(self._user, data)
            observed = observations(model)
            key = graph_hash(source_terms(model, self._prior_potentials))
            key += str([x.shape for x in observed.values()])
            graph = self._graphs.pop(key, None) or SourceGraph(
                model, observed, self._prior_potentials, self._population
            )
            self._graphs[key] = graph
            if len(self._graphs) > _MOST_GRAPHS:
                del self._graphs[next(iter(self._graphs))]
        anchors = [_flat(observed, 1)]
        for source, of_source, count in (
            (self._background, self._background_observed, _BACKGROUND_ANCHORS),
            (data, observed, _OWN_ANCHORS),
        ):
            for row in _far_apart(source.values / self._scale, count):
                alike = _all_like(observed, data, of_source, source, row)
                anchors.append(_flat(alike, _ANCHOR_POWER))
        measurements, seed, role = named.key
        entropy = [seed, zlib.crc32(measurements), zlib.crc32(role.encode())]
        return _Integral(graph, np.array(anchors), self.shape, entropy)


@dataclass(frozen=True)
class _Named:
    """A sample that is cached under its measurements, a seed and a role."""

    key: tuple[bytes, int, str]
    data: SourceData = field(compare=False)


def _flat(observed: dict[str, Array], power: float) -> Array:
    return np.concatenate([*(values.ravel() for values in observed.values()), [float(power)]])


def _far_apart(points: Array, count: int) -> list[int]:
    """Choose some rows, each as far as possible from the centre and those before it."""
    distances = ((points - points.mean(0)) ** 2).sum(1)
    chosen = [int(distances.argmax())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        distances = np.minimum(distances, ((points - points[chosen[-1]]) ** 2).sum(1))
        chosen.append(int(distances.argmax()))
    return chosen


def _all_like(
    observed: dict[str, Array],
    data: SourceData,
    donor: dict[str, Array],
    of_donor: SourceData,
    row: int,
) -> dict[str, Array]:
    """Replace every observed row or spot by one of the donor's, as far as the shapes tell which."""
    spot = int(np.argmax(of_donor.spot_row == row))
    places = {
        (len(data.spots), len(of_donor.spots)): spot,
        (len(data.values), len(of_donor.values)): row,
    }
    replaced = dict(observed)
    for name, values in observed.items():
        given = donor.get(name, np.empty(0))
        lengths = (*values.shape[:1], *given.shape[:1])
        if lengths in places and values.shape[1:] == given.shape[1:]:
            replaced[name] = np.broadcast_to(given[places[lengths]], values.shape)
    return replaced


class _Integral:
    """One sample's log marginals, which are worked out as they are asked for.

    An integrand can have several peaks: near each of two heavy-tailed rows, or in each family of a
    mixture. So searches start from anchors, the modes for made-up data whose rows are all alike.
    """

    def __init__(
        self, graph: SourceGraph, anchors: Array, shape: tuple[int, ...], entropy: list[int]
    ) -> None:
        """The first of the anchors (anchor, number) is the true observations."""
        self._graph = graph
        self._anchors = anchors
        self._entropy = entropy
        self._terms = np.full(shape, np.nan)
        self._lock = threading.Lock()
        if not len(graph.start):
            return
        pilot = np.zeros(len(anchors), int)
        with np.errstate(all="ignore"):
            starts = np.tile(graph.start, (len(anchors), 1))
            self._at_anchors = maths.climb(graph.integrand(anchors, pilot), starts)
            integrand = graph.integrand(anchors[0], pilot)
            self._peaks = maths.climb(integrand, self._at_anchors.centre)
            self._kept, self._has_rivals = maths.distinct(self._peaks)
            modes = [self._peaks[[at]] for at in self._kept]
            self._proposal = maths.best_proposal(integrand, modes, np.random.default_rng(entropy))
            others = np.linspace(0, self._terms.size - 1, _TRIAL_DRAWS + 1).astype(int)[1:]
            self._steady = [
                peak
                for peak, mode in zip(self._kept, modes, strict=True)
                if maths.is_steady(mode, self._search(peak, others))
            ]

    def at_every(self, stride: int) -> Array:
        """Strides are powers of four. Coarser ones go first, so no term depends on who asked."""
        places = np.arange(self._terms.size).reshape(self._terms.shape)
        coarsest = strides(self._terms.shape)
        with self._lock, np.errstate(all="ignore"):
            for step in [*(step for step in coarsest if step > stride), stride]:
                missing = places[:, ::step][np.isnan(self._terms[:, ::step])]
                rng = np.random.default_rng([*self._entropy, step])
                for first in range(0, len(missing), _DRAWS_AT_ONCE):
                    draws = missing[first : first + _DRAWS_AT_ONCE]
                    terms = self._log_integrals(draws, rng)
                    self._terms.flat[draws] = np.where(np.isnan(terms), -np.inf, terms)
        return self._terms[:, ::stride]

    def _log_integrals(self, draws: Array, rng: np.random.Generator) -> Array:
        integrand = self._graph.integrand(self._anchors[0], draws)
        if not len(self._graph.start):  # The user has integrated everything out.
            return integrand(np.empty((len(draws), 0)), np.arange(len(draws)), False)[0]
        modes = [
            maths.follow(integrand, self._peaks[[peak] * len(draws)])
            if peak in self._steady
            else self._search(peak, draws)
            for peak in self._kept
        ]
        return maths.log_integrals(integrand, modes, self._proposal, rng)

    def _search(self, peak: int, draws: Array) -> maths.Modes:
        """Find one of the pilot's peaks again at each of these draws."""
        pilot = self._peaks[[peak] * len(draws)]
        starts = pilot.centre
        if self._has_rivals:
            # A non-centred θ means another place at another draw, but the anchor does not.
            anchor = self._at_anchors[[peak] * len(draws)]
            to_anchor = self._graph.integrand(self._anchors[peak], draws)
            starts = maths.climb(to_anchor, anchor.centre, anchor.secants).centre
        return maths.climb(self._graph.integrand(self._anchors[0], draws), starts, pilot.secants)
