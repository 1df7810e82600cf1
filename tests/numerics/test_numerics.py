"""Closed forms and quadratures against brute force and SciPy."""

import numpy as np
import pytest
from helpers import assert_same_law, covariance, summary, unbalanced
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from gff_pymc._methods.bayes.maths import Conjugate, unconstrain
from gff_pymc._methods.fiducial import maths as fiducial
from gff_pymc._methods.likelihood_ratio import maths as maximum_likelihood
from gff_pymc._numerics import densities, quadrature
from gff_pymc._numerics.linalg import gram
from gff_pymc._numerics.random import inverse_wishart_factor

seeds, sizes = st.integers(0, 10**6), st.integers(1, 4)


def assert_average(log_terms, log_value):
    ratios = np.exp(log_terms - log_value)
    error = ratios.std() / np.sqrt(ratios.size)
    assert error < 0.05
    assert abs(ratios.mean() - 1) < 4.5 * error


@given(seeds, sizes, sizes, sizes)
def test_pooling_summaries_is_stacking_rows(seed, p, m, k):
    rows = np.random.default_rng(seed).normal(100, 1, (m + k, p))
    pooled, centred = summary(rows[:m]).pool(summary(rows[m:])), rows - rows.mean(0)
    np.testing.assert_allclose(pooled.mean, rows.mean(0))
    np.testing.assert_allclose(pooled.scatter, centred.T @ centred, atol=1e-10)


@given(seeds, sizes, sizes)
def test_two_level_likelihood_is_one_large_normal(seed, p, k):
    rng = np.random.default_rng(seed)
    rows, mean = rng.normal(size=(k, p)), rng.normal(size=p)
    between, within = covariance(p, rng), covariance(p, rng)
    whole = np.kron(np.ones((k, k)), between) + np.kron(np.eye(k), within)
    parameters = {"mean": mean, "between_covariance": between, "within_covariance": within}
    expected = stats.multivariate_normal(np.tile(mean, k), whole).logpdf(rows.ravel())
    assert densities.log_likelihood(summary(rows), parameters) == pytest.approx(expected)


@given(seeds, sizes, st.sampled_from([0.7, 2.5, 5, 100, 3000]), st.floats(-4, 3), st.floats(-1, 3))
def test_t_plus_normal_matches_a_fine_grid(seed, p, dof, log_scale, log_distance):
    rng = np.random.default_rng(seed)
    scale, noise = 10**log_scale * covariance(p, rng), covariance(p, rng)
    deviation = 10**log_distance * rng.normal(size=p)
    x = np.arange(-70, 6, 0.004)
    terms = densities.log_normal(deviation, scale / np.exp(x)[:, None, None] + noise)
    terms += stats.gamma(dof / 2, scale=2 / dof).logpdf(np.exp(x)) + x
    found = quadrature.log_t_plus_normal(deviation, scale, dof, noise)
    assert found == pytest.approx(special.logsumexp(terms) + np.log(0.004), abs=1e-5)


@pytest.mark.parametrize("point", [0.0, 2.0, 40.0, 3000.0])
@pytest.mark.parametrize(("dof", "scale"), [(1.5, 0.01), (8.0, 1.0), (300.0, 30.0)])
def test_t_plus_kernels_matches_direct_convolution(point, dof, scale):
    centres = np.array([-1.0, 0.5, 6.0])
    own, kernels = stats.t(dof, point, np.sqrt(scale)), stats.t(3, centres[:, None], np.sqrt(0.4))
    reach = np.sinh(np.linspace(-12, 12, 20001)) / 10
    grid = np.unique(np.concatenate([point + reach, reach]))
    expected = integrate.trapezoid(own.pdf(grid) * kernels.pdf(grid).mean(0), grid)
    arguments = np.array([[point]]), np.array([[[scale]]]), np.array([dof]), centres[:, None]
    found = quadrature.log_t_plus_kernels(*arguments, np.array([[0.4]]), 3.0)
    assert found[0] == pytest.approx(np.log(expected), abs=1e-4)


def test_random_effect_quadrature_matches_the_papers_importance_sampling():
    rng = np.random.default_rng(0)
    rows, between, within = rng.normal(size=(2, 2)), covariance(2, rng), covariance(2, rng)
    effects = stats.multivariate_t(np.zeros(2), between, 5, seed=rng).rvs(100_000)
    terms = sum(stats.multivariate_normal(row, within).logpdf(effects) for row in rows)
    parameters = {"mean": np.zeros(2), "between_covariance": between, "within_covariance": within}
    assert_average(terms, densities.log_likelihood(summary(rows), parameters | {"tau": 5.0}))


@pytest.mark.parametrize("p", [1, 2, 3])
def test_inverse_wishart_draws_match_scipy(p):
    rng = np.random.default_rng(p)
    scale = covariance(p, rng)
    theirs = stats.invwishart(p + 0.5, scale, seed=rng).rvs(8000).reshape(4, -1, p, p)
    assert_same_law(gram(inverse_wishart_factor(p + 0.5, scale, (4, 2000), rng)), theirs)


@pytest.mark.parametrize("p", [1, 2, 3])
def test_fiducial_numerator_is_the_average_over_the_exact_law(p):
    rng = np.random.default_rng(p)
    specific, unknown = summary(rng.normal(size=(p + 5, p))), summary(rng.normal(size=(2, p)) / 2)
    draws = fiducial.draw_specific(specific, (200_000,), rng)
    constants = [fiducial.log_specific_constant(s) for s in (specific.pool(unknown), specific)]
    assert_average(densities.log_likelihood(unknown, draws), constants[0] - constants[1])


@pytest.mark.parametrize("form", ["published", "preprint"])
def test_plug_in_is_the_papers_regression_on_unbalanced_data(form):
    data = unbalanced(2, np.random.default_rng(1))
    y, codes = data.values, data._sample.codes
    means = np.array([y[codes == source].mean(0) for source in range(12)])
    spread = (means - y.mean(0)).T @ (means - y.mean(0)) / 11
    b = np.linalg.cholesky(spread * (3 / 5 if form == "published" else 1))
    weight = np.linalg.inv((y - means[codes]).T @ (y - means[codes]) / (len(y) - 1))
    effects = np.linalg.solve(b.T @ weight @ b, b.T @ weight @ (means - y.mean(0)).T).T
    design = np.column_stack([np.ones(len(y)), effects[codes]])
    coefficients = np.linalg.lstsq(design, y)[0]

    law = fiducial.PlugIn.of(data._sample.summary, 5.0, form)
    np.testing.assert_allclose(law.coefficients, coefficients, atol=1e-12)
    np.testing.assert_allclose(law.design_gram, design.T @ design, atol=1e-10)
    np.testing.assert_allclose(law.residual_scatter, gram((y - design @ coefficients).T))


def test_exact_denominator_is_the_plain_average():
    rng = np.random.default_rng(2)
    law = fiducial.PlugIn.of(unbalanced(2, rng)._sample.summary, 5.0, "published")
    unknown = summary(rng.normal(size=(3, 2)))
    plain = densities.log_likelihood(unknown, law.draw((20_000,), rng) | {"tau": 5.0})
    terms = law.log_denominator_terms(unknown, (40_000,), rng)
    assert_average(plain, special.logsumexp(terms) - np.log(terms.size))


@pytest.mark.parametrize("p", [1, 2])
def test_conjugate_marginal_is_the_average_over_the_prior(p):
    rng = np.random.default_rng(p)
    prior = Conjugate(np.ones(p), np.eye(p) + 0.3, 4 * np.eye(p), 5, 6, 10)
    sample = summary(rng.normal(size=(3, p)))
    draws = {
        "mean": rng.multivariate_normal(prior.mean, prior.between_scale, 100_000),
        "within_covariance": stats.invwishart(6, prior.within_scale, seed=rng)
        .rvs(100_000)
        .reshape(-1, p, p),
    }
    assert_average(densities.log_likelihood(sample, draws), prior.log_specific_marginal(sample))


@pytest.mark.parametrize("sources", [6, 24])
def test_gibbs_posterior_matches_a_grid(sources):
    """With 24 sources the sampler compresses each group; with 6 it cannot."""
    rng = np.random.default_rng(3)
    background = unbalanced(1, rng, sources, between=1.5)._sample.summary
    prior = Conjugate(np.ones(1), 2 * np.eye(1), np.eye(1), 3, 3, 2)
    axes = np.linspace(-6, 7, 80), np.linspace(-5, 5, 70), np.linspace(-4, 4, 70)
    mean, log_b, log_w = np.meshgrid(*axes, indexing="ij")
    b, w = np.exp(log_b), np.exp(log_w)
    density = stats.norm(1, 2).logpdf(mean) + log_b + log_w
    density += stats.invgamma(1.5, scale=1).logpdf(b) + stats.invgamma(1.5, scale=0.5).logpdf(w)
    for r, centre, scatter in zip(*(np.ravel(v) for v in vars(background).values()), strict=True):
        density += (
            stats.norm(mean, np.sqrt(b + w / r)).logpdf(centre)
            - ((r - 1) * log_w + scatter / w) / 2
        )
    weights = special.softmax(density)

    draws = prior.draw_background(background, (200, 200), rng)
    found = draws["mean"], np.log(draws["between_covariance"]), np.log(draws["within_covariance"])
    for values, grid in zip(found, (mean, log_b, log_w), strict=True):
        for power in (1, 2):
            chains = (values**power).reshape(200, -1).mean(1)
            assert abs(chains.mean() - (weights * grid**power).sum()) < 4.5 * stats.sem(chains)


@pytest.mark.parametrize("between", [3.0, 0.0])
def test_maximum_likelihood_matches_a_general_optimiser(between):
    """Without any spread between sources, the maximum lies on the boundary."""
    background = unbalanced(2, np.random.default_rng(4), between=between)._sample.summary

    def cost(x):
        b, w = (gram(np.array([[f[0], 0], f[1:]])) for f in (x[2:5], x[5:]))
        parameters = {"mean": x[:2], "between_covariance": b, "within_covariance": w}
        return -densities.log_likelihood(background, parameters).sum()

    fit = maximum_likelihood.fit_background(background)
    best = optimize.minimize(cost, [0, 0, 1, 0, 1, 1, 0, 1])
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)

    unknown = summary([[9.0, -4.0], [8.0, -5.0]])
    refit = maximum_likelihood.refit_with(background, fit, unknown[None])
    direct = maximum_likelihood.fit_background(background.append(unknown))
    assert refit.log_likelihood[0] == pytest.approx(direct.log_likelihood, abs=1e-5)


def test_nfi_maximised_likelihoods(nfi):
    background = nfi.background._sample.summary
    fit = maximum_likelihood.fit_background(background)
    refit = maximum_likelihood.refit_with(background, fit, nfi.unknown.select(2)._sample.summary)
    assert fit.log_likelihood == pytest.approx(4081.300608, abs=1e-5)
    assert refit.log_likelihood[0] == pytest.approx(4085.200675, abs=1e-5)


def test_gibbs_density_is_the_posterior_in_its_coordinates():
    rng = np.random.default_rng(5)
    background = unbalanced(2, rng)._sample.summary
    prior = Conjugate(np.ones(2), covariance(2, rng), covariance(2, rng), 4, 5, 3)
    draws = prior.draw_prior(True, (4,), rng)
    expected = stats.multivariate_normal(prior.mean, 3 * prior.between_scale).logpdf(draws["mean"])
    expected += densities.log_likelihood(background[:, None], draws).sum(0)
    for name, dof, scale in (
        ("between", 4, prior.between_scale),
        ("within", 5, prior.within_scale),
    ):
        matrices = draws[f"{name}_covariance"]
        # (log a, b, log c) to (a², ab, b² + c²) has the determinant 4 a³ c².
        volume = np.log(np.linalg.diagonal(np.linalg.cholesky(matrices))) @ [3, 2]
        expected += stats.invwishart(dof, scale).logpdf(matrices.T) + volume
    assert np.ptp(prior.log_background_density(background, unconstrain(draws)) - expected) < 1e-8
