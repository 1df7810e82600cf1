"""A source model's fiducial factor, its covariates, and what its priors did."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import MODELS
from scipy import stats
from scipy.special import logsumexp

import gff_pymc as gff
from gff_pymc._methods.source.user_model import SourceData

SPECIFIC, UNKNOWN = np.c_[[1.3, 1.35, 1.27]], np.c_[[1.33, 1.38]]


def table(p=1, sources=15):
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(sources), 3)
    values = rng.normal(1, 0.5, (sources, p))[codes] + rng.normal(0, 0.05, (len(codes), p))
    return pd.DataFrame(values, columns=["a", "b"][:p]).assign(source=codes)


def two_level(width):
    def model(data):
        centre = pm.Normal("centre", 0.8, width)
        between, within = (pm.LogNormal(n, m, width) for n, m in (("between", -1), ("within", -3)))
        mean = pm.Normal("mean", centre, between, dims="source")
        pm.Normal("y", mean[data.source], within, observed=data.values[:, 0])

    return gff.SourceModel(model, f"width {width}")


def by_brute_force(log_prior):
    """The value on a grid of the parameters, each source's mean being integrated out."""
    rows = table()["a"].to_numpy().reshape(-1, 3)
    axes = np.linspace(0, 2, 41), np.linspace(-1.8, 0.6, 41), np.linspace(-3.8, -2.3, 41)
    centre, log_between, log_within = np.meshgrid(*axes)
    between, within = np.exp(log_between), np.exp(log_within)

    def marginal(y):
        n, scatter = len(y), y.var() * len(y)
        of_mean = stats.norm.logpdf(y.mean(), centre, np.sqrt(between**2 + within**2 / n))
        rest = (n - 1) * np.log(2 * np.pi * within**2) + np.log(n) + scatter / within**2
        return of_mean - rest / 2

    density = sum(map(marginal, rows)) + log_prior(centre, log_between, log_within)
    together = logsumexp(density + marginal(np.r_[SPECIFIC, UNKNOWN]))
    return (together - logsumexp(density + marginal(SPECIFIC) + marginal(UNKNOWN))) / np.log(10)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "route"), [(3, "reweighted"), (0.05, "sampled directly")])
def test_the_value_matches_brute_force_whatever_the_priors(width, route):
    # In log sds, J's columns span 1, the sources' means and y. Its volume is then that of the
    # replicates' errors about their sources, which hardly varies with the parameters.
    expected = by_brute_force(lambda *_: 0)
    method = gff.GFF(model=two_level(width)).fit(table(), seed=1)
    result = method.compare(SPECIFIC, UNKNOWN)
    assert method.idata.posterior.attrs["fiducial_draws"].startswith(route)
    assert result.reliable
    assert result.prior is None
    assert result.log10 == pytest.approx(expected, abs=4 * result.mcse + 0.005)
    assert "jacobian" in method.model.named_vars


@pytest.mark.slow
def test_power_scaling_matches_brute_force_and_the_terms_give_the_value():
    def log_prior(power):
        def at(centre, log_between, log_within):
            logs = stats.norm.logpdf([centre - 0.8, log_between + 1, log_within + 3], 0, 0.2).sum(0)
            return power * (logs - log_between - log_within) + log_between + log_within

        return at

    result = gff.BayesFactor(model=two_level(0.2)).fit(table(), seed=1).compare(SPECIFIC, UNKNOWN)
    scaled = result.power_scale([0.8, 1, 1.25])
    expected = np.array([by_brute_force(log_prior(power)) for power in scaled.index])
    np.testing.assert_allclose(scaled["change"], expected - expected[1], atol=0.002)
    assert scaled["reliable"].all()
    terms = result.idata.posterior
    apart = terms["log_specific"] + terms["log_unknown"]
    log_ratio = logsumexp(terms["log_pooled"].values) - logsumexp(apart.values)
    assert log_ratio / np.log(10) == pytest.approx(result.log10)


def correlated(data):
    between, within = (
        pm.LKJCholeskyCov(name, n=2, eta=2, sd_dist=pm.HalfNormal.dist(sd))[0]
        for name, sd in (("between", 1), ("within", 0.1))
    )
    centre = pm.Normal("centre", 1, 2, dims="feature")
    mean = pm.MvNormal("mean", centre, chol=between, dims=("source", "feature"))
    pm.MvNormal("y", mean[data.source], chol=within, observed=data.values)


@pytest.mark.slow
@pytest.mark.parametrize("model", [MODELS / "t_errors.py", gff.SourceModel(correlated)])
@pytest.mark.long
def test_other_models_get_a_value_near_their_bayes_factor(model):
    background = table(2, 40)
    noise = np.random.default_rng(1).standard_t(3, (120, 2))
    background[["a", "b"]] += 0.1 * noise * isinstance(model, Path)
    pair = np.tile(SPECIFIC, 2), np.tile(UNKNOWN, 2)
    kinds = gff.BayesFactor, gff.GFF
    methods = [kind(model=model).fit(background, seed=1) for kind in kinds]
    values = gff.sensitivity(background, *pair, methods=methods, no_range=True).table
    assert values["reliable"].all()
    assert np.ptp(values["log10"]) < 0.1


@pytest.mark.slow
@pytest.mark.long
def test_the_command_stores_and_reports_it(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table().assign(maker=lambda t: np.where(t.source % 2, "A", "B")).to_csv("all.csv", index=False)
    for name, rows in (("k", SPECIFIC), ("q", UNKNOWN)):
        pd.DataFrame({"source": name, "a": rows[:, 0], "maker": "A"}).to_csv(
            f"{name}.csv", index=False
        )
    text = (MODELS / "two_level.py").read_text()
    shift = 'pm.Normal("shift") * data.covariates["maker"][:, None]'
    Path("m.py").write_text(text.replace("mean[data.source]", f"mean[data.source] + {shift}"))
    background = gff.read_measurements("all.csv", covariates=["maker"])
    method = gff.GFF(model="m.py", keep=["within"]).fit(background, seed=1)
    method.save("fit.nc")
    case = "--model m.py --specific k.csv --unknown q.csv --no-range --json"
    fresh = "--background all.csv --covariates maker --method gff-model --keep within --seed 1"
    stored, again = (
        json.loads(command(f"compare {options} {case}")[1])["results"][0]
        for options in ("--fitted fit.nc --report page.html", fresh)
    )
    assert stored["digest"] == again["digest"] == method.digest
    assert stored["log10"] == pytest.approx(method.compare("k.csv", "q.csv").log10)
    assert "not wholly free of priors" in Path("page.html").read_text()
    assert command("verify page.html --model m.py")[0] == 0
    with pytest.raises(gff.InputError, match="lacks the covariate maker"):
        method.compare(SPECIFIC, UNKNOWN)
    with pytest.raises(gff.InputError, match="maker is 'C', which the background does not have"):
        method.compare("k.csv", pd.read_csv("q.csv").assign(maker="C"))


def test_covariates_are_coded_by_the_backgrounds_levels():
    rows = table().assign(maker=lambda t: np.where(t.source < 5, "B", "A"), depth=np.arange(45.0))
    data = gff.read_measurements(rows, covariates=["maker", "depth"])
    assert data.features == ("a",)
    case = gff.read_measurements(rows[:3], covariates=["depth", "maker"])
    seen = SourceData.of(case._sample, data._sample)
    assert seen.levels == {"maker": ["A", "B"]}
    assert seen.covariates["maker"].tolist() == [1, 1, 1]
    assert seen.covariates["depth"].tolist() == [0, 1, 2]
