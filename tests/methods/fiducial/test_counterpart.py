"""Any model's fiducial density, against closed forms, finite differences and the paper's own."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import gff_pymc as gff
from gff_pymc._models.backend import working

Y = np.random.default_rng(0).gamma(3, 0.5, 12)


def heights(model, points, jacobian=True):
    """The log density at unconstrained points, less that at the first."""
    with working():
        density = model.compile_logp(jacobian=jacobian)
        found = np.array([density(point) for point in points])
    return found - found[0]


def scattered(model, count=4):
    rng = np.random.default_rng(1)
    with working():
        start = model.initial_point(0)
    return [{n: x + rng.normal(0, 0.3, x.shape) for n, x in start.items()} for _ in range(count)]


def log_volume(generate, u):
    """½ log |J′J| by central differences."""
    steps = 1e-5 * np.eye(len(u))
    slopes = np.array([(generate(u + step) - generate(u - step)).ravel() / 2e-5 for step in steps])
    return np.linalg.slogdet(slopes @ slopes.T)[1] / 2


def assert_density(model, expected):
    fiducial = gff.models.fiducial(model)
    points = scattered(fiducial)
    wanted = np.array([expected(np.concatenate([*map(np.ravel, p.values())])) for p in points])
    np.testing.assert_allclose(heights(fiducial, points), wanted - wanted[0], atol=1e-5)


@pytest.mark.parametrize(
    "sd",
    [
        lambda: pm.HalfNormal("sd", 0.01),
        lambda: pm.LogNormal("sd", 3, 2, initval=1),
        lambda: pm.math.exp(pm.Normal("log_sd")),
    ],
)
def test_the_normal_has_its_closed_form_under_any_prior_or_parameters(sd):
    with pm.Model() as model:
        pm.Normal("y", pm.StudentT("mean", 3, mu=1), sd(), observed=Y)
    before = heights(model, scattered(model))
    assert_density(model, lambda u: stats.norm.logpdf(Y, u[0], np.exp(u[1])).sum())
    np.testing.assert_array_equal(heights(model, scattered(model)), before)


def mixture(a, b):
    parts = [stats.norm(1, b), stats.norm(2, 1)]
    weights = [share := a / (1 + a), 1 - share]

    class Mixture:
        def cdf(self, x):
            return sum(w * part.cdf(x) for w, part in zip(weights, parts, strict=True))

        def logpdf(self, x):
            return np.log(sum(w * part.pdf(x) for w, part in zip(weights, parts, strict=True)))

        def ppf(self, q):
            return np.array([optimize.brentq(lambda x, p=p: self.cdf(x) - p, -50, 50) for p in q])

    return Mixture()


LAWS = {
    "t": (lambda a, b: pm.StudentT.dist(3 * a, mu=1, sigma=b), lambda a, b: stats.t(3 * a, 1, b)),
    "gamma": (lambda a, b: pm.Gamma.dist(a, b), lambda a, b: stats.gamma(a, scale=1 / b)),
    "weibull": (lambda a, b: pm.Weibull.dist(a, b), lambda a, b: stats.weibull_min(a, scale=b)),
    "lognormal": (
        lambda a, b: pm.LogNormal.dist(a, b),
        lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    ),
    "truncated": (
        lambda a, b: pm.TruncatedNormal.dist(a, b, lower=0),
        lambda a, b: stats.truncnorm(-a / b, np.inf, a, b),
    ),
    "mixture": (
        lambda a, b: pm.NormalMixture.dist([a / (1 + a), 1 / (1 + a)], [1, 2], [b, 1]),
        mixture,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_a_scalar_law_matches_differences_of_its_quantiles(name):
    in_pymc, in_scipy = LAWS[name]
    with pm.Model() as model:
        law = in_pymc(pm.Exponential("a"), pm.HalfNormal("b"))
        model.register_rv(law, "y", observed=Y) if law.ndim else model.register_rv(
            pm.distributions.shape_utils.change_dist_size(law, len(Y)), "y", observed=Y
        )

    def expected(u):
        noise = in_scipy(*np.exp(u)).cdf(Y)
        volume = log_volume(lambda v: in_scipy(*np.exp(v)).ppf(noise), u)
        return in_scipy(*np.exp(u)).logpdf(Y).sum() + volume

    assert_density(model, expected)


def two_levels(rows, codes):
    with pm.Model(coords={"source": range(codes.max() + 1), "feature": "ab"}) as model:
        mean = pm.Normal("mean", shape=2)
        between, within = (
            pm.LKJCholeskyCov(name, n=2, eta=2, sd_dist=pm.Exponential.dist(1))[0]
            for name in ("between", "within")
        )
        place = pm.MvStudentT("place", nu=5, mu=mean, chol=between, dims=("source", "feature"))
        pm.MvNormal("y", place[codes], chol=within, observed=rows)
    return model


@pytest.mark.slow
@pytest.mark.long
def test_effects_and_cholesky_factors_match_finite_differences():
    codes = np.repeat(np.arange(5), 3)
    rows = np.random.default_rng(0).normal(size=(15, 2))

    def parts(u):
        factors = [np.array([[np.exp(v[0]), 0], [v[1], np.exp(v[2])]]) for v in (u[2:5], u[5:8])]
        return u[:2], *factors

    def expected(point):
        place = point[8:].reshape(5, 2)
        mean, between, within = parts(point)
        effects = np.linalg.solve(between, (place - mean).T).T
        errors = np.linalg.solve(within, (rows - place[codes]).T).T

        def generate(u):
            mean, between, within = parts(u)
            return mean + (effects @ between.T)[codes] + errors @ within.T

        return (
            stats.multivariate_t(mean, between @ between.T, 5).logpdf(place).sum()
            + stats.multivariate_normal(cov=within @ within.T).logpdf(rows - place[codes]).sum()
            + log_volume(generate, point[:8])
        )

    assert_density(two_levels(rows, codes), expected)


def test_bounds_that_follow_another_parameter():
    with pm.Model() as model:
        mean = pm.HalfNormal("mean", 3)
        pm.Normal("y", mean, pm.Uniform("sd", 0, mean), observed=Y)

    def expected(u):
        mean, share = np.exp(u[0]), special.expit(u[1])
        return stats.norm.logpdf(Y, mean, mean * share).sum() + np.log(mean * (1 - share))

    assert_density(model, expected)


def test_a_kept_parameter_keeps_its_prior():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean"), pm.HalfNormal("sd"), observed=Y)
    fiducial = gff.models.fiducial(model, keep=["sd"])
    points = scattered(model)
    priors = np.array([stats.norm.logpdf(point["mean"]) for point in points])
    expected = heights(model, points) - priors + priors[0]
    np.testing.assert_allclose(heights(fiducial, points), expected, atol=1e-9)


def with_a_potential(a):
    pm.Potential("tilt", -a)
    pm.Normal("y", a, observed=Y)


def censored_inside(a):
    def law(a, size):
        return pm.Censored.dist(pm.Normal.dist(a, size=size), lower=0, upper=None)

    pm.CustomDist("y", a, dist=law, observed=Y)


def with_families(a):
    parts = [pm.MvNormal.dist(np.full(2, centre), np.eye(2)) for centre in (0.0, 1.0)]
    pm.Mixture("y", pm.Dirichlet("share", [1, 1]), parts, observed=Y.reshape(-1, 2))


@pytest.mark.parametrize(
    ("write", "named"),
    [
        (lambda a: pm.Poisson("counts", a, observed=[1, 2, 3]), "`counts` is discrete"),
        (lambda a: pm.Censored("y", pm.Normal.dist(a), 0, 9, observed=Y), "`y` is .* censored"),
        (lambda a: pm.Normal("y", a + pm.Normal("b"), observed=Y), "`a`, `b` moves no"),
        (lambda a: pm.Normal("y", pm.Normal("b", a), observed=Y), "of `a` moves no"),
        (lambda a: pm.Normal("y", a * pm.Poisson("k", 2), observed=Y), "`k` is discrete"),
        (censored_inside, "`y` is .* censored"),
        (with_a_potential, "`tilt`"),
        (with_families, "`share`.*keep="),
    ],
)
def test_what_has_no_fiducial_density_is_refused_by_name(write, named):
    with pm.Model() as model:
        write(pm.HalfNormal("a"))
    with pytest.raises(gff.InputError, match=named):
        gff.models.fiducial(model)


@pytest.mark.slow
def test_pymc_samples_the_normals_student_t():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mean", 0, 0.1), pm.HalfNormal("sd"), observed=Y)
    with gff.models.fiducial(model):
        idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
    exact = stats.t(len(Y) - 1, Y.mean(), stats.sem(Y))
    assert stats.kstest(idata.posterior["mean"].values.ravel()[::4], exact.cdf).pvalue > 0.001


@pytest.mark.slow
def test_a_far_tail_and_a_variable_in_two_roles():
    far, shares, x = np.array([0.2, 1, 3, 35]), np.array([0.2, 0.45, 0.7, 0.9]), np.arange(4)
    with pm.Model() as model:
        a, b = pm.Exponential("a"), pm.Exponential("b")
        pm.Gamma("far", a, b, observed=far)
        pm.Beta("shares", k := a + b * x, k, observed=shares)

    def laws(u):
        a, b = np.exp(u)
        return stats.gamma(a, scale=1 / b), stats.beta(a + b * x, a + b * x)

    def expected(u):
        pairs = list(zip(laws(u), (far, shares), strict=True))
        noises = [law.sf(y) for law, y in pairs]
        volume = log_volume(lambda v: np.r_[*map(lambda f, q: f.isf(q), laws(v), noises)], u)
        return sum(law.logpdf(y).sum() for law, y in pairs) + volume

    assert_density(model, expected)
