"""What a statistician reaches for in a notebook."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest

import gff_pymc as gff


@pytest.fixture(scope="module")
def shared(glass):
    return gff.GFF(spread="shared").fit(glass.background, seed=1)


def pair(glass):
    return glass.specific.select(1), glass.unknown.select(1)


def test_the_shared_spreads_draws_are_named(shared, glass):
    draws = shared.idata.posterior.mean(("chain", "draw"))
    means = glass.background.to_frame().groupby("source", sort=False).mean()
    np.testing.assert_allclose(draws["source_effect"] + draws["mean"], means, atol=0.005)
    assert list(draws["source"].values) == list(means.index)
    variances = np.diag(draws["within_covariance"])
    np.testing.assert_allclose(draws["within_sd"] ** 2, variances, rtol=0.01)
    assert draws["between_correlation"][0] == pytest.approx(means.corr().iloc[0, 1], abs=0.1)


@pytest.mark.slow
def test_kfold_agrees_with_loo_where_that_holds_and_feeds_compare(shared, glass):
    loo = az.loo(shared.predictive(), pointwise=True)
    other = gff.BayesFactor("defense", sampler="exact").fit(glass.background, seed=1)
    table = az.compare({"shared": shared.kfold(), "defense": other.kfold()})
    elpd = table.filter(regex="^elpd(_loo)?$").iloc[:, 0]
    assert table.index[0] == "shared"
    assert elpd["shared"] == pytest.approx(getattr(loo, "elpd", None) or loo.elpd_loo, abs=5)
    assert str(shared.kfold())


@pytest.mark.slow
@pytest.mark.long
def test_sample_kwargs_reach_pm_sample(exact, glass):
    asked = {"target_accept": 0.95, "cores": 1, "draws": 600, "tune": 400, "chains": 2}
    method = gff.GFF(sample_kwargs=asked).fit(glass.background, seed=1)
    assert method.idata.posterior.sizes["draw"] == 600
    assert method.settings["sample_kwargs"] == asked
    assert method.digest == exact.digest
    result = method.compare(*pair(glass), no_range=True)
    assert result.log10 == pytest.approx(exact.compare(*pair(glass)).log10, abs=0.1)
    assert "jacobian" in method.model.named_vars


def test_sensitivity_takes_methods_fitted_or_not(shared, glass, monkeypatch):
    expected = shared.compare(*pair(glass), no_range=True).log10
    monkeypatch.setattr("gff_pymc._methods.shared.fit.SharedFit.learn", None)
    methods = [shared, gff.LikelihoodRatio()]
    found = gff.sensitivity(glass.background, *pair(glass), methods=methods, no_range=True)
    assert list(found.results) == ["gff-shared", "lr"]
    assert found.results["gff-shared"].log10 == expected
    assert "<table" in found._repr_html_()
    with pytest.raises(gff.InputError, match="another background"):
        gff.sensitivity(glass.specific, *pair(glass), methods=methods)


def test_a_priors_matrices_take_arithmetic_and_power_scaling_moves_the_value(glass):
    prior = gff.Prior.from_background(glass.background, "oracle")
    wider = replace(prior, within_scale=prior.within_scale * 4)
    np.testing.assert_allclose(wider.within_scale, 4 * np.array(prior.within_scale))
    assert all(name in str(wider.within_scale) for name in prior.features)
    method = gff.BayesFactor(prior, sampler="exact").fit(glass.background, seed=1)
    result = method.compare(*pair(glass), no_range=True)
    scaled = result.power_scale([0.9, 1])
    assert scaled.loc[1, "log10"] == pytest.approx(result.log10)
    assert 0 < abs(scaled.loc[0.9, "change"]) < 0.5


def test_labels_stay_text_in_a_notebook(shared):
    data = gff.read_measurements(pd.DataFrame({"source": ["<b>"] * 2, "<i>": [1.0, 2.0]}))
    assert not {"<b>", "<i>"} & set(data._repr_html_().replace(">", "> ").split())
    assert "gff-shared" in shared._repr_html_()


def test_advice_names_arguments_in_python_and_flags_in_the_command(command, tmp_path):
    (path := tmp_path / "run.csv").write_text("source,Ti49\nK,1.2\nK,<0.3\n")
    with pytest.raises(gff.InputError, match='non_detects="substitute"') as error:
        gff.read_measurements(path)
    assert "--" not in str(error.value).replace(str(path), "")
    assert "--non-detects substitute" in command(f"fit --background {path} --out {path}.nc")[2]
