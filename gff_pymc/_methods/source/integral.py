"""One sample's marginal likelihood at each draw of φ: finding its peaks, and integrating there."""

import math
import threading
from collections.abc import Callable
from itertools import product

import numpy as np

from gff_pymc._methods.source import maths
from gff_pymc._methods.source.integrand import NO_LIKELIHOOD, SourceGraph
from gff_pymc._numerics.linalg import Array

# An anchor's likelihood counts so many times, so that the population's law cannot divert it.
_ANCHOR_POWER = 1000
MOST_PEAKS = 16  # Each costs as much as a whole integral, and k features can make 2^k.
_TRIAL_DRAWS = 8  # at which a peak is sought in full, to see how far it moves
_DRAWS_AT_ONCE = 256  # This bounds the memory of their curvatures.
_SLIGHT = 6  # A peak with e^-6 of the mass can be missed by a chain at no cost.
_LOST = 20  # A search that ends so far below the pilot's log density is tried from there too.


class Integral:
    """One sample's log marginals, which are worked out as they are asked for.

    An integrand can have several peaks: near each of two heavy-tailed rows, or in each family of a
    mixture. So searches start from anchors. An anchor is the mode for made-up data whose rows are
    all alike, and so marks one place however θ is parametrised. The peaks of θ's own law are
    anchors too, since a tight family draws no search from afar. The first draw is the pilot, at
    which the peaks are found.
    """

    def __init__(
        self,
        graph: SourceGraph,
        observed: Array,
        observed_if_all: Callable[[Array], Array],
        rows: list[Array],
        shape: tuple[int, ...],
        entropy: list[int],
        power: float = 1,
    ) -> None:
        self._graph = graph
        self._observed = np.r_[observed, power]
        self._observed_if_all = observed_if_all
        self._entropy = entropy
        self._terms = np.full(shape, np.nan)
        self._lock = threading.Lock()
        self.has_too_many_peaks = False
        self.log_constant = 0.0  # of θ's law, if it is not normalised
        self._kept: list[int] = []  # the searches whose peaks matter
        self._has_rivals = False  # whether there is a second peak, however slight
        if not len(graph.start):
            return
        with np.errstate(all="ignore"):
            self._find_peaks(rows)
            others = np.linspace(0, self._terms.size - 1, _TRIAL_DRAWS + 1).astype(int)[1:]
            # If the peaks stay put, θ means the same at every draw.
            self._is_steady = all(
                maths.is_steady(self._peaks[[peak]], self._search(peak, others))
                for peak in self._kept
            )
            trial = graph.integrand(self._observed, others[:1])
            rng = np.random.default_rng(entropy)
            self._proposal = maths.best_proposal(trial, self._modes(others[:1]), rng)

    @property
    def sole_peak(self) -> Array | None:
        """θ at its peak under the first draw, or None if a second peak matters."""
        if not len(self._graph.start):
            return self._graph.start
        mass = (self._peaks.height + self._peaks.log_volume)[self._kept]
        if len(mass) > 1 and mass[1] > mass[0] - _SLIGHT:
            return None
        return self._peaks.centre[self._kept[0]]

    def _find_peaks(self, rows: list[Array]) -> None:
        # One search has no anchor. It starts where the model itself does.
        self._rows = [rows[0]]
        self._anchors = self._observed[None]
        pilot = self._graph.integrand(self._observed, np.zeros(1, int))
        self._peaks = self._at_anchors = maths.climb(pilot, self._graph.start[None])
        families = self._graph.modes_of_the_law
        law = np.r_[self._graph.observed, NO_LIKELIHOOD]
        self._search_from(
            [rows[0]] * len(families.height), np.tile(law, (len(families.height), 1)), families
        )
        self._tried: set[bytes] = set()
        peaks = self._try(rows)
        p = len(rows[0])
        if self._has_rivals and p > 1:
            # Independent features peak in every combination. Some split parts any two of them.
            donors = [self._rows[at] for at in peaks]
            splits = [np.arange(p) >> bit & 1 == 1 for bit in range(math.ceil(math.log2(p)))]
            if len(self._try(_crossed([self._rows[self._kept[0]]], donors, splits))) > len(peaks):
                self._cross_until_all_are_found(donors)
        self.has_too_many_peaks = len(self._kept) > MOST_PEAKS
        self._kept = self._kept[:MOST_PEAKS]

    def _cross_until_all_are_found(self, donors: list[Array]) -> None:
        crossed: set[int] = set()
        single_features = list(np.eye(len(donors[0]), dtype=bool))
        while len(crossed) <= MOST_PEAKS >= len(self._kept):
            if not (fresh := [at for at in self._kept if at not in crossed]):
                return
            crossed.add(fresh[0])
            self._try(_crossed([self._rows[fresh[0]]], donors, single_features))

    def _try(self, rows: list[Array]) -> list[int]:
        """Search from the anchors of these rows too, and return all the distinct peaks so far."""
        fresh = {key: row for row in rows if (key := row.tobytes()) not in self._tried}
        if rows := [*fresh.values()]:
            self._tried |= fresh.keys()
            anchors = np.array([np.r_[self._observed_if_all(row), _ANCHOR_POWER] for row in rows])
            starts = np.tile(self._graph.start, (len(rows), 1))
            to_anchors = self._graph.integrand(anchors, np.zeros(len(rows), int))
            self._search_from(rows, anchors, maths.climb(to_anchors, starts))
        distinct = maths.distinct(self._peaks)
        self._kept = maths.weighty(self._peaks, distinct)
        self._has_rivals = len(distinct) > 1
        return distinct

    def _search_from(self, rows: list[Array], anchors: Array, at_anchors: maths.Modes) -> None:
        pilot = self._graph.integrand(self._observed, np.zeros(len(rows), int))
        self._rows += rows
        self._anchors = np.vstack([self._anchors, anchors])
        self._at_anchors = self._at_anchors.joined(at_anchors)
        self._peaks = self._peaks.joined(maths.climb(pilot, at_anchors.centre))

    def at_every(self, stride: int) -> Array:
        """Return log M (chain, draw) at every `stride`-th draw.

        Coarser strides are worked out first, so that no term depends on what was asked before.
        """
        places = np.arange(self._terms.size).reshape(self._terms.shape)
        coarser = [step for step in maths.strides(self._terms.shape) if step > stride]
        with self._lock, np.errstate(all="ignore"):
            for step in [*coarser, stride]:
                missing = places[:, ::step][np.isnan(self._terms[:, ::step])]
                rng = np.random.default_rng([*self._entropy, step])
                for first in range(0, len(missing), _DRAWS_AT_ONCE):
                    draws = missing[first : first + _DRAWS_AT_ONCE]
                    terms = self._log_integrals(draws, rng)
                    self._terms.flat[draws] = np.where(np.isnan(terms), -np.inf, terms)
        return self._terms[:, ::stride] - self.log_constant

    def _log_integrals(self, draws: Array, rng: np.random.Generator) -> Array:
        integrand = self._graph.integrand(self._observed, draws)
        if not len(self._graph.start):  # The user has integrated everything out.
            return integrand(np.empty((len(draws), 0)), np.arange(len(draws)), False)[0]
        return maths.log_integrals(integrand, self._modes(draws), self._proposal, rng)

    def _modes(self, draws: Array) -> list[maths.Modes]:
        if not self._is_steady:
            return [self._search(peak, draws) for peak in self._kept]
        integrand = self._graph.integrand(self._observed, draws)
        return [maths.follow(integrand, self._peaks[[peak] * len(draws)]) for peak in self._kept]

    def _search(self, peak: int, draws: Array) -> maths.Modes:
        """Find one of the pilot's peaks again at each of these draws."""
        pilot = self._peaks[[peak] * len(draws)]
        integrand = self._graph.integrand(self._observed, draws)
        if not self._has_rivals:
            return maths.climb(integrand, pilot.centre, pilot.secants)
        # A non-centred θ means another place at another draw, but the anchor does not.
        anchor = self._at_anchors[[peak] * len(draws)]
        to_anchor = self._graph.integrand(self._anchors[peak], draws)
        starts = maths.climb(to_anchor, anchor.centre, anchor.secants).centre
        modes = maths.climb(integrand, starts, pilot.secants)
        if (modes.height > pilot.height - _LOST).all():
            return modes
        direct = maths.climb(integrand, pilot.centre, pilot.secants)
        is_lost = ~(modes.height > direct.height - _LOST)
        return modes.joined(direct)[np.arange(len(draws)) + len(draws) * is_lost]


def _crossed(rows: list[Array], donors: list[Array], masks: list[Array]) -> list[Array]:
    """Give each row each donor's values in each set of features."""
    return [np.where(mask, donor, row) for row, donor, mask in product(rows, donors, masks)]
