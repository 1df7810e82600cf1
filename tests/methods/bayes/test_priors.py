from dataclasses import replace

import numpy as np
import pytest
from helpers import MODELS, case

import gff_pymc as gff
from gff_pymc._methods.bayes.prior import conjugate_of

ORACLE = gff.Prior.published("oracle")


def fitted(prior, background):
    return gff.BayesFactor(prior).fit(background, sampler="exact", seed=1)


def test_toml_and_repr_round_trip(tmp_path):
    prior = replace(ORACLE, name='say "π"')
    prior.to_toml(tmp_path / "p.toml")
    assert gff.Prior.from_toml(tmp_path / "p.toml") == prior
    assert eval(repr(prior), {"Prior": gff.Prior}) == prior


def test_printed_spreads_are_those_of_draws():
    draws = conjugate_of(ORACLE).draw_prior(False, (200_000,), np.random.default_rng(0))
    line = next(line for line in str(ORACLE).splitlines() if "within a source" in line)
    printed = float(line.split(":")[1].split()[0])
    assert printed == pytest.approx(
        np.median(np.sqrt(draws["within_covariance"][:, 0, 0])), rel=0.005
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"within_scale": [[1, 2], [2, 1]]}, "within_scale.*positive definite"),
        ({"between_scale": [[1, 0.5], [0, 1]]}, "between_scale.*symmetric"),
        ({"within_dof": 1}, "within_dof must be above 1"),
        ({"mean": [1, 2, 3]}, r"mean.*\(2,\)"),
        ({"between_dof": "many"}, "between_dof"),
        ({"features": ["Pb208", "208Pb"]}, "distinct"),
    ],
)
def test_bad_prior(change, message):
    with pytest.raises(gff.InputError, match=message):
        replace(ORACLE, **change)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("within_dof", "nu", "unknown key nu"),
        ("within_dof", "#", "lacks within_dof"),
        ("= 6", "= =", "not TOML"),
    ],
)
def test_bad_prior_file(old, new, message, tmp_path):
    (tmp_path / "p.toml").write_text((MODELS / "prior.toml").read_text().replace(old, new))
    with pytest.raises(gff.InputError, match=message):
        gff.BayesFactor(tmp_path / "p.toml")


def test_no_prior_is_picked_in_silence(glass):
    for arguments in ((), ("defence",)):
        with pytest.raises(gff.InputError, match="prosecution, defense, oracle"):
            gff.BayesFactor(*arguments)
    renamed = gff.Measurements(glass.background.values, ("a", "b"), glass.background.sources)
    pair = [sample.values for sample in case(glass, 1, 1)]
    assert (
        fitted("defense", glass.background).compare(*pair, no_range=True).prior
        == "defense (published)"
    )
    assert (
        fitted("defense", renamed).compare(*pair, no_range=True).prior
        == "defense (built from the background)"
    )
    with pytest.raises(gff.InputError, match="is for Pb208, Rb85"):
        fitted(ORACLE, renamed)


def test_priors_follow_features_by_name(glass):
    pair, prior = case(glass, 1, 1), MODELS / "prior.toml"
    first = fitted(prior, glass.background).compare(*pair, no_range=True)
    swapped = fitted(
        prior, gff.read_measurements(glass.background.to_frame(), features=["Rb85", "Pb208"])
    ).compare(*pair, no_range=True)
    assert (first.prior, first.favours) == ("moderate", "Hp")
    assert swapped.log10_numerator == pytest.approx(first.log10_numerator)


def test_published_prior_on_another_scale_warns(glass):
    ppm = gff.Measurements(
        10**glass.background.values, glass.background.features, glass.background.sources
    )
    assert "published priors are for log10" in repr(fitted("prosecution", ppm))
    assert "published priors" not in repr(fitted("prosecution", glass.background))


def test_the_rule_gives_the_published_oracle(nfi):
    built = gff.Prior.from_background(nfi.background, "oracle")
    for key in ("mean", "between_scale", "within_scale", "between_dof", "within_dof"):
        np.testing.assert_allclose(getattr(built, key), getattr(ORACLE, key), rtol=1e-6)


def test_sensitivity_finds_the_disagreement(nfi):
    found = gff.sensitivity(nfi.background, *case(nfi, 1, 1), seed=1)
    assert list(found.table.favours) == ["Hp", "Hd", "Hd", "Hp", "Hp"]
    assert found.disagree
    assert "DISAGREE" in repr(found)


@pytest.mark.slow
@pytest.mark.long
def test_sweep_runs_from_prosecution_to_defense(glass):
    pair = case(glass, 1, 1)
    values = gff.sensitivity(glass.background, *pair, sweep="both", seed=1).table.log10
    for at, name in ((0, "prosecution"), (6, "defense")):
        assert values.iloc[at] == pytest.approx(
            fitted(name, glass.background).compare(*pair, no_range=True).log10
        )


@pytest.mark.slow
@pytest.mark.long
def test_sensitivity_says_which_methods_have_no_value(glass):
    found = gff.sensitivity(
        glass.background, glass.unknown.select(1), glass.specific.select(1), seed=1
    )
    assert (len(found.results), list(found.refused)) == (4, ["gff", "lr"])
    assert list(found.results)[-1] == "gff-shared"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mean": [4.3, 0.6]}, "the mean of Pb208 is 4.3 against"),
        ({"within_scale": np.diag([0.02, 500])}, "the sd of Rb85 within a source"),
        ({"within_scale": np.diag([1e-6, 0.02])}, "the sd of Pb208 within a source"),
    ],
)
@pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")
@pytest.mark.slow
@pytest.mark.long
def test_a_prior_for_other_data_gets_a_warning(glass, change, message):
    method = fitted(replace(ORACLE, **change), glass.background)
    assert message in method.compare(*case(glass, 1, 1), no_range=True).warnings[-1]


@pytest.mark.parametrize("name", ["prosecution", "defense", "oracle"])
@pytest.mark.slow
def test_the_attitudes_keep_their_names_and_get_no_warning_until_edited(glass, name):
    for prior in (gff.Prior.published(name), gff.Prior.from_background(glass.background, name)):
        result = fitted(prior, glass.background).compare(*case(glass, 1, 1))
        assert (result.prior, result.warnings) == (prior.name, ())
        edited = fitted(replace(prior, between_dof=9), glass.background)
        assert edited.prior.name.startswith(f"{name} (edited")
