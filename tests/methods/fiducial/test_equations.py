"""Fiducial densities of users' equations, against the paper's and against known laws."""

import numpy as np
import pytest
from scipy import stats

import gff_pymc as gff
from gff_pymc._models.backend import pm, pt, working
from gff_pymc.models import fiducial_density

rng = np.random.default_rng(0)
Y = np.array([4.1, 5.3, 3.2, 6.0, 4.4, 5.1])
LOCATION_SCALE = {
    "noise": pm.Normal.dist(),
    "generate": lambda z, mean, sd: mean + sd * z,
    "invert": lambda y, mean, sd: (y - mean) / sd,
}


def potentials(model):
    """The likelihood and the Jacobian as a function of the free variables themselves."""
    assert [potential.name for potential in model.potentials] == ["likelihood", "jacobian"]
    with working():
        function = pm.compile(model.free_RVs, model.potentials, on_unused_input="ignore")
    return lambda *values: np.array(function(*values))


def assert_proportional(model, log_density, points):
    at = potentials(model)
    gaps = [at(*point).sum() - log_density(*point) for point in points]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-8)


def normal_model(y=Y, **changes):
    with pm.Model() as model:
        parameters = [pm.Flat("mean"), pm.HalfFlat("sd")]
        fiducial_density(y, **{"parameters": parameters} | LOCATION_SCALE | changes)
    return model


def test_normal_gives_fishers_law():
    n, scatter = len(Y), len(Y) * Y.var()

    def law(mean, sd):
        variance = stats.invgamma((n - 1) / 2, scale=scatter / 2).logpdf(sd**2) + np.log(2 * sd)
        return variance + stats.norm(Y.mean(), sd / np.sqrt(n)).logpdf(mean)

    assert_proportional(normal_model(), law, rng.uniform(0.5, 6, (5, 2)))


def test_exponential_gives_a_gamma_from_either_noise():
    law = stats.gamma(len(Y), scale=1 / Y.sum()).logpdf
    for noise, generate, invert in (
        (pm.Exponential.dist(1), lambda e, rate: e / rate, lambda y, rate: y * rate),
        (pm.Uniform.dist(), lambda u, rate: -pt.log(u) / rate, lambda y, rate: pt.exp(-y * rate)),
    ):
        with pm.Model() as model:
            fiducial_density(Y, [pm.HalfFlat("rate")], noise, generate, invert)
        assert_proportional(model, law, rng.uniform(0.1, 2, (5, 1)))
        assert potentials(model)(0.3)[0] == pytest.approx(
            stats.expon(scale=1 / 0.3).logpdf(Y).sum()
        )


def test_regression_gives_the_classical_law():
    x = np.column_stack([np.ones(6), np.arange(6.0), rng.normal(size=6)])
    fitted, (residual,) = np.linalg.lstsq(x, Y)[:2]
    with pm.Model() as model:
        fiducial_density(
            pm.Data("y", Y),
            [pm.Flat("beta", shape=3), pm.HalfFlat("sd")],
            pm.Normal.dist(),
            lambda z, beta, sd: x @ beta + sd * z,
            lambda y, beta, sd: (y - x @ beta) / sd,
        )

    def law(beta, sd):
        variance = stats.invgamma(3 / 2, scale=residual / 2).logpdf(sd**2) + np.log(sd)
        return variance + stats.multivariate_normal(fitted, sd**2 * np.linalg.inv(x.T @ x)).logpdf(
            beta
        )

    assert_proportional(model, law, [(rng.normal(size=3), sd) for sd in (0.5, 1.0, 3.0)])


@pytest.mark.parametrize(("p", "joint"), [(1, False), (2, False), (3, True)])
@pytest.mark.slow
def test_the_papers_specific_source_density(p, joint):
    y = rng.normal(size=(p + 2, p))
    with pm.Model() as model:
        fiducial_density(
            y,
            [pm.Flat("mean", shape=p), pm.Flat("factor", shape=(p, p))],
            pm.MvNormal.dist(np.zeros(p), np.eye(p)) if joint else pm.Normal.dist(),
            lambda z, mean, factor: mean + z @ factor.T,
            lambda y, mean, factor: pt.linalg.solve(factor, (y - mean).T).T,
        )
    paper = gff.models.fiducial_specific(y)
    names = ["mean", "within_covariance", "likelihood", "jacobian"]
    draw = [rng.uniform(0.5, 2, v.type.shape) for v in paper.free_RVs]
    with working():
        mean, within, *expected = pm.compile(paper.free_RVs, [paper[n] for n in names])(*draw)
    factor = np.linalg.cholesky(within) @ np.linalg.qr(rng.normal(size=(p, p)))[0]
    np.testing.assert_allclose(potentials(model)(mean, factor), expected)


def test_noise_that_is_shared_between_rows():
    lag = np.eye(6, k=-1) + np.eye(6, k=1)
    with pm.Model() as model:
        fiducial_density(
            Y,
            [pm.Flat("mean"), pm.Uniform("weight", -0.5, 0.5)],
            pm.Normal.dist(),
            lambda z, mean, weight: mean + z + weight * (lag @ z),
            lambda y, mean, weight: pt.linalg.solve(np.eye(6) + weight * lag, y - mean),
        )
    mixing = np.eye(6) + 0.3 * lag
    slopes = np.column_stack([np.ones(6), lag @ np.linalg.solve(mixing, Y - 4)])
    expected = [
        stats.multivariate_normal(np.full(6, 4), mixing @ mixing.T).logpdf(Y),
        np.linalg.slogdet(slopes.T @ slopes / 6)[1] / 2,
    ]
    np.testing.assert_allclose(potentials(model)(4.0, 0.3), expected)


def test_parameters_that_cannot_have_made_the_data_have_no_density():
    model = normal_model(
        generate=lambda z, mean, sd: mean + pt.exp(sd * z),
        invert=lambda y, mean, sd: pt.log(y - mean) / sd,
    )
    at = potentials(model)
    assert at(1.0, 2.0)[0] == pytest.approx(stats.lognorm(2, loc=1).logpdf(Y).sum())
    assert at(4.0, 2.0).sum() == -np.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"invert": lambda y, mean, sd: (y - mean) * sd}, "does not undo"),
        ({"invert": lambda y, mean, sd: (y - abs(mean)) / sd}, "does not undo"),
        ({"invert": lambda y, mean, sd: (y - mean) / sd * 1.0001}, "does not undo"),
        (
            {
                "generate": lambda z, mean, sd: mean + sd * z**2,
                "invert": lambda y, mean, sd: pt.sqrt((y - mean) / sd),
            },
            "does not undo",
        ),
        (
            {
                "generate": lambda z, mean, sd: mean + 9 + sd * pt.exp(z),
                "invert": lambda y, mean, sd: pt.log(abs(y - mean - 9) / sd),
            },
            "does not undo",
        ),
        ({"generate": lambda z, mean, sd: mean + sd * z[1:]}, "the shape of y"),
        ({"generate": lambda z, mean, sd: mean + z, "invert": lambda y, m, s: y - m}, "only 1 dir"),
        ({"y": Y[:1]}, "only 1 direction"),
        ({"y": [1, np.nan, 2]}, "finite numbers"),
        ({"y": "text"}, "array of numbers"),
        ({"noise": pm.Poisson.dist(1)}, "continuous distribution"),
        ({"noise": stats.norm()}, "continuous distribution"),
        ({"noise": pm.Normal.dist(np.zeros(4))}, "does not fit y"),
        ({"parameters": [1.0, 2.0]}, "free variables"),
    ],
)
def test_bad_equation(changes, message):
    with pytest.raises(gff.InputError, match=message):
        normal_model(**changes)


def test_parameters_in_the_wrong_place():
    with pytest.raises(gff.InputError, match="inside"):
        fiducial_density(Y, [], **LOCATION_SCALE)
    with pm.Model():
        mean, sd = pm.Flat("mean"), pm.HalfFlat("sd")
        with pytest.raises(gff.InputError, match="must not depend"):
            fiducial_density(Y, [mean, sd], **LOCATION_SCALE | {"noise": pm.StudentT.dist(sd)})
        with pytest.raises(gff.InputError, match="uses sd"):
            fiducial_density(
                Y, [mean], pm.Normal.dist(), lambda z, m: m + sd * z, lambda y, m: (y - m) / sd
            )


def test_a_uniform_whose_bounds_move_is_still_flat():
    with pm.Model() as model:
        mean = pm.HalfFlat("mean")
        fiducial_density(Y, [mean, pm.Uniform("sd", 0, mean)], **LOCATION_SCALE)
    flat = potentials(normal_model())
    with working():
        density = model.compile_logp(jacobian=False)
    for mean, share in rng.uniform([1, 0.1], [9, 0.9], (5, 2)):
        point = {"mean_log__": np.log(mean), "sd_interval__": np.log(share / (1 - share))}
        assert density(point) == pytest.approx(flat(mean, share * mean).sum())


def test_a_parameter_on_a_simplex_is_refused_and_a_prior_is_warned_of():
    design = rng.normal(size=(6, 3))
    equation = pm.Normal.dist(), lambda z, w: design @ w + z, lambda y, w: y - design @ w
    with pm.Model(), pytest.raises(gff.InputError, match="Only 2 of the 3 entries of `w`"):
        fiducial_density(Y, [pm.Dirichlet("w", np.ones(3))], *equation)
    with pm.Model(), pytest.warns(UserWarning, match="law of `w` is not flat"):
        fiducial_density(Y, [pm.Normal("w", shape=3)], *equation)


@pytest.mark.parametrize("start", [1.0, 7e4])
def test_a_moving_bound_is_cancelled_at_any_scale_and_never_gives_nan(start):
    with pm.Model() as model:
        mean = pm.Flat("mean", initval=start)
        gff.models.fiducial_density(
            start * np.array([0.9, 1.0, 1.2]),
            [mean, pm.Uniform("sd", 0, mean)],
            pm.Normal.dist(),
            lambda z, mean, sd: mean + sd * z,
            lambda y, mean, sd: (y - mean) / sd,
        )
    height = model.compile_logp(
        [model["sd"], model["flat_sd"]], jacobian=False, mode="FAST_COMPILE"
    )
    assert height({"mean": start, "sd_interval__": 0.3}) == pytest.approx(0, abs=1e-9)
    assert height({"mean": -start, "sd_interval__": 0.3}) == -np.inf
