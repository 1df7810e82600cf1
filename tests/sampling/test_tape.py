"""Tapes against PyTensor's own values and gradients."""

import numpy as np
import pytest
from helpers import summary, unbalanced
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from gff_pymc._models import likelihood
from gff_pymc._models.backend import pm, pt, pytensor, rewrite_graph, working
from gff_pymc._sampling.density import Graph
from gff_pymc._sampling.tape import traced
from gff_pymc._sampling.tape.record import record
from gff_pymc._sampling.target import on_one_vector

x = pt.vector("x", shape=(9,), dtype="float64")
square = x.reshape((3, 3))
definite = square @ square.T + np.eye(3)
stack = definite * np.arange(1.0, 3)[:, None, None]
linalg = pt.linalg

EXPRESSIONS = {
    "arithmetic": (x - 1) * x[::-1] / (x**2 + 2) - abs(x) ** x[0] + (-x) ** 3 + pt.sqr(x),
    "logs": pt.log(abs(x)) + pt.log1p(x**2) + pt.expm1(x) * pt.sqrt(pt.exp(x)) + pt.log10(x**2),
    "links": pt.softplus(40 * x) + pt.sigmoid(x) + pt.log1mexp(-abs(x)) + pt.tanh(x),
    "special": pt.gammaln(5 * x) + pt.erf(x) * pt.erfc(2 * x) + pt.erfcx(40 * abs(x) - 1),
    "choices": pt.maximum(x, x[0]) * pt.minimum(x, 0.1) + pt.clip(x, -0.5, 0.4) * pt.sign(x),
    "logic": pt.switch(((x >= 0) & (x <= 1)) | ~(x > -1) | pt.eq(x, x[2]), x, x**2 * (x < x[1])),
    "reductions": square.prod(0) * square.max(1) + square.min() + pt.all(square > -1, 0),
    "softmax": pt.special.softmax(square, axis=0) + pt.special.log_softmax(square, axis=None),
    "running": square.cumsum(1) * square.cumprod(0) + x.cumsum()[-1],
    "moves": pt.concatenate([x[[0, 0, 4]], pt.diag(square), pt.stack([x[1], 2.0]), pt.tile(x, 2)]),
    "writes": square[[0, 2], [1, 1]].set(x[:2]) * square[1:].inc(x[:3]) + x[[3, 1]].inc(x[0])[:3],
    "products": (stack @ square).sum(0) @ x[:3] + x[:3] @ square + x @ x,
    "cholesky": linalg.cholesky(stack) + 2 * linalg.cholesky(definite, lower=False),
    "triangular": linalg.solve_triangular(square, x[:3], lower=False)
    + linalg.solve_triangular(square, stack, lower=True, unit_diagonal=True),
    "factored": linalg.cho_solve((linalg.cholesky(definite), True), x[:3]),
    "solve": linalg.solve(square[0, 0].set(0), stack) + linalg.solve(square, x[:3]),
    "inverse": linalg.inv(square * np.arange(1.0, 3)[:, None, None]),
    "determinant": linalg.det(square) + linalg.slogdet(square.T)[0] * linalg.slogdet(square)[1],
}


def assert_is_the_function(tape, output, vector, points):
    expected = pytensor.function([vector], output, mode="FAST_COMPILE")
    np.testing.assert_allclose(tape(points), [expected(point) for point in points], rtol=1e-9)
    steps = 1e-6 * np.eye(points.shape[1])
    for point in points:
        differences = [(expected(point + h) - expected(point - h)) / 2e-6 for h in steps]
        np.testing.assert_allclose(tape.with_gradient(point)[1], differences, 1e-4, 1e-5)


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_each_operation(name):
    flat = EXPRESSIONS[name].ravel()
    output = (flat * pt.cos(pt.arange(flat.size).astype("float64"))).sum()
    with working():
        points = np.random.default_rng(0).normal(size=(4, 9))
        assert_is_the_function(record(output, x, {}), output, x, points)


def test_common_priors_need_no_compiler():
    with working():
        with pm.Model() as model:
            sd = pm.HalfStudentT("sd", 4, pm.Exponential("rate", 2))
            mean = pm.TruncatedNormal("mean", pm.Cauchy("centre", 0, 1), 1, lower=-1, upper=3)
            pm.Beta("share", pm.Gamma("a", 2, 1), pm.LogNormal("b"))
            pm.Dirichlet("weights", pt.ones(3) + pm.Uniform("u", 0, 2))
            factor = pm.LKJCholeskyCov("L", n=3, eta=2, sd_dist=pm.HalfCauchy.dist(1))[0]
            pm.MvStudentT("t", nu=pm.InverseGamma("nu", 3, 9), mu=mean * np.ones(3), chol=factor)
            pm.MvNormal("y", pm.Laplace("l", 0, sd, shape=3), chol=factor, observed=np.eye(3))
        start = model.initial_point(0)
        vector, (output,) = on_one_vector(model, start, [model.logp()])
        points = np.random.default_rng(0).normal(0, 0.5, (2, vector.type.shape[0]))
        tape = Graph(output, vector, []).taped([], points[0])
        assert_is_the_function(tape, output, vector, points)


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.slow
def test_the_t_likelihood_of_many_sources_needs_no_compiler(p, monkeypatch):
    monkeypatch.setattr(traced, "MOST_STEPS", 20_000)
    rng = np.random.default_rng(p)
    sources = unbalanced(p, rng)._sample.summary[np.arange(3000) % 7]
    sources = sources.append(summary(rng.normal(40, 1, (2, p))))
    vector = pt.vector("vector", shape=(2 * p * p + p + 1,), dtype="float64")
    factors = vector[p + 1 :].reshape((2, p, p))
    between, within = (factors[at] @ factors[at].T + np.eye(p) for at in (0, 1))
    points = rng.normal(size=(3, *vector.type.shape))
    points[:, p] = np.log([1.5, 5, 80])
    with working():
        arrays = likelihood.sources_data(sources).items()
        data = {name: pt.as_tensor(np.asarray(array, float)) for name, array in arrays}
        output = likelihood.log_t_effects(data, vector[:p], between, within, pt.exp(vector[p]), p)
        tape = Graph(output, vector, []).taped([], points[0])
        expected = pytensor.function([vector], [output, pytensor.grad(output, vector)])
        for point, value in zip(points, tape(points), strict=True):
            height, gradient = expected(point)
            assert value == pytest.approx(height, rel=1e-10)
            np.testing.assert_allclose(tape.with_gradient(point)[1], gradient, 1e-7)
        indefinite = likelihood.log_t_effects(data, vector[:p], -between, within, 5.0, p)
        assert np.isnan(record(indefinite, vector, {})(points)).all()


@given(st.floats(-30, 30).filter(lambda at: abs(at - round(at)) > 1e-3) | st.floats(1e-6, 1e9))
def test_the_slope_of_the_log_gamma(at):
    slope = record(pt.gammaln(x[0]), x, {}).with_gradient(np.full(9, at))[1][0]
    assert slope == pytest.approx(special.digamma(at), rel=1e-9, abs=1e-9)


def test_a_branch_not_taken_leaves_no_nan():
    value, gradient = record(pt.switch(x > 0, pt.sqrt(x), x).sum(), x, {}).with_gradient(
        -np.ones(9)
    )
    assert (value, list(gradient)) == (-9, [1] * 9)


def test_a_log_sum_exp_does_not_overflow():
    with working():
        tape = Graph(pt.logsumexp(1000 * x), x, []).taped([], np.zeros(9))
    assert tape(np.ones((1, 9)))[0] == pytest.approx(1000 + np.log(9))


def test_a_tape_that_differs_from_pytensor_is_not_used(monkeypatch):
    monkeypatch.setattr(traced.Traced, "__add__", traced.Traced.__sub__)
    with working():
        assert Graph(pt.exp(x).sum(), x, []).taped([], np.arange(9.0)) is None


def test_a_probe_without_density_vouches_for_no_tape():
    with working():
        graph = Graph(pt.switch(x > 0, -x, -np.inf).sum(), x, [])
        assert graph.taped([], np.ones(9))
        assert graph.taped([], -np.ones(9)) is None


@pytest.mark.parametrize(
    "narrow",
    [
        (x > 1) + (x > 0.5),
        pt.sqr(pt.switch(x > 1, np.int8(20), np.int8(1))),
        pt.switch(x > 1, np.int8(100), np.int8(1)) * pt.switch(x > 0, np.int8(2), np.int8(1)),
        (x > 1)[:3].inc(x[3:6] > 1),
    ],
    ids=["truths", "power", "product", "increment"],
)
def test_arithmetic_that_wraps_round_gives_pytensors_value(narrow):
    # Not a product with x: PyTensor's own modes differ on whether that widens the integers first.
    output, points = pt.maximum(narrow, x).sum(), np.array([[0.1], [0.7], [1.5]]) * np.ones(9)
    with working():
        expected = pytensor.function([x], output, mode="FAST_COMPILE")
        found = Graph(output, x, []).values(points[0])(points)
    np.testing.assert_allclose(found, [expected(point) for point in points])


@pytest.mark.parametrize("reason", ["unknown operation", "too large"])
def test_what_fits_no_tape_is_compiled(reason, monkeypatch):
    function = np.arctan if reason == "unknown operation" else np.exp
    if reason == "too large":
        monkeypatch.setattr(traced, "MOST_STEPS", 10)
    monkeypatch.setattr("gff_pymc._sampling.density.COMPILE_MODE", "FAST_COMPILE")
    weight, point = pt.dscalar(), np.linspace(-1, 1, 9)
    with working():
        graph = Graph(weight * function(x).sum(), x, [weight])
        assert graph.taped([np.array(2.0)], point) is None
        twice, thrice = (graph.density([np.array(w)], point) for w in (2.0, 3.0))
    assert twice(point[None] + 1)[0] == pytest.approx(2 * function(point + 1).sum())
    assert thrice.with_gradient(point)[1][4] == pytest.approx(3)


def chol():
    return pm.LKJCholeskyCov("L", n=3, eta=2, sd_dist=pm.HalfNormal.dist(1))[0]


# Each takes a real parameter m and positive ones a and b, which are free variables too.
DISTRIBUTIONS = {
    "Normal": lambda m, a, b: pm.Normal("v", m, a),
    "HalfNormal": lambda m, a, b: pm.HalfNormal("v", a),
    "StudentT": lambda m, a, b: pm.StudentT("v", nu=b, mu=m, sigma=a),
    "HalfStudentT": lambda m, a, b: pm.HalfStudentT("v", nu=b, sigma=a),
    "Cauchy": lambda m, a, b: pm.Cauchy("v", m, a),
    "HalfCauchy": lambda m, a, b: pm.HalfCauchy("v", a),
    "Laplace": lambda m, a, b: pm.Laplace("v", m, a),
    "Logistic": lambda m, a, b: pm.Logistic("v", m, a),
    "Gumbel": lambda m, a, b: pm.Gumbel("v", m, 1 + a),
    "LogNormal": lambda m, a, b: pm.LogNormal("v", m, a),
    "Exponential": lambda m, a, b: pm.Exponential("v", a),
    "Gamma": lambda m, a, b: pm.Gamma("v", a, b),
    "InverseGamma": lambda m, a, b: pm.InverseGamma("v", a, b),
    "Weibull": lambda m, a, b: pm.Weibull("v", a, b),
    "Pareto": lambda m, a, b: pm.Pareto("v", a, b),
    "Beta": lambda m, a, b: pm.Beta("v", a, b),
    "Uniform": lambda m, a, b: pm.Uniform("v", m, m + a),
    "TruncatedNormal": lambda m, a, b: pm.TruncatedNormal("v", m, 1 + a, lower=-1, upper=b),
    "Dirichlet": lambda m, a, b: pm.Dirichlet("v", pt.stack([a, b, 2.0])),
    "MvNormal": lambda m, a, b: pm.MvNormal("v", m * np.ones(3), chol=chol()),
    "MvStudentT": lambda m, a, b: pm.MvStudentT("v", nu=b, mu=m * np.ones(3), chol=chol()),
    "NormalMixture": lambda m, a, b: pm.NormalMixture("v", [0.3, 0.7], [m, 1], [a, b]),
    "Censored": lambda m, a, b: pm.Censored(
        "v", pm.Normal.dist(m, a), lower=0, upper=None, observed=[0.0, 1.2]
    ),
    "Poisson": lambda m, a, b: pm.Poisson("v", a, observed=[0, 3]),
    "Binomial": lambda m, a, b: pm.Binomial("v", 5, logit_p=m, observed=[0, 3]),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.slow
def test_values_and_gradients_of_common_distributions_at_many_points(name):
    with working():
        with pm.Model() as model:
            DISTRIBUTIONS[name](pm.Normal("m"), pm.LogNormal("a"), pm.LogNormal("b"))
        vector, (output,) = on_one_vector(model, model.initial_point(0), [model.logp()])
        points = np.random.default_rng(0).normal(0, 0.8, (60, vector.type.shape[0]))
        tape = Graph(output, vector, []).taped([], points[0])
        output = rewrite_graph(output, include=("canonicalize", "stabilize"))
        expected = pm.compile([vector], [output, pytensor.grad(output, vector)])
        for point, value in zip(points, tape(points), strict=True):
            height, gradient = expected(point)
            assert value == pytest.approx(height, rel=1e-8)
            np.testing.assert_allclose(tape.with_gradient(point)[1], gradient, 1e-6, 1e-8)
