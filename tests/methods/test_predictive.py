"""Every method's predictions of its background, through ArviZ."""

from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytest
from helpers import MODELS, assert_same_law, case
from scipy import stats

import gff_pymc as gff
from gff_pymc._compat import inference_data
from gff_pymc._methods.bayes import generative
from gff_pymc._numerics.densities import log_likelihood
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.chains import sample
from gff_pymc._sampling.draws import Sampling

IS_OLD = az.__version__.startswith("0.")
KINDS = {
    "bayes": lambda: gff.BayesFactor(gff.Prior.published("oracle"), sampler="exact", draws=500),
    "shared": lambda: gff.GFF(spread="shared"),
    "hierarchical": lambda: gff.Hierarchical(sampler="exact"),
    "source": lambda: gff.BayesFactor(model=MODELS / "two_level.py"),
}


@pytest.fixture(scope="module")
def twenty():
    return gff.datasets.synthetic_glass(background_sources=20, case_sources=2).background


def pointwise_loo(checks):
    loo = az.loo(checks, pointwise=True)
    return np.asarray(loo.loo_i if IS_OLD else loo.elpd_i)


def assert_arviz_takes(checks, has_prior):
    pit = az.loo_pit(checks, y="distance") if IS_OLD else az.loo_pit(checks, var_names="distance")
    pit = np.asarray(pit if IS_OLD else pit["distance"])
    assert pit.shape == (20,)
    assert stats.kstest(pit, "uniform").pvalue > 0.001
    assert len(az.compare({"one": checks, "other": checks})) == 2
    assert ("log_prior" in checks) == has_prior
    if has_prior:
        sensitivity = az.psens(checks) if IS_OLD else az.psense(checks)
        assert all(np.isfinite(values).all() for values in sensitivity.values())
    within, between = gff.plots.fit(checks)
    assert [len(ax.lines[1].get_xdata()) for ax in (within, between)] == [60, 20]


def refitted_terms(kind, background):
    terms = []
    for label in background.labels:
        others = background.select(*(other for other in background.labels if other != label))
        fit = KINDS[kind]().fit(others, seed=1)._inner.fit
        terms.append(fit.denominators(background.select(label)._sample.summary, True)[0].value)
    return terms


@pytest.mark.parametrize("kind", ["bayes", "shared", "hierarchical"])
@pytest.mark.slow
@pytest.mark.long
def test_loo_agrees_with_refitting(twenty, kind):
    checks = KINDS[kind]().fit(twenty, seed=1).predictive()
    refitted = refitted_terms(kind, twenty)
    # That is a twentieth of the sum, and less than its standard error.
    assert pointwise_loo(checks).sum() == pytest.approx(sum(refitted), abs=4)
    assert np.corrcoef(pointwise_loo(checks), refitted)[0, 1] > 0.95
    assert_arviz_takes(checks, has_prior=kind != "shared")


@pytest.mark.slow
@pytest.mark.long
def test_a_source_does_not_shape_the_kernels_that_score_it():
    """Here kernels that were learnt from all twenty sources would add 7 to the sum."""
    background = gff.datasets.synthetic_glass(background_sources=20).background
    checks = KINDS["hierarchical"]().fit(background, seed=1).predictive()
    refitted = refitted_terms("hierarchical", background)
    assert pointwise_loo(checks).sum() == pytest.approx(sum(refitted), abs=4)


@pytest.mark.slow
@pytest.mark.long
def test_a_source_models_likelihood_and_simulations_are_its_closed_forms(twenty):
    checks = KINDS["source"]().fit(twenty, seed=1).predictive()
    centre, between, within = (checks.posterior[n].values for n in ("centre", "between", "within"))
    covariances = between[..., None, None] ** 2 + within[..., None, None] ** 2 * np.eye(3)
    gaps = twenty.select(twenty.labels[4]).values.T - centre[..., None]
    distances = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(-1)
    exact = -(distances + np.linalg.slogdet(2 * np.pi * covariances)[1]).sum(-1) / 2
    assert np.abs(checks.log_likelihood["measurements"].values[..., 4] - exact).mean() < 0.05
    rows = checks.posterior_predictive["measurements"].values[:, :, 0]
    assert_same_law(rows, np.random.default_rng(0).normal(centre, np.hypot(between, within)))
    assert "prior_predictive" in checks
    assert_arviz_takes(checks, has_prior=True)


def test_the_shared_spread_simulates_the_law_that_it_records(twenty):
    """Under the law p, the mean of q/p is 1 for any other density q."""
    fit = KINDS["shared"]().fit(twenty, seed=1)._inner.fit
    one_draw = {name: np.broadcast_to(x[:1, :1], x.shape) for name, x in fit.draws.values.items()}
    fit = replace(fit, draws=replace(fit.draws, values=one_draw))
    rows = fit.predictions(None, 1).rows[:, :, :3].reshape(-1, 2)
    simulated = Summary.of(rows, np.arange(len(rows)) // 3)
    names = "mean", "between_covariance", "within_covariance"
    law = {name: one_draw[name][:1, :8] for name in names}
    log_p = fit._averages(law).denominator_terms(simulated)[:, 0, 0]
    ratios = np.exp(log_likelihood(simulated, {n: x[0, 0] for n, x in law.items()}) - log_p)
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / np.sqrt(len(ratios)))


@pytest.mark.slow
@pytest.mark.long
def test_the_generative_models_have_the_same_posteriors_and_their_draws_are_taken(twenty, glass):
    prior = gff.Prior.published("oracle")
    ours = gff.BayesFactor(prior, sampler="exact").fit(twenty, seed=1)
    specific, unknown = case(glass, 1, 1)
    expected = ours.compare(specific, unknown)
    models = [
        gff.models.conjugate_background(twenty, prior, generative=True),
        gff.models.conjugate_specific(specific, prior, generative=True),
    ]
    numbers, rng = ours._inner.fit.conjugate, np.random.default_rng(1)
    recipes = (
        generative.background(twenty._sample, numbers),
        generative.specific(specific._sample, numbers),
    )
    # Our own driver of PyMC's NUTS compiles nothing, which saves minutes on these models.
    runs = [sample(replace(r, keep_free=True), Sampling("nuts"), rng, "") for r in recipes]
    draws = [inference_data(run.draws.groups(twenty.features)) for run in runs]
    for theirs, exact in zip(draws, (ours.idata, expected.idata), strict=True):
        for name in exact.posterior.data_vars:
            assert_same_law(theirs.posterior[name].values, exact.posterior[name].values)
    method = gff.BayesFactor(prior).fit(twenty, idata=draws[0], seed=1)
    result = method.compare(specific, unknown, idata=draws[1])
    assert result.log10 == pytest.approx(
        expected.log10, abs=4 * np.hypot(result.mcse, expected.mcse)
    )
    assert pm.draw(models[0]["measurements"], random_seed=1, mode="FAST_COMPILE").shape == (60, 2)
    assert "measurements" in pm.model_to_mermaid(models[0])
