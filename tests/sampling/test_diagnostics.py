"""The R-hat and the effective sample size that a result shows are ArviZ's."""

import numpy as np
import pytest
from helpers import build, case
from scipy.signal import lfilter

import gff_pymc as gff
from gff_pymc._compat import arviz, inference_data
from gff_pymc._methods.shared import draws as shared_draws
from gff_pymc._numerics.monte_carlo import bulk_ess, rank_rhat, tail_ess
from gff_pymc._sampling.draws import Draws


def summary_of(idata):
    return arviz().summary(idata, kind="diagnostics", round_to="none").astype(float)


@pytest.mark.parametrize("length", [21, 200, 1001])
def test_the_estimators_equal_arvizs_on_slow_antithetic_and_stuck_chains(length):
    noise = np.random.default_rng(0).normal(size=(4, length))
    columns = [lfilter([1], [1, -rho], noise) for rho in (0, 0.5, 0.95, 0.999, -0.6)]
    draws = np.stack([*columns, noise + np.arange(4)[:, None], np.exp(columns[2])], -1)
    idata = inference_data(Draws({"x": draws}).groups(()))
    theirs = summary_of(idata)
    np.testing.assert_allclose(rank_rhat(draws), theirs.r_hat, rtol=2e-3)
    np.testing.assert_allclose(bulk_ess(draws), theirs.ess_bulk, rtol=0.01)
    # ArviZ 1 takes other tails by default.
    tails = arviz().ess(idata, method="tail", prob=(0.05, 0.95))["x"]
    np.testing.assert_allclose(tail_ess(draws), tails, rtol=0.05)


@pytest.mark.parametrize(
    ("name", "sampler"), [("gff-shared", "exact"), ("bf-oracle", "exact"), ("gff", "nuts")]
)
def test_a_result_agrees_with_the_summary_of_its_draws(name, sampler, glass):
    method = build(name).fit(glass.background, sampler=sampler, estimator="average", seed=1)
    result = method.compare(*case(glass, 1, 1), no_range=True)
    shown = {"background": method.idata, "specific": result.idata}
    assert "background" in result.diagnostics
    for role in shown.keys() & result.diagnostics.keys():
        theirs = summary_of(shown[role]).dropna()
        # These are worked out for review. No chain samples them, and no value rests on them.
        theirs = theirs[~theirs.index.str.contains("_correlation|source_effect")]
        assert result.diagnostics[role]["rhat"] == pytest.approx(theirs.r_hat.max(), abs=1e-3)
        assert result.diagnostics[role]["ess"] == pytest.approx(theirs.ess_bulk.min(), rel=0.01)


def test_chains_run_on_until_they_pass_and_else_name_the_variable_and_a_remedy(glass, monkeypatch):
    monkeypatch.setattr("gff_pymc._sampling.draws.Diagnostics.least_ess", 10**5)
    monkeypatch.setattr(shared_draws, "_MOST_SWEEPS", 2000)
    method = gff.GFF(spread="shared").fit(glass.background, seed=1)
    with pytest.warns(gff.UnreliableWarning, match=r"slowest variable is \w+\[.*2,000 sweeps"):
        problems = method.compare(*case(glass, 1, 1), no_range=True).problems
    assert "hierarchical method with its exact sampler" in problems[-1]
    remedy = gff.Hierarchical(sampler="exact").fit(glass.background)
    assert remedy.compare(*case(glass, 1, 1), no_range=True).reliable


@pytest.mark.slow
def test_raw_concentrations_with_odd_sources_pass(nfi_folder):
    logs = gff.datasets.load_nfi(nfi_folder).background
    logs = logs.select(*np.random.default_rng(1).choice(logs.labels, 120, replace=False))
    raw = gff.Measurements(10**logs.values, logs.features, logs.sources)
    assert "Background draws" not in repr(gff.GFF(spread="shared").fit(raw, seed=1))


def test_tied_draws_share_their_rank_as_in_arviz():
    draws = np.random.default_rng(0).normal(size=(4, 500)).round()
    assert rank_rhat(draws[..., None])[0] == pytest.approx(float(arviz().rhat(draws)), abs=1e-6)
