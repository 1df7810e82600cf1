"""The shared spread's PyMC model against its equation, and the fast sampler against both."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import Probe, any_root, assert_same_law
from scipy import stats

import gff_pymc as gff
from gff_pymc._methods.shared import model as shared_spread
from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._methods.shared.maths.tilt import Tilt
from gff_pymc._methods.shared.sampler.gibbs import Chains
from gff_pymc._models.backend import pt, pytensor
from gff_pymc._numerics.monte_carlo import variance_of_mean
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.chains import sample
from gff_pymc._sampling.draws import Sampling

TAU = 5.0


def rows_of(counts, spreads, rng):
    """Synthetic rows and their source codes. `spreads` are between sources, by feature."""
    codes, p = np.repeat(np.arange(len(counts)), counts), len(spreads)
    rows = (spreads * rng.normal(size=(len(counts), p)))[codes] + rng.normal(size=(len(codes), p))
    return 7 + rows @ (np.eye(p) + np.tri(p)), codes


def density_of(rows, codes, dof):
    sources = Summary.of(rows, codes)
    return SharedDensity(sources, TAU, dof, sources.within_covariance)


def recipe_of(density, record=False):
    n, p = density.background.mean.shape
    return shared_spread.background(tuple("abcd"[:p]), tuple(map(str, range(n))), density, record)


def differentiated(effects, noise):
    """The log Jacobian of Y = μ + Bt + C(Wv), by automatic differentiation in μ, B and C."""
    (rows, p), theta = effects.shape, pt.vector()
    between, within = theta[p:].reshape((2, p, p))[0], theta[p:].reshape((2, p, p))[1]
    generated = theta[:p] + effects @ between.T + noise @ within.T
    gradient = pytensor.gradient.jacobian(generated.ravel(), theta)
    matrix = gradient.eval({theta: np.ones(p + 2 * p * p)}, mode="FAST_COMPILE")
    return np.linalg.slogdet(matrix.T @ matrix / rows)[1] / 2


@pytest.mark.parametrize(("p", "most"), [(1, 3), (2, 4), (4, 6)])
@pytest.mark.slow
def test_the_model_is_the_fiducial_density_of_the_equation(p, most):
    rng, dof = np.random.default_rng(p), p + 2.5
    rows, codes = rows_of([1, 2, most, 3, 1, 2], np.full(p, 3.0), rng)
    probe = Probe(recipe_of(density_of(rows, codes, dof), record=True).build())
    at = probe(x := rng.normal(size=probe.size) / 2)
    names = ["mean", "between_covariance", "within_covariance", "source_mean"]
    mean, between, within, means = (at[name] for name in names)

    effects = np.linalg.solve(any_root(between, rng), (means - mean).T).T[codes]
    noise = np.linalg.solve(any_root(within, rng), (rows - means[codes]).T).T
    assert at["jacobian"] == pytest.approx(differentiated(effects, noise))

    likelihood = 0
    for source, centre in enumerate(means):  # Each row is a t, given the rows before it.
        scale = dof * within
        for seen, row in enumerate(rows[codes == source]):
            freedom = dof + seen - p + 1
            likelihood += stats.multivariate_t(centre, scale / freedom, freedom).logpdf(row)
            scale = scale + np.outer(row - centre, row - centre)
    assert at["likelihood"] == pytest.approx(likelihood)

    population = stats.multivariate_t(mean, between, TAU).logpdf(means).sum()
    measure = probe.log_volume(x, names) - np.linalg.slogdet(between @ within)[1] / 2
    assert at["total"] == pytest.approx(
        likelihood + population + at["jacobian"] + measure, abs=1e-4
    )


@pytest.fixture(scope="module")
def small():
    """So few sources, and so alike in one feature, that the Gram factor matters."""
    return density_of(*rows_of([1, 2, 3, 4] * 2, [4, 0.3], np.random.default_rng(0)), dof=5.0)


@pytest.fixture(scope="module")
def fast(small):
    return Chains(small, 32, np.random.default_rng(1)).draw(500, skip=30)


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "draws"), [("nuts", 1000), ("metropolis", 500)])
@pytest.mark.long
def test_the_samplers_agree(small, fast, sampler, draws):
    run = sample(recipe_of(small), Sampling(sampler, draws), np.random.default_rng(2), "", False)
    for name, values in run.draws.values.items():
        assert_same_law(values, fast[name])


def test_the_moves_for_wild_sources_keep_the_density():
    """With so few rows and such heavy tails, every source is somewhat wild."""
    density = density_of(*rows_of([1, 2] * 3, [4, 4, 4], np.random.default_rng(0)), dof=3.5)
    plain, wild = (Chains(density, 16, np.random.default_rng(seed)) for seed in (1, 2))
    wild.allow_for_wild_sources()
    expected = plain.draw(1000, skip=100, thin=2)
    for name, values in wild.draw(1000, skip=100, thin=2).items():
        assert_same_law(values, expected[name])


def test_tilted_chains_match_reweighted_draws(small, fast):
    source = Summary(np.array(3), np.zeros(2), 6 * small.typical * np.eye(2))
    tilt = Tilt.tangent(small.dof, source, small.dof * small.typical)
    chains = Chains(small, 32, np.random.default_rng(3))
    chains.tilt(tilt)
    found = np.log(chains.draw(300, skip=30)["within_covariance"].diagonal(0, -2, -1))

    plain = np.log(fast["within_covariance"].diagonal(0, -2, -1))
    weights = np.exp(tilt.log_factor(small.dof * fast["within_covariance"]))[..., None]
    weights /= weights.mean()
    expected = (weights * plain).mean((0, 1))
    error = np.sqrt(variance_of_mean(found) + variance_of_mean(weights * (plain - expected)))
    assert (abs(found.mean((0, 1)) - expected) < 4 * error).all()
    assert (abs(plain.mean((0, 1)) - expected) > 12 * error).any()


def test_chains_pass_between_two_plausible_means():
    """One source's replicates agree, yet lie so far out that they may all be wrong together."""
    rng, n = np.random.default_rng(6), 40
    rows, codes = rows_of([2] * n, [2.0], rng)
    rows[codes == 0] = rows.mean() + 60 + np.array([[-0.5], [0.5]])
    density = density_of(rows, codes, dof=3.0)
    chains = Chains(density, 8, rng)
    odd = np.argmax(chains._target.sample_means[0])
    chains.draw(1, skip=30)
    places = []
    for _ in range(500):
        chains.draw(1)
        places.append([(s.coefficients @ s.effects)[0, odd] for s in chains._states])
    is_far = chains._target.sample_means[0, odd] / 2 < np.array(places).T
    share = is_far.mean()
    assert 0.05 < share < 0.95
    # Independent draws would switch at the rate 2 · share · (1 - share).
    assert np.mean(is_far[:, 1:] != is_far[:, :-1]) > share * (1 - share)


def test_the_order_of_sources_changes_no_draw(small):
    turned = replace(small, background=small.background[::-1])
    first, second = (Chains(d, 2, np.random.default_rng(0)).draw(20) for d in (small, turned))
    np.testing.assert_array_equal(first["mean"], second["mean"])


def test_one_more_source_than_features_does_not_break_the_chains():
    rows, codes = rows_of([5] * 7, [1e3, 1, 0, 0, 0, 0], np.random.default_rng(4))
    draws = Chains(density_of(rows, codes, 9.0), 16, np.random.default_rng(5)).draw(200)
    assert all(np.isfinite(values).all() for values in draws.values())


def test_what_would_not_finish_is_refused_at_once(glass):
    with pytest.raises(gff.InputError, match="nutpie cannot"):
        gff.GFF(spread="shared", sample_kwargs={"nuts_sampler": "nutpie"}).fit(glass.background)
    values = np.random.default_rng(0).normal(size=(180, 51))
    wide = gff.read_measurements(values, source=np.arange(180) // 3)
    with pytest.raises(gff.InputError, match="limited to 50 features"):
        gff.GFF(spread="shared").fit(wide)
