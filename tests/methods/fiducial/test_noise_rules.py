"""Each law's own equation, against finite differences of an independent one."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate

import gff_pymc as gff
from gff_pymc._methods.counterpart.model import counterpart
from gff_pymc._models.backend import working
from gff_pymc._sampling.tape.record import walk

slow = pytest.mark.slow
Y = np.array([0.31, 0.45, 0.52, 0.77])
# Two parameters of each of PyMC's continuous laws, where it has two, under which Y is likely.
LAWS = {
    "AsymmetricLaplace": lambda a, b: {"kappa": 1.2, "mu": a, "b": b},
    "Beta": lambda a, b: {"alpha": a, "beta": b},
    "Cauchy": lambda a, b: {"alpha": a, "beta": b},
    "ChiSquared": lambda a, b: {"nu": a * b},
    "ExGaussian": lambda a, b: {"mu": a, "sigma": b, "nu": 0.8},
    "Exponential": lambda a, b: {"lam": a * b},
    "Gamma": lambda a, b: {"alpha": a, "beta": b},
    "Gumbel": lambda a, b: {"mu": a, "beta": b},
    "HalfCauchy": lambda a, b: {"beta": a * b},
    "HalfNormal": lambda a, b: {"sigma": a * b},
    "HalfStudentT": lambda a, b: {"nu": 3 * a, "sigma": b},
    "InverseGamma": lambda a, b: {"alpha": a, "beta": b},
    "Kumaraswamy": lambda a, b: {"a": a, "b": b},
    "Laplace": lambda a, b: {"mu": a, "b": b},
    "Logistic": lambda a, b: {"mu": a, "s": b},
    "LogitNormal": lambda a, b: {"mu": a, "sigma": b},
    "LogNormal": lambda a, b: {"mu": a, "sigma": b},
    "Moyal": lambda a, b: {"mu": a, "sigma": b},
    "Normal": lambda a, b: {"mu": a, "sigma": b},
    "Pareto": lambda a, b: {"alpha": a, "m": b / 10},
    "Rice": lambda a, b: {"nu": a, "sigma": b},
    "SkewNormal": lambda a, b: {"mu": a, "sigma": b, "alpha": 1.0},
    "SkewStudentT": lambda a, b: {"a": 2.0, "b": 3.0, "mu": a, "sigma": b},
    "StudentT": lambda a, b: {"nu": 3 * a, "sigma": b},
    "Triangular": lambda a, b: {"lower": -a, "c": 0.4, "upper": 2 * b},
    "TruncatedNormal": lambda a, b: {"mu": a, "sigma": b, "lower": 0.1, "upper": 2},
    "Uniform": lambda a, b: {"lower": -a, "upper": 2 * b},
    "VonMises": lambda a, b: {"mu": a, "kappa": b},
    "Wald": lambda a, b: {"mu": a, "lam": b},
    "Weibull": lambda a, b: {"alpha": a, "beta": b},
}
WITHOUT_PARAMETERS = {"Flat", "HalfFlat", "Interpolated", "PolyaGamma"}  # The last needs a package.


def slopes_at(model, values, **options):
    made = counterpart(model, options.get("effects"), ())
    with working():
        return walk(
            [made.slopes], {made.model[name]: np.asarray(x, float) for name, x in values.items()}
        )[0]


def test_the_sweep_has_every_continuous_law():
    assert set(pm.distributions.continuous.__all__) - WITHOUT_PARAMETERS <= set(LAWS)


@pytest.mark.parametrize(
    "name", [n if n in ("Wald", "Weibull") else pytest.param(n, marks=slow) for n in LAWS]
)
def test_a_law_moves_as_the_integral_of_its_density_says_or_is_refused(name):
    law, parameters = getattr(pm, name), LAWS[name]
    with pm.Model() as model:
        a = pm.Flat("a", initval=1.1)
        b = pm.Flat("b", initval=0.9) if len(parameters(1, 1)) > 1 else 0.9
        law("y", **parameters(a, b), observed=Y)
    free = [v.name for v in model.free_RVs]
    try:
        slopes = slopes_at(model, dict(zip(free, (1.3, 0.8), strict=False)))
    except gff.InputError as error:
        assert "`y`" in str(error)  # noqa: PT017
        assert name not in ("Normal", "Gamma", "Weibull", "TruncatedNormal", "Uniform")
        return
    # At fixed F, f(y) dy + dF = 0. Between two values that needs the density alone.
    grid, here = np.linspace(Y[0], Y[-1], 4001), np.array([1.3, 0.8 if len(free) > 1 else 0.9])

    def density(at):
        with working():
            return np.exp(walk([pm.logp(law.dist(**parameters(*at)), grid)], {})[0])

    for column, step in enumerate(1e-5 * np.eye(2)[: len(free)]):
        change = integrate.simpson(density(here + step) - density(here - step), x=grid) / 2e-5
        flow = density(here)[[0, -1]] * slopes[[0, -1], column]
        assert flow[0] - flow[1] == pytest.approx(change, abs=1e-4)


def test_a_truncated_normal_keeps_its_upper_tail():
    with pm.Model() as model:
        mu, sigma = pm.Flat("mu", initval=1), pm.Flat("sigma", initval=0.9)
        pm.TruncatedNormal("y", mu, sigma, lower=0, observed=[4, 1, 0.5])
    assert slopes_at(model, {"mu": 1, "sigma": 0.3})[0] == pytest.approx([1, 10], abs=0.01)


def autoregression(noise, rho, sd):
    terms = [sd * noise[0]]
    for one in noise[1:]:
        terms.append(rho * terms[-1] + sd * one)
    return np.array(terms)


@pytest.mark.parametrize(
    ("law", "effects"),
    [
        (
            lambda rho, sd: pm.AR("e", rho[None], sd, init_dist=pm.Normal.dist(0, sd), shape=5),
            autoregression,
        ),
        (
            lambda rho, sd: pm.GaussianRandomWalk(
                "e", rho, sd, init_dist=pm.Normal.dist(0, sd), shape=5
            ),
            lambda z, rho, sd: np.cumsum(sd * z + rho * (np.arange(5) > 0)),
        ),
        (lambda rho, sd: rho + pm.ZeroSumNormal("e", sd, shape=5), None),
    ],
)
def test_effects_that_are_linear_in_normal_noise(law, effects):
    noise = np.array([0.3, -1.0, 0.8, 1.1, -1.2])
    with pm.Model() as model:
        pm.Normal(
            "y", law(pm.Flat("rho", initval=0.5), pm.Flat("sd", initval=2)), 1, observed=noise
        )
    value = effects(noise, 0.6, 1.5) if effects else 1.5 * noise
    effects = effects or (lambda z, rho, sd: rho + sd * z)
    expected = [
        (effects(noise, *(h + np.r_[0.6, 1.5])) - effects(noise, *(-h + np.r_[0.6, 1.5]))) / 2e-6
        for h in 1e-6 * np.eye(2)
    ]
    slopes = slopes_at(model, {"rho": 0.6, "sd": 1.5, "e": value}, effects=["e"])
    np.testing.assert_allclose(slopes, np.transpose(expected), atol=1e-6)


def test_errors_name_their_true_cause():
    with pm.Model(coords={"group": range(3)}) as model:
        effect = pm.Normal("effect", pm.Normal("centre"), pm.HalfNormal("sd"), dims="group")
        data = pm.Data("data", np.arange(6.0) % 4)
        pm.Normal("y", effect[np.arange(6) // 2], pm.HalfNormal("error"), observed=data)
    with pytest.raises(gff.InputError, match="effect holds random effects, name it in effects="):
        gff.models.fiducial(model)
    assert gff.models.fiducial(model, effects=["effect"]).potentials

    with pm.Model() as model:
        data = pm.Data("data", Y)
        pm.Normal("y", pm.Normal("mean"), pm.HalfNormal("sd"), observed=data)
    fiducial = gff.models.fiducial(model)
    pm.set_data({"data": Y[:3]}, fiducial)
    with working(), pytest.raises(AssertionError, match="data of another length"):
        fiducial.compile_logp(mode="FAST_COMPILE")(fiducial.initial_point(0))

    with pm.Model() as model, pytest.warns(UserWarning, match="missing values"):
        pm.Normal("y", pm.Normal("mean"), pm.HalfNormal("sd"), observed=[1, 2, np.nan, 4])
    with pytest.raises(gff.InputError, match="`y` hold missing values"):
        gff.models.fiducial(model)
