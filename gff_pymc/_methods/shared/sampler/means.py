"""The fast sampler's moves of the source means bᵢ, under the shared spread.

Given the parameters, bᵢ has the density N(μ, BB′ / wᵢ) times N(ȳᵢ, (Ψ + Sᵢ) / weightᵢ) times the
Gram factor. Without that factor, bᵢ and wᵢ can be drawn exactly given λ = weightᵢ / wᵢ. Such
draws are the candidates, and the Gram factor chooses among them.

A wild source, whose bᵢ is far from its replicates, has a Gram factor like |ȳᵢ - bᵢ|ᵖ. If the
target is `for_wild`, candidates allow for that, by a `_wildness` that depends on λ but on neither
bᵢ nor wᵢ. Both kinds of move leave the same density unchanged.
"""

from math import lgamma

import numpy as np
from numpy.random import Generator

from gff_pymc._methods.shared.maths.compiled import (
    add,
    chi_square,
    cholesky,
    cross,
    factor_of_rows,
    inlined,
    invert_lower,
    product,
    routine,
    solve_transposed,
    transposed,
)
from gff_pymc._methods.shared.sampler.state import State, Target, mean_errors, turned_rows
from gff_pymc._numerics.linalg import Array

_NODES = 8  # values of λ in a jump. They lie about 2 apart in log λ, the width of a mode.
_MARGIN = 1.5  # in log λ, beyond the outermost place for a mode: about twice a mode's spread
# A wild source's candidate has this correlation with its present bᵢ, or the opposite one. The Gram
# factor would refuse a fresh draw, but about as much allows a near one and a mirrored one.
_MOST_KEPT = 0.85
_TINY = 1e-200  # A running product is logged before it can underflow.
_MOST_LOG_WEIGHT = 600.0  # keeps a sum of weights finite when a chain starts far from any mode


@inlined
def move_means(
    target: Target, state: State, weights: Array, precisions: Array, jumps: bool, rng: Generator
) -> tuple[Array, Array]:
    """Move each bᵢ at its present λ, and jump among values of λ if that is due.

    An odd source is either far from the population (a large λ) or badly measured (a small one),
    and only a jump passes between the two. Return [μ, B] and the effects, with B turned to its
    principal axes.
    """
    scale, coefficients, effects = state
    (q, p, n), for_wild = target.rows.shape, target.for_wild
    white = invert_lower(cholesky(scale))
    between, gaps = np.empty((p, p)), np.empty((p, n))
    for i in range(p):
        for j in range(p):
            between[i, j] = coefficients[i, j + 1]
        for at in range(n):
            gaps[i, at] = target.sample_means[i, at] - coefficients[i, 0]
    axes, lengths, spin = np.linalg.svd(product(white, between))
    turn = np.zeros((p + 1, p + 1))
    turn[0, 0] = 1
    for i in range(p):
        for j in range(p):
            turn[i + 1, j + 1] = spin[i, j]
            between[i, j] = axes[j, i]
    coefficients = cross(coefficients, turn)
    effects = product(turn, effects)
    rows = turned_rows(target, product(between, white), gaps)  # Here Ψ is I and BB′ is diagonal.

    ratios, spreads, kept = np.empty(n), np.empty(n), np.empty(n)
    along = np.empty((q, n))
    for at in range(n):
        ratios[at] = weights[at] / precisions[at]
    # A wild source's step needs the present wᵢ, so it comes before a jump changes that.
    for is_jump in (not for_wild, for_wild):
        if is_jump and not jumps:
            continue
        # Without a jump there are two nodes at the present λ: the old bᵢ, and a new one.
        nodes = _NODES if is_jump else 2
        lattice = np.empty((nodes, n))
        log_weights = np.zeros((nodes, n))
        candidates, present = np.zeros((nodes, p + 1, n)), np.zeros(n, np.int64)
        if is_jump:
            _lay_lattice(target, rows[-1], lengths, ratios, lattice, present)
        for node in range(0 if is_jump else 1, nodes):
            at_node = lattice[node] if is_jump else ratios
            factor, shrink = _factor_at(rows, lengths, at_node)
            if is_jump:
                _weigh_ratios(target, at_node, factor, shrink, log_weights[node])
            for at in range(n):
                rate = _rate(target, factor, at_node[at], at)
                wildness = 0.0
                if for_wild:
                    wildness = _wildness(target, rows, lengths, at_node[at], factor, shrink, at)
                # The Gram factor takes up to p degrees of freedom from wᵢ, so a jump does too.
                lost = p * wildness
                freedom = target.tau + target.dof + target.counts[at] - lost
                square = chi_square(freedom, rng)
                if for_wild and (node == present[at] or not is_jump):
                    square = precisions[at] * rate  # The present wᵢ stays.
                spreads[at] = np.sqrt(rate / square)
                if for_wild and is_jump:
                    log_weights[node, at] += lost / 2 * np.log(square / 2) + lgamma(freedom / 2)
                elif for_wild:
                    # The draw is mixed with the old tᵢ below, and then has the variance 1 / wᵢ.
                    kept[at] = wildness * (_MOST_KEPT if rng.random() < 0.5 else -_MOST_KEPT)
                    spreads[at] *= np.sqrt((1 + kept[at]) / (1 - kept[at]))
                noise = spreads[at] / np.sqrt(at_node[at])
                # `along` is the part of ȳᵢ - μ that lies along the rows of Sᵢ.
                for j in range(q):
                    along[j, at] = factor[q, j, at] + noise * rng.standard_normal()
            solve_transposed(factor, along)
            _draw_effects(rows, lengths, at_node, along, shrink, spreads, candidates[node], rng)
            for k in range(p + 1 if for_wild and not is_jump else 0):
                for at in range(n):
                    candidates[node, k, at] += kept[at] * (effects[k, at] - candidates[node, k, at])
        _choose(target, coefficients, effects, candidates, log_weights, present, rng)
        for at in range(n if is_jump else 0):
            ratios[at] = lattice[present[at], at]
    return coefficients, effects


@routine
def _wildness(
    target: Target, rows: Array, lengths: Array, ratio: float, factor: Array, shrink: Array, at: int
) -> float:
    """From 0 to 1, about how much of the errors' scatter a candidate would make on its own."""
    (q, p, n), count = target.rows.shape, target.counts[at]
    variance = 0.0
    for k in range(p):
        along = lengths[k] * lengths[k] * shrink[k, at]
        variance += along
        for j in range(q):
            part = along * rows[j, k, at] / factor[j, j, at]
            variance += ratio * part * part
    variance *= _rate(target, factor, ratio, at) / (target.tau + target.dof + count)
    return variance / (variance + n / (target.dof - p + 2))


@routine
def _lay_lattice(
    target: Target, gaps: Array, lengths: Array, ratios: Array, lattice: Array, present: Array
) -> None:
    """Fill in values of λ, evenly spaced in the log, and the place of the present one among them.

    They span every place where a mode can lie. The span does not depend on bᵢ or λ, so each of
    its points would lay the same lattice.
    """
    (p, n), tau = gaps.shape, target.tau
    for at in range(n):
        # The squared distances if the whole gap ȳᵢ - μ is noise, and if it is all effect.
        count = target.counts[at]
        as_noise = 1.0
        as_effect = tau
        for k in range(p):
            square = gaps[k, at] * gaps[k, at]
            as_noise += count * square
            as_effect += square / (lengths[k] * lengths[k] + 1 / count)
        low = np.log(count * (target.dof + count - p) / as_noise * tau / (tau + p)) - _MARGIN
        high = np.log(count * (target.dof + count) * as_effect / tau) + _MARGIN
        step = (high - low) / _NODES
        place = (np.log(ratios[at]) - low) / step
        if not 0 <= place < _NODES:  # A λ outside the span stays as it is.
            step = place = 0.0
        present[at] = int(place)
        for node in range(_NODES):
            lattice[node, at] = ratios[at] * np.exp(step * (node - present[at]))


@inlined
def _factor_at(rows: Array, lengths: Array, ratios: Array) -> tuple[Array, Array]:
    """Factor I + QDQ′ for each source's λ, where D = (I + λBB′)⁻¹. Also give D's diagonal.

    The last row of Q is ȳᵢ - μ, so the last pivot is one plus that gap's squared distance.
    """
    size, p, n = rows.shape
    shrink, weighted = np.empty((p, n)), np.empty((size, p, n))
    for k in range(p):
        for at in range(n):
            shrink[k, at] = 1 / (1 + ratios[at] * lengths[k] * lengths[k])
        for j in range(size):
            for at in range(n):
                weighted[j, k, at] = rows[j, k, at] * shrink[k, at]
    return factor_of_rows(rows, weighted), shrink


@routine
def _rate(target: Target, factor: Array, ratio: float, at: int) -> float:
    """Given λ, and with bᵢ integrated out, wᵢ is χ²(τ + ν + r) over this."""
    distance = max(factor[-1, -1, at] * factor[-1, -1, at] - 1, 0.0)
    return target.tau + ratio * (1 / target.counts[at] + distance)


@routine
def _weigh_ratios(target: Target, ratios: Array, factor: Array, shrink: Array, out: Array) -> None:
    """The log density of each log λ, with bᵢ and wᵢ integrated out and no Gram factor."""
    p, n = shrink.shape
    for at in range(n):
        freedom = target.dof + target.counts[at]
        total = freedom * np.log(ratios[at])
        total -= (target.tau + freedom) * np.log(_rate(target, factor, ratios[at], at))
        volume = 1.0
        for k in range(p):
            volume *= shrink[k, at]
            if k < len(factor) - 1:
                volume /= factor[k, k, at] * factor[k, k, at]
            if volume < _TINY:
                total += np.log(volume)
                volume = 1.0
        out[at] = (total + np.log(volume)) / 2


@routine
def _draw_effects(
    rows: Array,
    lengths: Array,
    ratios: Array,
    along: Array,
    shrink: Array,
    spread: Array,
    effects: Array,
    rng: Generator,
) -> None:
    """Draw tᵢ given λ, wᵢ = 1 / spread² and `along`, as if there were no Gram factor."""
    q, (p, n) = len(rows) - 1, shrink.shape
    for at in range(n):
        effects[0, at] = 1
    for k in range(p):
        effect = effects[k + 1]
        for at in range(n):
            effect[at] = rng.standard_normal()
        for at in range(n):
            effect[at] *= spread[at] * np.sqrt(shrink[k, at])
        for j in range(q + 1):
            for at in range(n):
                part = rows[j, k, at] * (1.0 if j == q else -along[j, at])
                effect[at] += ratios[at] * lengths[k] * shrink[k, at] * part


@routine
def _choose(
    target: Target,
    coefficients: Array,
    effects: Array,
    candidates: Array,
    log_weights: Array,
    present: Array,
    rng: Generator,
) -> None:
    """Move each source in turn to one of its candidates, and update `effects` and `present`.

    The old effect stands in for the candidate at the present node. Each is weighed by its node's
    weight times the Gram factor. Another is proposed by those weights, and accepted as in Liu's
    Metropolised Gibbs step, which for two nodes is Metropolis's own.

    All that varies in the Gram factor is |R|^(p/2), for the scatter R of Y - b that regression on
    [1, Y] leaves. One source changes R by uδ′ + δu′ + cδδ′, where δ is the change in its error, u
    its residual and 1 - c its leverage. So R⁻¹ is updated, and no determinant is taken.
    """
    (p, n), nodes = target.sample_means.shape, len(candidates)
    errors = mean_errors(target, product(coefficients, effects))
    slopes = cross(target.design, errors)
    add(slopes, 1.0, target.design_scatter)
    left = cross(errors, errors)
    add(left, 1.0, target.scatter)
    add(left, -1.0, product(transposed(slopes), slopes))
    white = invert_lower(cholesky(left))
    inverse = product(transposed(white), white)

    changes = np.empty((n, nodes, p))
    for node in range(1 if nodes == 2 else 0, nodes):
        new_errors = mean_errors(target, product(coefficients, candidates[node]))
        for at in range(n):
            for k in range(p):
                changes[at, node, k] = new_errors[k, at] - errors[k, at]

    # `by_x` is R⁻¹x. The ratio of the new |R| to the old is mixed² + moved · room.
    residual, by_residual, by_change = np.empty(p), np.empty(p), np.empty((nodes, p))
    moved, mixed, weights = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    design, slopes = transposed(target.design), transposed(slopes)
    for at in range(n):
        room = 1.0
        old = present[at]
        for j in range(p + 1):
            room -= design[at, j] * design[at, j]
        for k in range(p):
            total = errors[k, at]
            for j in range(p + 1):
                total -= slopes[k, j] * design[at, j]
            residual[k] = total
        for j in range(p):
            total = 0.0
            for k in range(p):
                total += inverse[j, k] * residual[k]
            by_residual[j] = total
            room -= total * residual[j]

        others = 0.0  # The weights are relative to the old effect's.
        for node in range(nodes):
            weights[node], moved[node], mixed[node] = 0.0, 0.0, 1.0
            if node == old:
                continue
            for j in range(p):
                total = 0.0
                for k in range(p):
                    total += inverse[j, k] * changes[at, node, k]
                by_change[node, j] = total
                moved[node] += total * changes[at, node, j]
                mixed[node] += total * residual[j]
            log_gram = p / 2 * np.log(mixed[node] * mixed[node] + moved[node] * room)
            log_weight = log_weights[node, at] - log_weights[old, at] + log_gram
            weights[node] = np.exp(min(log_weight, _MOST_LOG_WEIGHT))
            others += weights[node]
        level = others * rng.random()
        new = 0
        while new < nodes - 1 and level >= weights[new]:
            level -= weights[new]
            new += 1
        if new == old or not rng.random() * (others - weights[new] + 1) < others:
            continue

        present[at], ratio = new, mixed[new] * mixed[new] + moved[new] * room
        for j in range(p):  # Woodbury's formula
            first = (room * by_change[new, j] + mixed[new] * by_residual[j]) / ratio
            second = (mixed[new] * by_change[new, j] - moved[new] * by_residual[j]) / ratio
            for k in range(p):
                inverse[j, k] -= first * by_change[new, k] + second * by_residual[k]
        for k in range(p):
            change = changes[at, new, k]
            for j in range(p + 1):
                slopes[k, j] += change * design[at, j]
            effects[k + 1, at] = candidates[new, k + 1, at]
