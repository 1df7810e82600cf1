"""`gff.marginal`, on draws that are made exactly so that nothing needs sampling."""

import numpy as np
import pytest
import xarray
from helpers import case
from scipy import special, stats

import gff_pymc as gff
from gff_pymc import marginal
from gff_pymc._compat import inference_data
from gff_pymc._models.backend import pm, pt, pytensor

SIZE = (4, 1000)


def as_idata(stats=None, **values):
    def dataset(arrays):
        return xarray.Dataset(
            {
                name: (["chain", "draw", *(f"{name}_{i}" for i in range(x.ndim - 2))], x)
                for name, x in arrays.items()
            },
            {"chain": range(SIZE[0]), "draw": range(SIZE[1])},
        )

    return inference_data({"posterior": dataset(values), "sample_stats": dataset(stats or {})})


def binomial(rng, prior=(2, 3)):
    pm.Binomial("hits", 20, pm.Beta("share", *prior), observed=3)
    return {"share": rng.beta(5, 20, SIZE)}, stats.betabinom(20, 2, 3).logpmf(3)


def multinomial(rng):
    counts = np.array([5, 0, 2])
    pm.Multinomial("counts", 7, pm.Dirichlet("shares", np.ones(3)), observed=counts)
    constant = stats.dirichlet_multinomial.logpmf(counts, np.ones(3), 7)
    return {"shares": rng.dirichlet(counts + 1, SIZE)}, constant


def nested_bounds(rng):
    pm.Uniform("inner", -1, pm.Gamma("outer", 3, 1))
    pm.Potential("shift", pt.as_tensor(-700.0))
    outer = rng.gamma(3, 1, SIZE)
    return {"outer": outer, "inner": rng.uniform(-1, outer)}, -700


def wishart(rng):
    """Bartlett's factor, under the Wishart's density without its constant."""
    diagonal, below = pm.HalfFlat("diagonal", shape=2), pm.Flat("below")
    factor = pt.stacklists([[diagonal[0], 0], [below, diagonal[1]]])
    matrix = pm.Deterministic("matrix", factor @ factor.T)
    volume = pt.log(4 * diagonal[0] ** 2 * diagonal[1])
    pm.Potential("density", pt.log(pt.linalg.det(matrix)) * 1.5 - pt.trace(matrix) / 2 + volume)
    draws = {"diagonal": np.sqrt(rng.chisquare([6, 5], (*SIZE, 2))), "below": rng.normal(size=SIZE)}
    return draws, 6 * np.log(2) + special.multigammaln(3, 2)


def matrix_normal(rng):
    root = np.array([[1, 0], [0.8, 0.6]])
    pm.MatrixNormal("x", np.zeros((2, 3)), rowchol=root, colcov=np.eye(3))
    return {"x": root @ rng.normal(size=(*SIZE, 2, 3))}, 0


def angle(rng):
    pm.VonMises("angle", 3, 0.5)
    return {"angle": rng.vonmises(3, 0.5, SIZE)}, 0


def wall(rng):
    x = pm.Normal("x")
    pm.Potential("wall", pt.switch(x > 0, 0, -np.inf))
    return {"x": np.abs(rng.normal(size=SIZE))}, np.log(0.5)


def sum_of_truths(rng):
    """In PyTensor, this sum is an OR."""
    x = pm.Normal("x")
    pm.Potential("step", -1.0 * ((x > 1) + (x > 0.5)))
    x = rng.normal(size=9000)
    x = x[rng.random(9000) < np.exp(-1.0 * (x > 0.5))][:4000]
    return {"x": x.reshape(SIZE)}, np.log(special.ndtr(0.5) + special.ndtr(-0.5) / np.e)


def impossible_component(rng):
    """Where the uniform's ends cross, the normal still has its share."""
    parts = [pm.Uniform.dist(pm.Normal("x"), 1), pm.Normal.dist()]
    pm.Mixture("y", [0.3, 0.7], parts, observed=[0.5])

    def likelihood(x):
        return 0.3 * (x < 0.5) / (1 - x) + 0.7 * stats.norm.pdf(0.5)

    x = rng.normal(size=20_000)
    x = x[rng.random(20_000) < likelihood(x)][:4000]
    constant = stats.norm.expect(likelihood, ub=0.5) + special.ndtr(-0.5) * likelihood(2)
    return {"x": x.reshape(SIZE)}, np.log(constant)


def values_that_take_no_batch(rng):
    x, draws = pm.Normal("x", shape=2), rng.normal(size=(*SIZE, 2))
    pm.Deterministic("larger", pytensor.ifelse(x[0] > x[1], x[0], x[1]))
    pm.Deterministic("positive", x[x > 0].sum())
    return {"x": draws, "larger": draws.max(-1), "positive": draws.clip(0).sum(-1)}, 0


@pytest.mark.parametrize(
    "define",
    [
        *(binomial, multinomial, nested_bounds, wishart, matrix_normal, angle, wall),
        *(sum_of_truths, impossible_component, values_that_take_no_batch),
    ],
)
@pytest.mark.slow
def test_bridge_finds_known_constants(define):
    with pm.Model() as model:
        draws, constant = define(np.random.default_rng(0))
    found = marginal.bridge(model, as_idata(**draws), seed=1)
    assert found.reliable
    assert found.mcse < 0.01
    assert found.log10 == pytest.approx(constant / np.log(10), abs=4 * found.mcse)


def test_bridge_repeats_and_judges_the_chains():
    with pm.Model() as model:
        draws, _ = binomial(np.random.default_rng(1))
    first, again = (marginal.bridge(model, as_idata(**draws), seed=1) for _ in range(2))
    assert first == again
    assert "+/-" in repr(first)
    one, many = ({"diverging": np.arange(4000).reshape(SIZE) < n} for n in (1, 100))
    assert "1 of 4000" in marginal.bridge(model, as_idata(one, **draws)).warnings[0]
    assert "100 of 4000" in marginal.bridge(model, as_idata(many, **draws)).problems[0]
    draws["share"][0] /= 3
    stuck = marginal.bridge(model, as_idata(**draws))
    assert "R-hat" in stuck.problems[0]
    assert repr(stuck).startswith("UNRELIABLE")


def test_bridge_refuses_what_it_cannot_use():
    with pm.Model() as model:
        share = binomial(np.random.default_rng(2), prior=(9, 3))[0]["share"]
    with pm.Model() as discrete:
        pm.Poisson("share", 1)
    with pm.Model() as walled:
        x = wall(np.random.default_rng(2))[0]["x"]
    for given, idata, message in (
        (model, as_idata(share=share), "do not follow its density"),
        (walled, as_idata(x=2 * x), "do not follow its density"),
        (model, as_idata({"lp": np.log(share)}, share=share), "log density that the sampler"),
        (model, as_idata(other=share), "lack its share"),
        (model, as_idata(share=share[..., None]), r"has the shape \(1,\)"),
        (model, as_idata(share=share + 1), "outside the range"),
        (model, {"share": share}, "group `posterior`"),
        (discrete, as_idata(share=share), "discrete"),
        (None, as_idata(share=share), "pm.Model"),
    ):
        with pytest.raises(gff.InputError, match=message):
            marginal.bridge(given, idata)


def test_terms_are_the_normal_likelihood_with_features_matched_by_name(exact, glass):
    specific, unknown = case(glass, 1, 1)
    result = exact.compare(specific, unknown)
    terms, posterior = marginal.log_likelihood(result.idata, unknown), result.idata.posterior
    law = stats.multivariate_normal(posterior["mean"][1, 7], posterior["within_covariance"][1, 7])
    assert terms.dims == ("chain", "draw")
    assert terms[1, 7].item() == pytest.approx(law.logpdf(unknown.values).sum())
    frame = unknown.to_frame().iloc[:, ::-1]
    for form in (unknown.values, frame, gff.read_measurements(frame)):
        np.testing.assert_allclose(marginal.log_likelihood(result.idata, form), terms)


def test_the_average_is_the_numerator(exact, glass):
    rows = np.random.default_rng(0).normal(glass.specific.values[0], 0.02, (10, 2))
    result = exact.compare(rows[:8], rows[8:], no_range=True)
    found = marginal.average(marginal.log_likelihood(result.idata, rows[8:]).T)
    assert found.reliable
    assert found.log10 == pytest.approx(result.log10_numerator, abs=4 * found.mcse)


@pytest.mark.parametrize("method", [gff.GFF(tau=3), gff.BayesFactor("oracle")], ids=["t", "normal"])
def test_background_draws_give_the_denominator(method, glass):
    method.fit(glass.background, sampler="exact", seed=1)
    result = method.compare(*case(glass, 1, 1))
    found = marginal.average(marginal.log_likelihood(method.idata, glass.unknown.select(1)))
    allowed = 4 * np.hypot(found.mcse, result.mcse)
    assert found.log10 == pytest.approx(result.log10_denominator, abs=allowed)


def test_bad_unknowns_and_draws(exact, glass):
    idata, unknown = exact.compare(*case(glass, 1, 1)).idata, glass.unknown.select(1)
    mean, identity = np.zeros((*SIZE, 2)), np.broadcast_to(np.eye(2), (*SIZE, 2, 2))
    whole = {"mean": mean, "within_covariance": identity, "between_covariance": identity}
    for draws, given, message in (
        (idata, glass.unknown, "holds 20 sources"),
        (idata, gff.Measurements(unknown.values, ("a", "b"), unknown.sources), "features a, b"),
        (as_idata(mean=mean), unknown, "lack within_covariance"),
        (as_idata(mean=mean, within_covariance=mean), unknown, r"has \(2,\)"),
        (as_idata(mean=mean, within_covariance=identity + np.tri(2)), unknown, "impossible"),
        (as_idata(**whole, between_factor=identity), unknown, "Give tau"),
        (as_idata(**whole), np.ones((2, 3)), "the draws are for 2"),
    ):
        with pytest.raises(gff.InputError, match=message):
            marginal.log_likelihood(draws, given)


def test_average_judges_its_terms():
    noise = np.random.default_rng(3).normal(size=SIZE)
    found = marginal.average(noise.ravel() - 900)
    assert found.log10 * np.log(10) == pytest.approx(0.5 - 900, abs=10 * found.mcse)
    assert found.reliable
    assert marginal.average(np.zeros(SIZE)).reliable
    assert marginal.average(np.where(noise > 0, 0, -np.inf)).log10 == pytest.approx(-0.3, abs=0.03)
    assert "Pareto k" in marginal.average(30 * noise).problems[0]
    assert "R-hat" in marginal.average(noise / 9 + np.arange(4)[:, None] / 9).problems[0]
    for terms in (noise[..., None], noise[:, :5], noise * np.nan, "text"):
        with pytest.raises(gff.InputError, match="terms"):
            marginal.average(terms)
