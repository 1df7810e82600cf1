import numpy as np
import pytest
from helpers import MODELS, case

import gff_pymc as gff
from gff_pymc._models.backend import pm

slow = pytest.mark.slow_user


@slow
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

    validation = gff.validate(method, nfi.specific.select(1), nfi.unknown.select(1, 2))
    assert list(validation.values.log10) == [same.log10, different.log10]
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
    first = settings.on(glass.background._sample)
    spread = 2.0
    assert first.digest != settings.on(glass.background._sample).digest
    recipe = first.specific_recipe(glass.specific._sample.summary[0], None)
    with pytest.raises(gff.InputError, match="changed since it was fitted"):
        recipe.build()
