"""Draws from `pm.sample` and nutpie in place of ours."""

import numpy as np
import pytest
from helpers import case, rows_of
from scipy import special

import gff_pymc as gff
from gff_pymc._compat import arviz, inference_data
from gff_pymc._models.backend import pm, working
from gff_pymc._sampling.idata import group

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def by_pymc(model, draws=600, tune=200, **options):
    """With no compiler, which is quicker for one short run."""
    with working(), model:
        return pm.sample(
            draws,
            tune=tune,
            step=pm.NUTS(),
            cores=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            **{"chains": 2} | options,
        )


def short(model, **options):
    return by_pymc(model, 20, 10, **options)


@pytest.fixture(scope="module")
def background_idata(glass):
    return by_pymc(gff.models.fiducial_background(glass.background), 800)


@pytest.fixture(scope="module")
def specific_idata(glass):
    return by_pymc(gff.models.fiducial_specific(glass.specific.select(1)), 1200)


def assert_agree(result, expected):
    assert result.reliable, result
    allowed = 4.5 * np.hypot(result.mcse, expected.mcse)
    assert result.log10 == pytest.approx(expected.log10, abs=allowed)


@pytest.mark.slow
@pytest.mark.long
def test_draws_of_pm_sample_give_the_value(
    background_idata, specific_idata, glass, exact, tmp_path
):
    method = gff.GFF().fit(glass.background, idata=background_idata, seed=1)
    np.testing.assert_allclose(method.idata.posterior["mean"], background_idata.posterior["mean"])
    assert method.digest == exact.digest
    pair, options = case(glass, 1, 2), {"idata": specific_idata, "no_range": True}
    result = method.compare(*pair, **options)
    assert_agree(result, exact.compare(*pair, no_range=True))
    assert_agree(exact.compare(*pair, **options), result)
    rhat = arviz().rhat(specific_idata, var_names=["mean", "within_covariance"])
    worst = max(float(rhat[name].max()) for name in ("mean", "within_covariance"))
    assert result.diagnostics["specific"]["rhat"] == pytest.approx(worst)
    assert result.diagnostics["background"]["draws"] == 1600

    method.save(tmp_path / "fit.nc")
    assert gff.load(tmp_path / "fit.nc").compare(*pair, **options).to_dict() == result.to_dict()
    terms = gff.marginal.log_likelihood(background_idata, pair[1])
    assert gff.marginal.average(terms).log10 == pytest.approx(result.log10_denominator)


@pytest.mark.slow
def test_the_bridge_gives_the_fiducial_constant(specific_idata, glass):
    specific = glass.specific.select(1)
    found = gff.marginal.bridge(gff.models.fiducial_specific(specific), specific_idata, seed=1)
    # For m = 3 rows of p = 2 features, the powers of |S| cancel from an inverse Wishart's constant.
    expected = (special.multigammaln(1, 2) - np.log(np.pi**2 * 3**3)) / np.log(10)
    assert found.log10 == pytest.approx(expected, abs=4.5 * found.mcse)


@pytest.mark.slow
def test_poor_draws_are_unreliable_and_not_replaced(background_idata, specific_idata, glass):
    few = {"draw": slice(0, 40)}
    method = gff.GFF().fit(glass.background, idata=background_idata.isel(**few), seed=1)
    assert "effective sample size" in repr(method)
    with pytest.warns(gff.UnreliableWarning, match="Specific draws.*Background draws"):
        method.compare(*case(glass, 1, 1), idata=specific_idata.isel(**few), no_range=True)


def only_posterior(idata):
    return inference_data({"posterior": group(idata, "posterior")})


@pytest.mark.slow
def test_draws_of_other_data_or_another_model_are_refused(background_idata, specific_idata, glass):
    data, fewer = glass.background, rows_of(glass.background, np.arange(240) > 2)
    turned = gff.Measurements(data.values[:, ::-1], data.features[::-1], data.sources)
    for method, background, idata, message in (
        (gff.GFF(), fewer, background_idata, "other data or options"),
        (
            gff.GFF(),
            fewer,
            only_posterior(background_idata),
            "`mean` is not what|covariance` is not",
        ),
        (gff.GFF(), turned, background_idata, "their features are Pb208, Rb85"),
        (gff.GFF(tau=7), data, background_idata, "other data or options"),
        (gff.GFF(), data, specific_idata, "lack its coefficient_offset"),
        (gff.BayesFactor("oracle"), data, background_idata, "lack its between_diagonal"),
        (gff.GFF(), data, background_idata.isel(chain=[0]), "one chain"),
        (gff.GFF(), data, background_idata.posterior["mean"], "group `posterior`"),
        (gff.GFF(sampler="exact"), data, background_idata, "only one of them"),
        (gff.LikelihoodRatio(), data, background_idata, "takes no draws"),
    ):
        with pytest.raises(gff.InputError, match=message):
            method.fit(background, idata=idata)


@pytest.mark.slow
def test_draws_of_another_specific_or_method_are_refused(specific_idata, glass, exact):
    bayes = gff.BayesFactor("oracle").fit(glass.background, sampler="exact", seed=1)
    for method, label, idata in (
        (exact, 2, specific_idata),
        (exact, 2, only_posterior(specific_idata)),
        (bayes, 1, specific_idata),
    ):
        with pytest.raises(gff.InputError, match="not of this method's model of the specific"):
            method.compare(*case(glass, label, 1), idata=idata)


@pytest.mark.slow
@pytest.mark.long
def test_draws_under_other_priors_with_the_same_names_are_refused(glass):
    def priors(sd):
        def specific(data):
            pm.Normal("mean", 1, 3, dims="feature")
            pm.Deterministic("within_covariance", pm.HalfNormal("sd", sd) ** 2 * np.eye(2))

        def background(data):
            specific(data)
            pm.Deterministic("between_covariance", pm.HalfNormal("spread") * np.eye(2))

        return gff.UserModel(specific, background)

    idata = short(gff.models.user_background(priors(0.05), glass.background))
    method = gff.BayesFactor(model=priors(0.05)).fit(glass.background, idata=idata)
    np.testing.assert_allclose(method.idata.posterior["sd"], idata.posterior["sd"])
    with pytest.raises(gff.InputError, match="log density that the sampler recorded"):
        gff.BayesFactor(model=priors(0.04)).fit(glass.background, idata=idata)


@pytest.mark.slow
@pytest.mark.long
def test_the_hierarchical_method_takes_draws_of_its_law(glass):
    idata = short(gff.models.hierarchical(glass.background))
    method = gff.Hierarchical().fit(glass.background, idata=idata)
    np.testing.assert_allclose(method.idata.posterior["dof"], idata.posterior["dof"])
    with pytest.raises(gff.InputError, match="a case takes no draws"):
        method.compare(*case(glass, 1, 1), idata=idata)


@pytest.mark.slow
@pytest.mark.long
def test_draws_of_nutpie_give_the_value(glass):
    nutpie = pytest.importorskip("nutpie")
    method = gff.BayesFactor("oracle").fit(glass.background, sampler="exact", seed=1)
    pair = case(glass, 1, 1)
    compiled = nutpie.compile_pymc_model(gff.models.conjugate_specific(pair[0], method.prior))
    idata = nutpie.sample(compiled, chains=4, cores=1, seed=1, progress_bar=False)
    assert_agree(method.compare(*pair, idata=idata), method.compare(*pair))
    with pytest.raises(gff.InputError, match="not of this method's model"):
        method.compare(*case(glass, 2, 1), idata=idata)
