"""Where a case moves the population: the bridge, and folds that share one compiled model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import MODELS, laboratory
from scipy import stats

import gff_pymc as gff
from gff_pymc._marginal.bridge import bridge
from gff_pymc._methods.source import joints, reusable
from gff_pymc._models.backend import working
from gff_pymc._sampling.by_pm_sample import check_finished
from gff_pymc._sampling.draws import Sampling
from gff_pymc._sampling.tape.record import walk

WITHIN, PRIOR_SD = 0.1, 1.0
slow = pytest.mark.slow


def known_spreads(data):
    centre = pm.Normal("centre", 0, PRIOR_SD, dims="feature")
    mean = pm.Normal("mean", centre, 1, dims=("source", "feature"))
    pm.Normal("y", mean[data.source], WITHIN, observed=data.values)


def log_evidence(values, sources, prior_sd):
    covariance = prior_sd**2 + (sources[:, None] == sources) + WITHIN**2 * np.eye(len(sources))
    return stats.multivariate_normal(None, covariance, allow_singular=False).logpdf(values.T).sum()


@slow
@pytest.mark.parametrize(
    ("features", "sources", "kind"),
    [
        (18, 15, gff.GFF),
        (18, 15, gff.BayesFactor),
        (2, 15, gff.BayesFactor),
        (10, 28, gff.BayesFactor),
    ],
)
@pytest.mark.long
def test_a_bridged_value_matches_the_closed_form(features, sources, kind):
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(sources), 2)
    values = rng.normal(rng.normal(size=(sources, features))[codes], WITHIN)
    case = rng.normal(np.sqrt(6 * sources / features), WITHIN, (3, features))
    method = kind(model=gff.SourceModel(known_spreads)).fit(
        gff.read_measurements(values, source=codes), seed=1
    )
    result = method.compare(case[:2], case[2:])
    # The Jacobian of a location is constant, so the fiducial factor is that of a flat prior.
    same, apart = (
        log_evidence(
            np.vstack([values, case]),
            np.r_[codes, -1, -1, last],
            100 if kind is gff.GFF else PRIOR_SD,
        )
        for last in (-1, -2)
    )
    assert (result.problems, result.estimator) == ((), "bridge")
    assert result.log10 == pytest.approx(
        (same - apart) / np.log(10), abs=max(0.05, 3 * result.mcse)
    )


def test_a_noisy_ratio_biases_no_bridge_that_has_a_second_estimate():
    rng = np.random.default_rng(0)
    base, target = rng.normal([[[0]], [[2]]], 1, (2, 4, 20_000))

    def noisy(x):  # Its exponential has the mean exp(2x), whose mean at the base is e².
        return 2 * x + rng.normal(-0.5, 1, x.shape)

    found = bridge(noisy(base), noisy(target), noisy(base))
    assert found.value == pytest.approx(2, abs=4 * found.mcse)
    assert abs(bridge(noisy(base), noisy(target)).value - 2) > 0.2


@slow
@pytest.mark.parametrize("file", ["glass.py", "three_level.py"])
def test_a_folds_density_knows_nothing_of_the_held_out_sources(file):
    table = laboratory(8, seed=0, fragments=2)
    other = table.assign(Sr88=table.Sr88 * np.where(table.source == 3, 1.5, 1))
    heights = []
    for each, held in ((table, "3"), (other, "3"), (other, "4")):
        whole = gff.read_measurements(each, transform="log10")._sample
        rest = whole.take(whole.sources != held)
        settings = gff.BayesFactor(model=MODELS / file)._settings
        fit = settings.fit_type(*settings.admit(rest))
        with working():
            joint, _ = joints.of_fold(settings.model, fit.settings.examined, whole, rest)
            point = {v: np.full(x.shape, 0.1) for v, x in joint.start.items()}
            heights.append(walk([joint.log_density], point)[0])
    assert heights[0] == heights[1] != heights[2]


@slow
@pytest.mark.long
def test_a_source_model_is_calibrated_stored_and_limits_rarity_on_one_compiled_model(tmp_path):
    reusable._forms.clear()
    background = gff.read_measurements(laboratory(10, seed=0, fragments=4), transform="log10")
    method = gff.calibrate(gff.BayesFactor(model=MODELS / "glass.py").fit(background, seed=1))
    assert len(reusable._forms) == 1
    method.save(tmp_path / "fit.nc")
    loaded = gff.load(tmp_path / "fit.nc", model=MODELS / "glass.py")
    assert loaded._inner.calibration.least_denominator is not None
    case = laboratory(2, seed=1, fragments=4)
    case = case.assign(source=np.where(case.index < 12, "K", "Q" + case.source.astype(str)))
    found, again = (gff.compare_case(m, case, "K").results for m in (method, loaded))
    assert [r.favours for r in found] == ["Hp", "Hd"]
    assert [r.steps for r in found] == [r.steps for r in again]


def test_an_interrupted_run_stops():
    import xarray

    from gff_pymc._compat import inference_data

    short = inference_data(
        {"posterior": xarray.Dataset({"x": (("chain", "draw"), np.ones((2, 558)))})}
    )
    check_finished(short, 2, 558)
    for chains, draws in ((4, 558), (2, 1000)):
        with pytest.raises(KeyboardInterrupt):
            check_finished(short, chains, draws)


@slow
def test_dates_slashes_and_nan_are_stored_whole(tmp_path):
    def model(data):
        pm.modelcontext(None).add_coords(
            {"day": pd.date_range("2026-01-01", periods=2), "X/Si": ["a", "b"]}
        )
        known_spreads(data)
        extra = pm.Normal("extra", dims=("day", "X/Si"))
        pm.Deterministic("root", pm.math.sqrt(extra), dims=("day", "X/Si"))

    codes = np.repeat(np.arange(8), 2)
    background = gff.read_measurements(
        np.random.default_rng(0).normal(codes / 4, WITHIN)[:, None], source=codes
    )
    mine = gff.SourceModel(model)
    method = gff.BayesFactor(model=mine, draws=50, tune=50).fit(background, seed=1)
    method.save(tmp_path / "fit.nc")
    before, after = (
        m.idata.posterior["root"] for m in (method, gff.load(tmp_path / "fit.nc", model=mine))
    )
    assert before.isnull().any()
    assert before.equals(after)


@slow
def test_one_compiled_form_samples_each_density_that_it_is_given():
    reusable._forms.clear()
    for centre in (np.array([2.0, 1.0]), np.array([-2.0, 3.0])):
        with pm.Model() as model:
            pm.Normal("x", centre, 0.5, initval=np.zeros(2))
        with working():
            sampler = joints.as_it_is(model).sampler(Sampling(), ["x"])
        assert sampler(500, 200, 1, 0.8)[0]["x"].mean((0, 1)) == pytest.approx(centre, abs=0.1)
    assert len(reusable._forms) == 1


def bounded(data):
    """Its bounds, and the length of a variable, depend on the background."""
    values = data.background.values
    low, high = values.min(0), values.max(0)
    pm.Normal("further", shape=1 + int(high[0] > 2))
    width = (high - low) / 2
    mean = pm.Uniform("mean", low - width, high + width, dims=("source", "feature"))
    pm.Normal("y", mean[data.source], pm.HalfNormal("sd", 0.1), observed=data.values)


@pytest.mark.parametrize(("odd", "is_taken"), [(1.25, True), (1.9, False), (3.0, False)])
def test_a_fold_starts_from_the_pilot_only_if_that_suits_it(odd, is_taken):
    means = np.array([1.0, 1.1, 1.2, 1.3, 1.15, odd])
    values = np.random.default_rng(0).normal(means.repeat(3), 0.01)[:, None]
    whole = gff.read_measurements(values, source=np.arange(18) // 3)._sample
    settings = gff.BayesFactor(model=gff.SourceModel(bounded))._settings.resolved(whole)
    pilot = {"further": np.zeros(1 + (odd > 2)), "mean": means[:, None], "sd": np.array(0.01)}
    with working():
        rest = whole.select(*whole.labels[:-1])
        joint, _ = joints.of_fold(settings.model, settings.examined, whole, rest)
        started = joints.with_better_start(joint, {n: x[None, None] for n, x in pilot.items()})
    assert (started is not joint) == is_taken


def test_a_fold_that_loses_a_feature_is_fitted_on_its_own():
    table = laboratory(8, seed=0, fragments=2)
    table["Sr88"] = table.Sr88.where(table.source == 3, 50.0)
    whole = gff.read_measurements(table, transform="log10")._sample
    settings = gff.BayesFactor(model=MODELS / "two_level.py")._settings.resolved(whole)
    fit = settings.fit_type(*settings.for_folds_of(whole).admit(whole.take(whole.sources != "3")))
    assert "Sr88" not in fit.background.features
    assert fit._fold_joint(fit.pymc_model()) is None
