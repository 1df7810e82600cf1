"""One chain of the shared spread's fast sampler, compiled. The package's docstring has its steps.

Two sets of latent variables make every conditional conjugate but for the Gram factor: a
precision wᵢ for each source's t effect, and a small precision matrix Ωᵢ between its rows.
"""

import numpy as np
from numpy.random import Generator

from gff_pymc._methods.shared.maths.compiled import (
    add,
    chi_square,
    cholesky,
    cross,
    entry_point,
    factor_of_rows,
    inlined,
    invert_lower,
    product,
    routine,
    scaled,
    solve_transposed,
    transposed,
)
from gff_pymc._methods.shared.sampler.means import move_means
from gff_pymc._methods.shared.sampler.state import State, Target, mean_errors, turned_rows
from gff_pymc._numerics.linalg import Array

_RECOIL = 0.9  # the negative correlation of an overrelaxed normal draw
_RIVALS = 12  # the fresh draws among which a χ² is overrelaxed, for about the same correlation


@entry_point
def run_chain(
    target: Target, state: State, skip: int, thin: int, draws: Array, rng: Generator
) -> State:
    """Fill `draws` (length, 3, p, p + 1) after `skip` sweeps, and return the last state.

    A draw is [μ, B]; then the bᵢ's weighted mean and the root of their weighted covariance, side
    by side likewise; then Ψ, behind a column that is not used.
    """
    scale, coefficients, effects = state
    p = len(scale)
    for sweep in range(-skip, thin * len(draws)):
        scale, targets, weights = _draw_scale(target, scale, product(coefficients, effects), rng)
        coefficients = _draw_regression(State(scale, coefficients, effects), targets, weights, rng)
        for _ in range(target.population_rounds):
            coefficients, effects, precisions, moments = _draw_population(
                target.tau, coefficients, effects, rng
            )
        state = State(scale, coefficients, effects)
        jumps = sweep % target.jump_every == 0
        coefficients, effects = move_means(target, state, weights, precisions, jumps, rng)
        if sweep >= 0:
            draw = draws[sweep // thin]
            for i in range(p):
                for j in range(p + 1):
                    draw[0, i, j] = coefficients[i, j]
                    draw[1, i, j] = moments[i, j]
                    draw[2, i, j] = scale[i, j - 1]
    return State(scale, coefficients, effects)


@inlined
def _draw_scale(
    target: Target, scale: Array, means: Array, rng: Generator
) -> tuple[Array, Array, Array]:
    """Draw the Ωᵢ and Ψ. Given those, bᵢ has the likelihood N(targetᵢ, Ψ / weightᵢ)."""
    (p, n), counts = means.shape, target.counts
    factor = cholesky(scale)
    white = invert_lower(factor)
    rows = turned_rows(target, white, mean_errors(target, means))
    corner, trace = _mix_rows(rows, target.dof, counts, rng)
    replicates = 0.0
    for at in range(n):
        replicates += counts[at]

    # Rescaling Ψ and every Ωᵢ together frees the size of Ψ, which is otherwise slow.
    size = chi_square(len(rows) * (n * target.dof + replicates) - p * replicates, rng) / trace
    tilt = cross(product(white, target.tilt_scatter), white)
    loss = p * target.tilt_rows * np.log(size)
    for k in range(p):
        loss += tilt[k, k] * (1 / size - 1)
    if np.exp(-loss / 2) < rng.random():
        size = 1.0

    scatter = scaled(1 / size, tilt)
    for j in range(len(rows)):
        add(scatter, 1.0, cross(rows[j], rows[j]))
    root = cholesky(scatter)
    bartlett = cholesky(product(transposed(root), root))
    _overrelax(bartlett, replicates + target.tilt_rows, rng)
    new_factor = cross(product(factor, root), invert_lower(bartlett))

    targets = product(factor, rows[-1])
    weights = np.empty(n)
    for at in range(n):
        root_weight = corner[at] * np.sqrt(counts[at])
        weights[at] = size * root_weight * root_weight
        for k in range(p):
            targets[k, at] = means[k, at] + targets[k, at] / root_weight
    return scaled(size, cross(new_factor, new_factor)), targets, weights


@routine
def _mix_rows(rows: Array, dof: float, counts: Array, rng: Generator) -> tuple[Array, float]:
    """Replace whitened rows Q by F′Q, where FF′ = Ω ~ Wishart(ν + r, (I + QQ′)⁻¹).

    F is upper triangular. Return its last diagonal entry for each source, and Σ tr Ω.
    """
    size, p, n = rows.shape
    factor = factor_of_rows(rows, rows)
    trace = 0.0
    corner = np.empty(n)
    for j in range(size - 1, -1, -1):
        column = np.empty((j + 1, n))  # of Bartlett's factor, and then of F
        for i in range(j):
            for at in range(n):
                column[i, at] = rng.standard_normal()
        for at in range(n):
            column[j, at] = np.sqrt(chi_square(dof + counts[at] - (size - 1 - j), rng))
        solve_transposed(factor, column)
        if j == size - 1:
            corner = column[j]
        for i in range(j, -1, -1):
            entry = column[i]
            for at in range(n):
                trace += entry[at] * entry[at]
            for k in range(p):
                mixed, row = rows[j, k], rows[i, k]
                if i == j:
                    for at in range(n):
                        mixed[at] *= entry[at]
                else:
                    for at in range(n):
                        mixed[at] += entry[at] * row[at]
    return corner, trace


@routine
def _overrelax(bartlett: Array, dof: float, rng: Generator) -> None:
    """Move a Bartlett factor to the far side of its law, which stays the same.

    That cancels the pull of the Ωᵢ toward the Ψ from which they were drawn. The diagonal takes
    Neal's ordered overrelaxation: among fresh draws, the old value's rank is mirrored.
    """
    ordered = np.empty(_RIVALS + 1)
    for i in range(len(bartlett)):
        for j in range(i):
            noise = np.sqrt(1 - _RECOIL * _RECOIL) * rng.standard_normal()
            bartlett[i, j] = noise - _RECOIL * bartlett[i, j]
        ordered[0], rank = bartlett[i, i], 0
        for drawn in range(1, _RIVALS + 1):
            rival = np.sqrt(chi_square(dof - i, rng))
            place = drawn
            rank += rival < bartlett[i, i]
            while place > 0 and ordered[place - 1] > rival:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = rival
        bartlett[i, i] = ordered[_RIVALS - rank]


@routine
def _weighted(rows: Array, weights: Array) -> Array:
    result = np.empty(rows.shape)
    for k in range(len(rows)):
        for at in range(len(weights)):
            result[k, at] = rows[k, at] * weights[at]
    return result


@inlined
def _draw_regression(state: State, targets: Array, weights: Array, rng: Generator) -> Array:
    """Draw [μ, B] given the effects t, with which the Jacobian does not depend on them.

    Where sources barely differ, b and BB′ hold each other still, and this step frees them. The
    draw is overrelaxed, for the same reason as Ψ's.
    """
    scale, coefficients, effects = state
    p = len(scale)
    weighted = _weighted(effects, weights)
    white = invert_lower(cholesky(cross(weighted, effects)))
    noise = np.empty((p, p + 1))
    for i in range(p):
        for j in range(p + 1):
            noise[i, j] = np.sqrt(1 - _RECOIL * _RECOIL) * rng.standard_normal()
    standard = product(cholesky(scale), noise)
    add(standard, 1 + _RECOIL, cross(cross(targets, weighted), white))
    new_coefficients = product(standard, white)
    add(new_coefficients, -_RECOIL, coefficients)
    return new_coefficients


@inlined
def _draw_population(
    tau: float, coefficients: Array, effects: Array, rng: Generator
) -> tuple[Array, Array, Array, Array]:
    """Draw the wᵢ, μ and B given b.

    Return [μ, B], the effects that then give the same b, the wᵢ, and b's mean beside the root of
    its covariance under those weights. BB′ can be singular to working precision, so this works
    on the effects and never inverts B.
    """
    p = len(coefficients)
    n = effects.shape[1]
    shares = np.zeros(n)
    total = 0.0
    for k in range(1, p + 1):
        for at in range(n):
            shares[at] += effects[k, at] * effects[k, at]
    for at in range(n):
        shares[at] = chi_square(tau + p, rng) / (tau + shares[at])
        total += shares[at]
    # This factor is [1, 0; mean, root of the covariance] of the effects.
    moments = cholesky(scaled(1 / total, cross(_weighted(effects, shares), effects)))

    # The precisions' sum is independent of their shares once μ and B are integrated out.
    new_total = chi_square(n * tau, rng) / tau
    # From effects with the mean 0 and the covariance I, the new ones are (A′t - z) / √sum, for a
    # Bartlett factor A and a normal z. `forward` and `back` are that map and its inverse.
    bartlett, forward = np.zeros((p + 1, p + 1)), np.zeros((p + 1, p + 1))
    bartlett[0, 0] = 1
    for i in range(1, p + 1):
        bartlett[i, i] = np.sqrt(chi_square(float(n - i), rng) / new_total)
        for j in range(1, i):
            bartlett[i, j] = rng.standard_normal() / np.sqrt(new_total)
    add(forward, 1.0, transposed(bartlett))
    back = transposed(invert_lower(bartlett))
    for j in range(1, p + 1):
        shift = rng.standard_normal() / np.sqrt(new_total)
        forward[j, 0] = -shift
        for i in range(1, j + 1):
            back[i, 0] += back[i, j] * shift

    for at in range(n):
        shares[at] *= new_total / total
    of_means = product(coefficients, moments)
    new_effects = product(product(forward, invert_lower(moments)), effects)
    return product(of_means, back), new_effects, shares, of_means
