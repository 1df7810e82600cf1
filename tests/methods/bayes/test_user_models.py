import numpy as np
import pytest
from helpers import MODELS, case

import gff_pymc as gff
from gff_pymc._models.backend import pm
from gff_pymc._validation.procedure import Procedure

slow = pytest.mark.slow


@slow
@pytest.mark.long
def test_conjugate_prior_by_hand_gives_the_built_in_value(glass):
    own = gff.BayesFactor(model=MODELS / "conjugate.py").fit(glass.background, seed=1)
    built_in = gff.BayesFactor("prosecution").fit(glass.background, sampler="exact", seed=1)
    for unknown in (1, 2):
        result, expected = (method.compare(*case(glass, 1, unknown)) for method in (own, built_in))
        assert result.reliable
        assert result.log10_closed_form is None
        assert result.log10 == pytest.approx(
            expected.log10, abs=4.5 * np.hypot(result.mcse, expected.mcse)
        )


@slow
@pytest.mark.long
def test_lkj_example_from_case_to_report(nfi, tmp_path):
    assert len((MODELS / "lkj.py").read_text().splitlines()) < 30
    method = gff.BayesFactor(model=MODELS / "lkj.py").fit(nfi.background, seed=1)
    same, different = (method.compare(*case(nfi, 1, unknown)) for unknown in (1, 2))
    assert (same.reliable, same.favours, different.reliable, different.favours) == (
        True,
        "Hp",
        True,
        "Hd",
    )
    assert method.predictive(nfi.specific.select(1)).prior_predictive["measurements"].shape[2:] == (
        3,
        2,
    )

    pairs = nfi.specific.select(1), nfi.unknown.select(1, 2)
    validation = gff.validate(method, *pairs, sampler="nuts")
    assert list(validation.values.log10) == [same.log10, different.log10]
    quick = gff.validate(method, *pairs).values.log10
    assert list(quick) == pytest.approx([same.log10, different.log10], abs=0.05)
    gff.write_report(same, tmp_path / "case.html", validation=validation)
    assert "lkj.py" in (tmp_path / "case.html").read_text(encoding="utf-8")

    method.save(tmp_path / "fit.nc")
    assert (
        gff.load(tmp_path / "fit.nc", model=MODELS / "lkj.py").compare(*case(nfi, 1, 1)).log10
        == same.log10
    )
    for model, message in ((None, "holds no code"), (MODELS / "student_t.py", "is not the model")):
        with pytest.raises(gff.InputError, match=message):
            gff.load(tmp_path / "fit.nc", model=model)


@slow
@pytest.mark.long
def test_student_t_example_learns_heavy_tails():
    data = gff.datasets.synthetic_glass(background_sources=300)
    method = gff.BayesFactor(model=MODELS / "student_t.py").fit(data.background, seed=1)
    low, high = np.quantile(method.idata.posterior["tau"], [0.005, 0.995])
    assert low < 5 < high < 30
    result = method.compare(*case(data, 1, 1))
    assert (result.reliable, result.favours) == (True, "Hp")


def priors(mean=2, within=lambda sd: sd**2 * np.eye(2), name="within_covariance"):
    def define(data):
        pm.Normal("mean", shape=mean)
        pm.Deterministic("between_covariance", pm.HalfNormal("between_sd") * np.eye(2))
        pm.Deterministic(name, within(pm.HalfNormal("sd")))

    return define


@pytest.mark.parametrize(
    ("define", "message"),
    [
        (priors(name="sigma"), "must define `within_covariance`"),
        (priors(mean=3), r"`mean` the shape \(3,\)"),
        (priors(within=lambda sd: sd * np.tri(2)), "symmetric and positive definite"),
        (priors(within=lambda sd: sd * pm.Poisson("n", 3) * np.eye(2)), "discrete"),
    ],
)
def test_bad_model(define, message, glass):
    with pytest.raises(gff.InputError, match=message):
        gff.BayesFactor(model=gff.UserModel(define, define)).fit(glass.background)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "must define a function background"),
        ("def background(data):\n    oops", "line 2: NameError"),
        ("def (", "SyntaxError"),
    ],
)
def test_bad_model_file(source, message, glass, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(gff.InputError, match=message):
        gff.BayesFactor(model=tmp_path / "mine.py").fit(glass.background)


def test_a_value_that_the_priors_read_is_part_of_the_model(glass):
    spread = 1.0

    def specific(data):
        pm.Normal("mean", 0, spread, dims="feature")
        pm.Deterministic("within_covariance", pm.HalfNormal("sd") * np.eye(2))

    settings = gff.BayesFactor(model=gff.UserModel(specific, priors()))._inner
    first = Procedure.of(settings, glass.background._sample)
    spread = 2.0
    assert first.digest != Procedure.of(settings, glass.background._sample).digest
    recipe = first.settings.fit_type(first.settings, first.background).specific_recipe(
        glass.specific._sample.summary[0], None
    )
    with pytest.raises(gff.InputError, match="changed since it was fitted"):
        recipe.build()


def with_tau(tau, feeds=False):
    def background(data):
        value = tau()
        pm.Normal("mean", 1, 3, shape=2)
        spread = value if feeds else pm.HalfNormal("between_sd")
        pm.Deterministic("between_covariance", spread * np.eye(2))
        pm.Deterministic("within_covariance", pm.HalfNormal("sd", 0.05) ** 2 * np.eye(2))

    return gff.UserModel(specific_priors(), background)


def specific_priors(mean=lambda: pm.Normal("mean", 1, 3, shape=2), sd=0.05):
    def specific(data):
        mean()
        pm.Deterministic("within_covariance", pm.HalfNormal("sd", sd) ** 2 * np.eye(2))

    return specific


def unfitted(model, background):
    return Procedure.of(gff.BayesFactor(model=model)._inner, background._sample)


@pytest.mark.parametrize(
    ("model", "sign"),
    [
        (with_tau(lambda: pm.Gamma("tau", 2, 0.1)), None),
        (with_tau(lambda: pm.HalfNormal("tau", 1)), "suits a scale"),
        (with_tau(lambda: pm.Gamma("tau", 2, 0.5), feeds=True), "between_covariance depends on it"),
    ],
)
def test_a_variable_called_tau_is_stated_and_doubted(model, sign, glass):
    fit = unfitted(model, glass.background)
    assert "Student-t" in fit.settings.prior_name
    assert [sign in finding.text for finding in fit.findings] == ([True] if sign else [])


def test_a_tau_that_is_no_scalar_is_explained(glass):
    with pytest.raises(gff.InputError, match="Rename your variable"):
        unfitted(with_tau(lambda: pm.HalfNormal("tau", shape=2)), glass.background)


@pytest.mark.parametrize(
    ("specific", "clash"),
    [
        (specific_priors(mean=lambda: pm.Flat("mean", shape=2)), None),
        (specific_priors(mean=lambda: pm.Normal("mean", 30, 1, shape=2)), "the mean of Pb208"),
        (specific_priors(sd=1e-4), "the sd of Pb208 within a source"),
        (specific_priors(sd=1e3), "the sd of Pb208 within a source"),
    ],
)
def test_priors_far_from_the_data_are_warned_of(specific, clash, glass, recwarn):
    model = gff.UserModel(specific, with_tau(lambda: None).background)
    plain = gff.models.user_specific(model, glass.specific.select(1), glass.background)
    assert [potential.name for potential in plain.potentials] == ["likelihood"]
    raised = [str(w.message) for w in recwarn if "does not fit the background" in str(w.message)]
    assert [f"in `specific`, {clash}" in text for text in raised] == ([True] if clash else [])
    assert [finding.text for finding in unfitted(model, glass.background).findings] == raised


@pytest.mark.parametrize("name", ["lkj", "conjugate"])
@pytest.mark.slow
def test_the_examples_fit_glass_in_logs_only(name, glass):
    model, data = MODELS / f"{name}.py", glass.background
    assert not unfitted(model, data).findings
    with pytest.warns(UserWarning, match="does not fit the background"):
        gff.models.user_background(
            model, gff.Measurements(10 ** (2 + data.values), data.features, data.sources)
        )


def test_quick_numerators_match_the_closed_form_within_their_errors(glass):
    own = gff.models._unlearnt(
        gff.BayesFactor(model=MODELS / "conjugate.py")._inner, glass.background
    )
    closed = (
        gff.BayesFactor("prosecution", sampler="exact")
        .fit(glass.background)
        ._inner.fit.log_marginal
    )
    specifics = glass.specific._sample.summary[np.arange(30) // 3]
    unknowns = glass.unknown._sample.summary[np.arange(30) // 3 + np.arange(30) % 3]
    found = own.numerators(specifics, unknowns)
    assert {estimate.estimator for estimate in found} == {"importance"}
    exact = closed(specifics.pool(unknowns)) - closed(specifics)
    scores = np.array([(e.value - x) / e.mcse for e, x in zip(found, exact, strict=True)])
    assert 0.5 < np.sqrt(np.mean(scores**2)) < 1.6
    assert own.numerators(specifics[-1:], unknowns[-1:]) == found[-1:]


def test_a_pair_that_importance_sampling_fails_is_sampled(glass, monkeypatch):
    monkeypatch.setattr("gff_pymc._marginal.importance._DOF", 0.01)
    fit = gff.models._unlearnt(
        gff.BayesFactor(model=MODELS / "conjugate.py")._inner, glass.background
    )
    specific, unknown = (sample._sample.summary for sample in case(glass, 1, 2))
    (found,) = fit.numerators(specific, unknown)
    assert "specific" in found.runs
    assert not found.verdict("numerator")


def priors_with(extra):
    def priors(data, names=("within_covariance",)):
        mean = pm.Normal("mean", 1, 3, dims="feature")
        for name in names:
            sd = pm.HalfNormal(f"{name}_sd", pm.HalfNormal(f"{name}_scale", 0.3))
            pm.Deterministic(name, sd**2 * np.eye(2))
        extra(data, mean)

    both = "within_covariance", "between_covariance"
    return gff.UserModel(priors, lambda data: priors(data, both))


def test_an_observed_variable_is_refused(glass):
    model = priors_with(lambda data, mean: pm.Normal("y", mean, 1, observed=data.values))
    with pytest.raises(gff.InputError, match=r"observed variable y.*count twice"):
        gff.BayesFactor(model=model).fit(glass.background)


def test_a_variable_that_changes_no_value_is_warned_of(glass):
    def extra(data, mean):
        pm.HalfNormal("spot_covariance", abs(mean[0]))
        pm.Potential("pull", -((mean - pm.Normal("anchor")) ** 2).sum())

    with pytest.warns(UserWarning, match="depends on spot_covariance, so it changes no value"):
        gff.models.user_background(priors_with(extra), glass.background)
