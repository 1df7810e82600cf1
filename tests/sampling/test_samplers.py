"""PyMC's samplers against the exact laws."""

import numpy as np
import pytest
from helpers import assert_same_law, case, rows_of, unbalanced

import gff_pymc as gff
from gff_pymc._compat import arviz
from gff_pymc._models.backend import pytensor
from gff_pymc._sampling import target

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def nuts(glass):
    return gff.GFF().fit(glass.background, seed=1)


def assert_same_posterior(idata, other):
    for name, values in other.posterior.data_vars.items():
        assert_same_law(idata.posterior[name].values, values.values)


@pytest.mark.parametrize("sampler", ["nuts", "metropolis"])
@pytest.mark.parametrize("p", [pytest.param(1, marks=slow), 2, pytest.param(3, marks=slow)])
@pytest.mark.slow
@pytest.mark.long
def test_draws_follow_the_exact_laws(p, sampler):
    rng = np.random.default_rng(p)
    data = unbalanced(p, rng)
    background = gff.Measurements(data.values, ("Pb208", "Rb85", "K39")[:p], data.sources)
    specific, unknown = rng.normal(size=(p + 1, p)), rng.normal(size=(1, p))
    method, exact = (gff.GFF().fit(background, sampler=s, seed=1) for s in (sampler, "exact"))
    result, expected = (m.compare(specific, unknown) for m in (method, exact))
    assert_same_posterior(method.idata, exact.idata)
    assert_same_posterior(result.idata, expected.idata)
    assert result.reliable
    assert result.log10 == pytest.approx(
        expected.log10, abs=4.5 * np.hypot(result.mcse, expected.mcse)
    )
    method._inner.fit._last_specific.clear()
    assert method.compare(specific, unknown).log10 == result.log10


@pytest.mark.slow
@pytest.mark.long
def test_reported_error_matches_the_spread_over_seeds(nuts, exact, glass):
    pair = case(glass, 1, 2)
    results = [nuts.compare(*pair, seed=seed) for seed in range(12)]
    errors = np.array([r.log10_numerator for r in results]) - exact.compare(*pair).log10_numerator
    reported = np.mean([r.diagnostics["numerator"]["mcse"] for r in results])
    assert 0.5 < np.sqrt(np.mean(errors**2)) / reported < 2


def test_a_control_is_sampled_once_for_many_fragments(glass, monkeypatch):
    method = gff.GFF().fit(glass.background, sampler="exact", seed=1)
    calls, draw = [], type(method._inner.fit).exact_specific
    monkeypatch.setattr(
        type(method._inner.fit), "exact_specific", lambda *given: calls.append(1) or draw(*given)
    )
    found = [
        method.compare(*case(glass, specific, unknown), seed=seed).idata.posterior["mean"].values
        for specific, unknown, seed in [(1, 1, 0), (1, 2, 0), (1, 2, 1), (2, 2, 1), (1, 3, 0)]
    ]
    assert len(calls) == 4
    assert [np.array_equal(draws, found[0]) for draws in found] == [True, True, False, False, True]


def test_edits_to_returned_draws_reach_no_later_value(glass):
    method = gff.GFF().fit(glass.background, sampler="exact", seed=1)
    first = method.compare(*case(glass, 1, 1))
    before, means = first.log10, first.idata.posterior["mean"].values.copy()
    for idata in (method.idata, first.idata):
        for variable in idata.posterior.data_vars.values():
            variable.values *= 2
    again = method.compare(*case(glass, 1, 1))
    assert again.log10 == before
    np.testing.assert_array_equal(again.idata.posterior["mean"], means)


@pytest.mark.slow
def test_further_cases_compile_nothing(nuts, glass, monkeypatch):
    nuts.compare(*case(glass, 1, 1))
    monkeypatch.setattr(target, "Target", None)
    monkeypatch.setattr(pytensor, "function", None)
    more = np.vstack([sample.values for sample in case(glass, 3, 3)])
    assert nuts.compare(more, glass.unknown.select(4)).reliable


def test_forced_average_on_a_different_source_pair_says_it_is_unreliable(glass):
    method = gff.GFF(estimator="average").fit(glass.background, seed=1)
    with pytest.warns(gff.UnreliableWarning, match="Numerator"):
        result = method.compare(glass.specific.select(1), glass.unknown.select(1).values + 1)
    assert not result.reliable
    assert result.to_dict()["warnings"][0].startswith("Numerator")
    assert "UNRELIABLE" in repr(result).splitlines()[0]
    assert "UNRELIABLE" in result._repr_html_()


def test_short_chains_are_unreliable(glass):
    method = gff.GFF(draws=30, tune=10).fit(glass.background, seed=1)
    assert "effective sample size" in repr(method)
    with pytest.warns(gff.UnreliableWarning, match="Background draws"):
        assert not method.compare(*case(glass, 1, 1)).reliable


def test_arviz_reads_the_draws(nuts, glass):
    idata = nuts.compare(*case(glass, 1, 1)).idata
    assert "mean[Pb208]" in arviz().summary(idata).index
    assert {"diverging", "energy", "tree_depth"} <= set(idata.sample_stats.data_vars)


def test_a_stored_nuts_fit_gives_the_same_value(nuts, glass, tmp_path):
    nuts.save(tmp_path / "fit.nc")
    pair = case(glass, 1, 1)
    assert gff.load(tmp_path / "fit.nc").compare(*pair).to_dict() == nuts.compare(*pair).to_dict()


@pytest.mark.slow
@pytest.mark.long
def test_validation_by_nuts_in_spawned_processes(nuts, glass):
    specifics, unknowns = glass.specific.select(1, 2, 3), glass.unknown.select(1, 2, 3)
    sampled = gff.validate(nuts, specifics, unknowns, sampler="nuts", workers=2).values
    closed = gff.validate(nuts, specifics, unknowns).values
    np.testing.assert_allclose(sampled.log10, closed.log10, atol=0.05)
    assert sampled.log10[1] == nuts.compare(*case(glass, 1, 2)).log10


@slow
@pytest.mark.long
def test_a_gross_outlier_gets_a_bridged_denominator(nuts, exact, glass):
    specific = glass.specific.select(1)
    unknown = specific.values[:2] + np.array([[0.4, -0.4], [-0.4, 0.4]])
    result, expected = nuts.compare(specific, unknown), exact.compare(specific, unknown)
    assert result.diagnostics["denominator"]["estimator"] == "exact"
    assert result.log10_closed_form is None
    assert result.log10 == pytest.approx(expected.log10, abs=4.5 * result.mcse)
    result = gff.GFF(estimator="bridge").fit(glass.background, seed=1).compare(specific, unknown)
    assert result.diagnostics["denominator"]["estimator"] == "bridge"
    assert result.reliable
    assert result.log10 == pytest.approx(expected.log10, abs=4.5 * result.mcse)


@slow
def test_bayes_factor_nuts_matches_gibbs_on_unbalanced_data(glass):
    background = rows_of(glass.background, np.arange(240) % 7 > 1)
    pair = case(glass, 1, 1)
    method, gibbs = (
        gff.BayesFactor("oracle").fit(background, sampler=s, seed=1) for s in ("nuts", "exact")
    )
    result, expected = method.compare(*pair), gibbs.compare(*pair)
    assert_same_posterior(method.idata, gibbs.idata)
    assert_same_posterior(result.idata, expected.idata)
    assert result.log10 == pytest.approx(
        expected.log10, abs=4.5 * np.hypot(result.mcse, expected.mcse)
    )


@slow
def test_integrated_effects_undo_the_plug_ins_shrinkage(glass, exact):
    method = gff.GFF(random_effects="integrated").fit(glass.background, seed=1)
    unbiased = np.diag(glass.background._sample.summary.within_covariance)
    for fit, share in ((method, 1), (exact, 2 / 3)):
        within = fit.idata.posterior["within_covariance"].values.mean((0, 1))
        np.testing.assert_allclose(np.diag(within), share * unbiased, rtol=0.05)
    assert method.compare(*case(glass, 1, 1)).reliable


@slow
def test_hierarchical_draws_surround_the_learnt_law(glass):
    method, fast = (
        gff.Hierarchical().fit(glass.background, sampler=s, seed=1) for s in ("nuts", "exact")
    )
    result = method.compare(*case(glass, 1, 1))
    assert result.reliable
    assert result.log10 == fast.compare(*case(glass, 1, 1)).log10
    posterior = method.idata.posterior
    typical = (posterior["scale"] / posterior["dof"]).values[..., 0, 0]
    assert (
        np.quantile(typical, 0.01)
        < fast._inner.fit.law.scale[0, 0] / fast._inner.fit.law.dof
        < np.quantile(typical, 0.99)
    )
    averaged = method.fit(glass.background, seed=1, estimator="average").compare(*case(glass, 1, 1))
    assert averaged.log10 == pytest.approx(result.log10, abs=2 * result.log10_law_sd)


@slow
@pytest.mark.long
def test_pm_sample_takes_the_public_model_in_spawned_processes(exact, glass):
    from gff_pymc._models.backend import pm

    model = gff.models.fiducial_specific(glass.specific.select(1))
    options = {"mp_ctx": "spawn", "progressbar": False, "compile_kwargs": {"mode": "NUMBA"}}
    idata = pm.sample(1000, tune=300, chains=2, cores=2, model=model, random_seed=1, **options)
    assert_same_posterior(idata, exact.compare(*case(glass, 1, 1)).idata)


def test_draws_that_round_to_singular_still_give_the_value_and_predictions(glass):
    method = gff.GFF(estimator="average").fit(glass.background, sampler="exact", seed=1)
    centre = glass.background.values.mean(0)
    specific = centre + np.array([[-0.03, -0.03], [0, 1e-6], [0.03, 0.03]])
    result = method.compare(specific, [centre + 0.01], no_range=True)
    assert np.linalg.cond(result.idata.posterior["within_covariance"]).max() > 1e16
    assert result.log10 == pytest.approx(result.log10_closed_form, abs=4.5 * result.mcse)
    checks = method.predictive(specific)
    assert np.isfinite(checks.posterior_predictive["measurements"]).all()
    assert np.isfinite(checks.log_likelihood["distance"]).all()
