"""How PyMC's step methods are driven, on small models."""

from collections import OrderedDict
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import case

import gff_pymc as gff
from gff_pymc._models.backend import pm, pt, pytensor, working
from gff_pymc._models.recipe import Recipe
from gff_pymc._sampling import laplace, steps, target
from gff_pymc._sampling.chains import sample
from gff_pymc._sampling.draws import Sampling


def run(define, sampler="nuts", seed=0, draws=100):
    recipe = Recipe(define, ("a",), {}, define, keep_free=True)
    return sample(recipe, Sampling(sampler, draws, 150, 2), np.random.default_rng(seed), "", False)


def skewed(data):
    pm.Gamma("x", 2, 1, shape=2)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_a_run_leaves_nothing_behind_for_the_next(sampler):
    first, other, again = (run(skewed, sampler, seed).points for seed in (0, 1, 0))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_draws_carry_what_those_of_pm_sample_do(glass):
    idata = gff.GFF(draws=50, tune=30).fit(glass.background, seed=1).idata
    assert not idata.sample_stats["reached_max_treedepth"].any()
    for attrs in (idata.posterior.attrs, idata.sample_stats.attrs):
        assert (attrs["inference_library"], attrs["tuning_steps"]) == ("pymc", 30)
        assert attrs["inference_library_version"] == pm.__version__
        assert {"created_at", "arviz_version", "sampling_time"} <= set(attrs)


@pytest.mark.slow
def test_single_precision_in_pytensor_changes_no_value(glass, monkeypatch):
    def value():
        monkeypatch.setattr(target, "_targets", OrderedDict())
        method = gff.GFF(draws=600, chains=2).fit(glass.background, seed=1)
        return method.compare(*case(glass, 1, 1)).log10

    with pytensor.config.change_flags(floatX="float32"):
        single = value()
        assert pytensor.config.floatX == "float32"
    assert single == value()


@pytest.mark.parametrize(
    "log_density",
    [lambda x: pt.log(-(x**2).sum()), lambda x: pt.exp(pt.exp(x)).sum(), lambda x: x.prod() ** 3],
    ids=["undefined", "overflowing", "unbounded"],
)
def test_a_density_without_a_mode_is_refused_or_fails_its_checks(log_density):
    def define(data):
        pm.Potential("density", log_density(pm.Flat("x", shape=3)))

    try:
        verdict = run(define, draws=20).draws.diagnostics.problems
    except gff.InputError as error:
        verdict = "priors are proper" in str(error)
    assert verdict


def test_a_search_that_breaks_down_is_explained(monkeypatch):
    monkeypatch.setattr(laplace, "_scale_at", lambda frame, x: np.zeros((2, 2)))
    with pytest.raises(gff.InputError, match="search for the mode"):
        run(skewed)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
def test_pymcs_own_route_gives_the_draws_of_the_shortcuts(sampler, monkeypatch):
    short = run(skewed, sampler, draws=20).points
    stepper = steps._stepper(2)
    assert stepper._function._pytensor_function == stepper.box.at
    assert stepper._metropolis.delta_logp == stepper._log_ratio
    monkeypatch.setattr(steps, "_stepper", steps._Stepper)
    monkeypatch.setattr(steps._Stepper, "_shorten", lambda *given, **named: None)
    np.testing.assert_allclose(run(skewed, sampler, draws=20).points, short, rtol=1e-6)


def test_an_attribute_that_is_gone_or_means_something_else_is_left_alone():
    stepper = steps._Stepper(2)
    stepper.box.frame = None
    for theirs in ({}, {"delta_logp": lambda a, b: stepper._log_ratio(b, a)}, {"delta_logp": abs}):
        step = SimpleNamespace(**theirs)
        stepper._shorten(step, "delta_logp", stepper._log_ratio, arguments=2)
        assert vars(step) == theirs
    stepper._metropolis = SimpleNamespace()
    with working():
        assert isinstance(stepper.metropolis(), pm.Metropolis)
