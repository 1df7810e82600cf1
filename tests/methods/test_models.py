"""The PyMC densities against the paper's literal formulas. Nothing here is compiled."""

import numpy as np
import pytest
from helpers import Probe, any_root, covariance, summary, unbalanced
from scipy import stats
from scipy.linalg import solve_triangular

import gff_pymc as gff
from gff_pymc._methods.fiducial.maths import PlugIn
from gff_pymc._models import likelihood
from gff_pymc._models.backend import pt, pytensor
from gff_pymc._models.covariance import _inverse, whitening
from gff_pymc._numerics import densities
from gff_pymc._numerics.linalg import log_det

every_p = pytest.mark.parametrize("p", [1, 2, 3])


def literal_jacobian(*blocks):
    """log D(∇G), from the paper's rows (I, I ⊗ a′, I ⊗ b′, ...), and by differentiating G."""
    rows, p = blocks[0].shape
    matrix = np.vstack(
        [np.hstack([np.eye(p), *(np.kron(np.eye(p), b[i]) for b in blocks)]) for i in range(rows)]
    )
    theta = pt.vector()
    y = theta[:p] + sum(
        b @ theta[p + at * p * p :][: p * p].reshape((p, p)).T for at, b in enumerate(blocks)
    )
    derivative = pytensor.gradient.jacobian(y.ravel(), theta)
    np.testing.assert_allclose(
        derivative.eval({theta: np.ones(matrix.shape[1])}, mode="FAST_COMPILE"), matrix
    )
    return np.linalg.slogdet(matrix.T @ matrix / rows)[1] / 2


def log_normal(rows, mean, within):
    return stats.multivariate_normal(cov=within).logpdf(rows - mean).sum()


@every_p
def test_specific_density(p):
    rng = np.random.default_rng(p)
    y = rng.normal(size=(p + 2, p))
    probe = Probe(gff.models.fiducial_specific(y))
    at = probe(x := rng.normal(size=probe.size))
    mean, within = at["mean"], at["within_covariance"]
    z = np.linalg.solve(any_root(within, rng), (y - mean).T).T
    assert at["likelihood"] == pytest.approx(log_normal(y, mean, within))
    assert at["jacobian"] == pytest.approx(literal_jacobian(z))
    measure = probe.log_volume(x, ["mean", "within_covariance"]) - log_det(within) / 2
    assert at["total"] == pytest.approx(at["likelihood"] + at["jacobian"] + measure, abs=1e-5)


@every_p
def test_plug_in_density(p):
    rng = np.random.default_rng(p)
    data = unbalanced(p, rng)
    law = PlugIn.of(data._sample.summary, 5.0, "published")
    t = np.linalg.solve(
        law.coefficients[1:].T, (data._sample.summary.mean - law.coefficients[0]).T
    ).T[data._sample.codes]
    probe = Probe(gff.models.fiducial_background(data))
    at = probe(x := rng.normal(size=probe.size))
    within, fitted = at["within_covariance"], at["mean"] + t @ at["between_factor"].T
    v = np.linalg.solve(any_root(within, rng), (data.values - fitted).T).T
    assert at["likelihood"] == pytest.approx(log_normal(data.values, fitted, within))
    assert at["jacobian"] == pytest.approx(literal_jacobian(t, v))
    measure = (
        probe.log_volume(x, ["mean", "between_factor", "within_covariance"]) - log_det(within) / 2
    )
    assert at["total"] == pytest.approx(at["likelihood"] + at["jacobian"] + measure, abs=1e-5)


@pytest.mark.parametrize("p", [1, 2])
def test_integrated_density(p):
    rng = np.random.default_rng(p)
    data = unbalanced(p, rng, sources=7)
    codes, probe = (
        data._sample.codes,
        Probe(gff.models.fiducial_background(data, random_effects="integrated", tau=4)),
    )

    def gap(x):
        at = probe(x)
        between, within, b = at["between_covariance"], at["within_covariance"], at["source_mean"]
        t = np.linalg.solve(any_root(between, rng), (b - at["mean"]).T).T
        v = np.linalg.solve(any_root(within, rng), (data.values - b[codes]).T).T
        assert at["jacobian"] == pytest.approx(literal_jacobian(t[codes], v))
        q = log_normal(data.values, b[codes], within) + at["jacobian"]
        q += stats.multivariate_t(np.zeros(p), df=4).logpdf(t).sum()
        # dt = |BB′|^(-1/2) db for each source; dB and dC each give one more half power.
        q -= ((len(b) + 1) * log_det(between) + log_det(within)) / 2
        names = ["mean", "between_covariance", "within_covariance", "source_mean"]
        return at["total"] - q - probe.log_volume(x, names)

    assert gap(rng.normal(size=probe.size)) == pytest.approx(
        gap(rng.normal(size=probe.size)), abs=1e-4
    )


@pytest.mark.parametrize("role", ["specific", "background"])
@pytest.mark.parametrize("p", [1, 3])
def test_conjugate_densities(p, role):
    rng = np.random.default_rng(p)
    data = unbalanced(p, rng)
    prior = gff.Prior(data.features, np.ones(p), covariance(p, rng), covariance(p, rng), 6, 7, 3)
    data = data.select(3) if role == "specific" else data
    probe = Probe(getattr(gff.models, f"conjugate_{role}")(data, prior))

    def gap(x):
        at = probe(x)
        names = [name for name in at if name == "mean" or "covariance" in name]
        expected = densities.log_likelihood(data._sample.summary, {n: at[n] for n in names}).sum()
        assert at["likelihood"] == pytest.approx(expected)
        spread = np.array(prior.between_scale) * (3 if role == "background" else 1)
        expected += stats.multivariate_normal(prior.mean, spread).logpdf(at["mean"])
        expected += stats.invwishart(7, prior.within_scale).logpdf(at["within_covariance"])
        if role == "background":
            expected += stats.invwishart(6, prior.between_scale).logpdf(at["between_covariance"])
        return at["total"] - expected - probe.log_volume(x, names)

    assert gap(rng.normal(size=probe.size)) == pytest.approx(
        gap(rng.normal(size=probe.size)), abs=1e-4
    )


@pytest.mark.parametrize("p", [1, 2, 3, 5, 8, 18])
def test_the_triangular_inverse_with_collinear_features_in_any_units(p):
    rng = np.random.default_rng(p)
    units = 10.0 ** rng.uniform(-6, 6, p)
    rows = (rng.normal(size=(p + 1, 1)) + 1e-4 * rng.normal(size=(p + 1, p))) * units
    upper = whitening(rows.T @ rows)
    found = _inverse(pt.as_tensor(upper), p).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found / units, solve_triangular(upper, np.eye(p)) / units, 0, 1e-9)


@pytest.mark.parametrize("tau", [1.5, 5.0, 80.0])
def test_t_likelihood_graph(tau):
    rng = np.random.default_rng(0)
    sources = unbalanced(2, rng)._sample.summary.append(summary([[60.0, -90.0], [61.0, -92.0]]))
    values = {
        "mean": rng.normal(size=2),
        "between_covariance": covariance(2, rng),
        "within_covariance": covariance(2, rng),
        "tau": tau,
    }
    data = {
        name: pt.as_tensor(np.asarray(v, float))
        for name, v in likelihood.sources_data(sources).items()
    }
    graph = likelihood.log_t_effects(
        data, *(pt.as_tensor(np.asarray(v)) for v in values.values()), 2
    )
    assert graph.eval(mode="FAST_COMPILE") == pytest.approx(
        densities.log_likelihood(sources, values).sum(), abs=1e-4
    )


@pytest.mark.parametrize("p", [1, 5])
def test_hierarchical_likelihood(p):
    rng = np.random.default_rng(p)
    data = unbalanced(p, rng)
    probe = Probe(gff.models.hierarchical(data))
    at, sources = probe(rng.normal(size=probe.size)), data._sample.summary
    terms = densities.log_scatter_marginal(sources, at["dof"], at["scale"]) + p / 2 * np.log(
        sources.count
    )
    assert at["likelihood"] == pytest.approx(terms.sum())


def test_models_have_named_dimensions(glass):
    model = gff.models.fiducial_specific(glass.specific.select(1))
    assert [potential.name for potential in model.potentials] == [
        "likelihood",
        "jacobian",
        "measure",
    ]
    assert model.named_vars_to_dims["within_covariance"] == ("feature", "other_feature")
    assert model.coords["feature"] == ("Pb208", "Rb85")
