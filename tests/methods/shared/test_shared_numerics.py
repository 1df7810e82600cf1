"""The shared spread's formulas, each against a route that shares no code with it."""

import numpy as np
import pytest
from helpers import covariance, summary
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import logsumexp, multigammaln

from gff_pymc._methods.shared.maths.denominator import Population, rotated
from gff_pymc._methods.shared.maths.dof import EXCESS_DOF, learn_dof
from gff_pymc._methods.shared.maths.numerator import log_numerator_terms
from gff_pymc._methods.shared.maths.rows import scatter_rows
from gff_pymc._methods.shared.maths.tilt import Tilt
from gff_pymc._numerics.densities import log_gamma_ratio, log_scatter_marginal
from gff_pymc._numerics.summary import Summary


def sources_with(counts, p, rng, dof=None):
    """Synthetic sources, each with a covariance of its own if `dof` is given."""
    codes = np.repeat(np.arange(len(counts)), counts)
    noise = rng.normal(size=(len(codes), p, 1))
    if dof:
        own = stats.invwishart(dof, dof * np.eye(p)).rvs(len(counts), rng).reshape(-1, p, p)
        noise = np.linalg.cholesky(own)[codes] @ noise
    return Summary.of(3 * rng.normal(size=(len(counts), p))[codes] + noise[..., 0], codes)


def population_of(draws, tau, dof, sources=None):
    return Population(tau, dof, sources, **rotated(draws, tau, dof))


def numerator_terms(dof, within, specific, unknowns):
    scales = np.ascontiguousarray(dof * within.transpose(1, 2, 0))
    pairs = np.zeros(len(unknowns), int), np.arange(len(unknowns))
    return log_numerator_terms(dof, scales, specific[None], unknowns, scatter_rows(unknowns), pairs)


@given(st.integers(1, 5), st.integers(1, 7), st.integers(1, 7), st.integers(0, 99))
def test_the_numerator_is_a_ratio_of_marginals_in_any_units(p, m, most, seed):
    rng, dof = np.random.default_rng(seed), p + 1.5
    units = 10.0 ** rng.integers(-5, 5, p)
    sources = sources_with([m, most, 1, 2], p, rng)
    sources = Summary(sources.count, sources.mean * units, sources.scatter * np.outer(units, units))
    within = np.array([covariance(p, rng) for _ in range(3)]) * np.outer(units, units)
    specific, unknowns = sources[0], sources[1:]

    terms = numerator_terms(dof, within, specific, unknowns)

    pooled = log_scatter_marginal(specific.pool(unknowns)[:, None], dof, dof * within)
    assert terms == pytest.approx(pooled - log_scatter_marginal(specific, dof, dof * within))


@given(st.integers(1, 6), st.lists(st.integers(0, 9), min_size=1, max_size=4), st.floats(0.1, 50))
def test_the_ratio_of_gamma_functions(p, extras, excess):
    dof, extras = p - 1 + excess, np.array(extras)
    expected = multigammaln((dof + extras) / 2, p) - multigammaln(dof / 2, p)
    assert log_gamma_ratio(dof, extras, p) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("unknown", [[0.4], [0.1, 0.9], [30.0, 31.0, 29.5]])
def test_both_terms_match_brute_force_with_one_feature(unknown):
    specific, dof, tau, within, mean, between = [0.2, -0.5], 4.0, 5.0, 0.3, 1.0, 2.0
    variances = np.exp(np.linspace(-7, 14, 300))[:, None]
    law = stats.invgamma(dof / 2, scale=dof * within / 2).pdf(variances) * variances

    def likelihood(centre, rows):
        return (law * stats.norm.pdf(rows, centre, np.sqrt(variances)).prod(1)[:, None]).sum() * (
            21 / 299
        )

    def over_centres(rows, weight):
        found = integrate.quad_vec(
            lambda b: weight(b) * likelihood(b, rows), -400, 400, points=[0, 30], epsrel=1e-5
        )
        return np.log(found[0])

    draws = {
        "mean": np.array([[mean]]),
        "between_covariance": np.array([[[between]]]),
        "within_covariance": np.array([[[within]]]),
    }
    population = population_of(draws, tau, dof)
    first, second = (summary(np.array(rows)[:, None])[None] for rows in (specific, unknown))
    numerator = numerator_terms(dof, draws["within_covariance"], first[0], second)
    flat = [over_centres(rows, lambda b: 1) for rows in (specific + unknown, specific)]
    assert numerator.item() == pytest.approx(flat[0] - flat[1], abs=1e-3)
    effect = stats.t(tau, mean, np.sqrt(between)).pdf
    assert population.log_terms(second).item() == pytest.approx(
        over_centres(unknown, effect), abs=1e-3
    )


@pytest.mark.parametrize(
    ("tau", "dof", "distance"), [(5, 4.5, 1), (5, 4.5, 300), (1, 40, 30), (1e3, 3, 30), (50, 99, 3)]
)
def test_the_denominator_matches_a_plain_grid_over_both_precisions(tau, dof, distance):
    rng, p = np.random.default_rng(1), 3
    within, between = covariance(p, rng), 10 * covariance(p, rng)
    unknowns = sources_with([1, 2, 5], p, rng)
    unknowns = Summary(unknowns.count, distance * unknowns.mean, unknowns.scatter)
    draws = {"mean": np.zeros(p), "between_covariance": between, "within_covariance": within}
    terms = population_of({name: v[None] for name, v in draws.items()}, tau, dof)

    def grid(freedom):
        nodes = np.linspace(-20, 3, 100) * min(1, 7 / np.sqrt(freedom))
        weights = stats.gamma(freedom / 2, scale=2 / freedom).logpdf(np.exp(nodes)) + nodes
        return np.exp(nodes)[:, None, None], weights + np.log(nodes[1] - nodes[0])

    for at, found in enumerate(terms.log_terms(unknowns)[:, 0]):
        unknown = unknowns[at]
        freedom = dof + unknown.count - p
        (w, w_weights), (h, h_weights) = grid(tau), grid(freedom)
        noise = (dof * within + unknown.scatter) / (unknown.count * freedom)
        total = (between / w)[:, None] + noise / h
        squares = np.linalg.solve(total, unknown.mean) @ unknown.mean
        normal = -(np.linalg.slogdet(2 * np.pi * total)[1] + squares) / 2
        expected = logsumexp(normal + w_weights[:, None] + h_weights)
        expected += log_scatter_marginal(unknown, dof, dof * within)
        assert found == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(("n", "tau"), [(4, 5.0), (7, 5.0), (200, 1.0), (30, 1e4)])
def test_integrating_out_the_population_gives_the_average_over_its_draws(n, tau):
    rng, p, dof, size = np.random.default_rng(2), 2, 6.0, 4000
    within, spread, unknowns = covariance(p, rng), 9 * covariance(p, rng), sources_with([2], p, rng)
    total = rng.chisquare(n * tau, (size, 1, 1)) / tau
    per_weight = stats.invwishart(n - 1, spread).rvs(size, rng)
    draws = {
        "mean": (np.linalg.cholesky(per_weight) @ rng.normal(size=(size, p, 1)))[..., 0],
        "between_covariance": total * per_weight,
        "within_covariance": np.broadcast_to(within, (size, p, p)),
    }
    terms = np.exp(population_of(draws, tau, dof).log_terms(unknowns))
    one = {"weighted_mean": np.zeros(p), "weighted_covariance": spread, "within_covariance": within}
    integrated = population_of({name: v[None] for name, v in one.items()}, tau, dof, n)
    assert np.exp(integrated.log_terms(unknowns).item()) == pytest.approx(
        terms.mean(), abs=4 * terms.std() / np.sqrt(size)
    )


@pytest.mark.parametrize("fixed", [None, 3.0])
def test_the_learnt_law_maximises_the_marginals(fixed):
    sources = sources_with([1, 2, 3, 8] * 10, 2, np.random.default_rng(3), dof=6)

    def cost(x):
        factor, dof = np.array([[x[0], 0], [x[1], x[2]]]), fixed or 1 + np.exp(x[3])
        return -log_scatter_marginal(sources, dof, dof * factor @ factor.T).sum()

    best = optimize.minimize(cost, [1, 0, 1, 1])
    dof, within = learn_dof(sources, fixed)
    assert -log_scatter_marginal(sources, dof, dof * within).sum() == pytest.approx(best.fun)
    assert dof == pytest.approx(fixed or 1 + np.exp(best.x[3]), rel=1e-2)


def test_the_learnt_dof_is_near_the_truth_and_bounded_where_spreads_are_equal():
    rng = np.random.default_rng(4)
    assert learn_dof(sources_with([4] * 1000, 3, rng, dof=8))[0] == pytest.approx(8, abs=1)
    assert learn_dof(sources_with([20] * 300, 3, rng))[0] == pytest.approx(2 + EXCESS_DOF[1])


def test_a_tangent_tilt_has_the_slope_of_the_marginal():
    rng = np.random.default_rng(5)
    source, scale, step = sources_with([3], 4, rng)[0], covariance(4, rng), covariance(4, rng)
    scales = scale + np.array([-1e-6, 1e-6])[:, None, None] * step
    assert np.diff(Tilt.tangent(7.0, source, scale).log_factor(scales)) == pytest.approx(
        np.diff(log_scatter_marginal(source, 7.0, scales)), rel=1e-5
    )
