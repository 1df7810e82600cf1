"""The GFF with a shared spread, as users meet it."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, codes, unbalanced

import gff_pymc as gff
from gff_pymc._compat import inference_data
from gff_pymc._sampling.chains import sample
from gff_pymc._sampling.draws import Sampling

# log10 values of NFI specifics 1 to 3 against unknowns 1 to 3, from a separate implementation.
TWO = [[2.42, -4.92, -4.99], [-4.26, 1.72, 1.65], [-4.14, 2.31, 2.27]]
TEN = [[9.19, -10.19, -16.19], [-7.14, 6.59, -10.92], [-12.10, -8.16, 4.75]]


def shared(background, **options):
    return gff.GFF(spread="shared", **options).fit(background, sampler="exact", seed=1)


@pytest.fixture(scope="module")
def fitted(glass):
    return shared(glass.background, spread_dof=12)


@pytest.mark.parametrize(
    ("features", "dof", "table", "error"),
    [(["Pb208", "Rb85"], 7, TWO, 0.02), (None, 15, TEN, 0.15)],
)
@pytest.mark.slow
@pytest.mark.long
def test_nfi_values_match_the_reference(nfi_folder, features, dof, table, error):
    data = gff.datasets.load_nfi(nfi_folder, features=features)
    method = shared(data.background, spread_dof=dof)
    for (i, j), expected in np.ndenumerate(table):
        result = method.compare(*case(data, i + 1, j + 1), no_range=True)
        assert result.reliable
        assert result.log10 == pytest.approx(expected, abs=error + 3 * result.mcse)


@pytest.mark.slow
@pytest.mark.long
def test_two_mislabelled_rows_spoil_no_value_and_are_named(nfi_folder):
    data = gff.datasets.load_nfi(nfi_folder)
    values = data.background.values.copy()
    values[[2, 32]] = values[[900, 933]]
    background = gff.Measurements(
        values[:360], data.background.features, data.background.sources[:360]
    )
    result = shared(background).compare(*case(data, 1, 1), no_range=True)
    assert result.reliable
    assert any("background source 1, 11" in text for text in result.warnings)


def test_a_bridge_agrees_with_the_average(glass, fitted):
    pair = case(glass, 1, 2)
    plain = fitted.compare(*pair, no_range=True)
    method = shared(glass.background, spread_dof=12, estimator="bridge", draws=500)
    bridged = method.compare(*pair, no_range=True)
    assert (plain.estimator, bridged.estimator) == ("average", "bridge")
    assert bridged.log10 == pytest.approx(plain.log10, abs=4 * np.hypot(plain.mcse, bridged.mcse))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::gff_pymc.UnreliableWarning")
def test_a_users_own_draws_give_the_fast_samplers_value():
    background = unbalanced(1, np.random.default_rng(0), sources=20)
    method, rows = shared(background, spread_dof=6, draws=200), background.values[:1]
    # The public model with its free variables, as pm.sample gives them but with no compiling.
    recipe = replace(method._inner.fit.background_recipe(), key="shared and free", keep_free=True)
    run = sample(recipe, Sampling("nuts", 200), np.random.default_rng(1), "", False)
    idata = inference_data(run.draws.groups(background.features))
    given = gff.GFF(spread="shared", spread_dof=6).fit(background, idata=idata)
    own, fast = (each.compare(rows, rows + 0.5, no_range=True) for each in (given, method))
    assert own.log10 == pytest.approx(fast.log10, abs=4 * np.hypot(own.mcse, fast.mcse))
    with pytest.raises(gff.InputError, match="are not of this method"):
        gff.GFF(spread="shared", spread_dof=60).fit(background, idata=idata)


def test_validation_gives_the_values_of_cases(glass, fitted):
    labels = glass.specific.labels[:3]
    found = gff.validate(fitted, glass.specific.select(*labels), glass.unknown.select(*labels))
    cases = [fitted.compare(*case(glass, i, j), no_range=True) for i in labels for j in labels]
    # Validation averages an eighth of the draws, so its error is about three times as large.
    for value, result in zip(found.values["log10"], cases, strict=True):
        assert value == pytest.approx(result.log10, abs=12 * result.mcse)


def test_a_far_exclusion_is_left_rough_and_says_so(glass):
    method = shared(glass.background, spread_dof=300)
    rows = glass.specific.select(1).values
    result = method.compare(rows, rows[:2] + 0.5, no_range=True)
    assert (result.estimator, result.reliable) == ("rough average", True)
    assert result.log10 < -10
    assert "rough-exclusion" in codes(result)


def test_a_reading_too_gross_to_compute_with_is_named(glass):
    values = glass.background.values.copy()
    values[4, 0] = 1e9
    with pytest.raises(gff.InputError, match="background source B2 scatter over 10,000,000"):
        shared(replace(glass.background, values=values))


def test_a_stored_fit_gives_the_same_value(glass, fitted, tmp_path):
    fitted.save(tmp_path / "fit.nc")
    first, second = (
        method.compare(*case(glass, 1, 1), seed=2, no_range=True)
        for method in (fitted, gff.load(tmp_path / "fit.nc"))
    )
    assert (second.log10, second.label) == (first.log10, "gff-shared-dof12")


def test_one_row_against_one_on_an_unbalanced_background():
    background = unbalanced(3, np.random.default_rng(0), sources=64, between=10)
    method, row = shared(background, draws=700), background.values.mean(0, keepdims=True)
    near, far = (method.compare(row, row + gap, no_range=True) for gap in (0.1, 8))
    assert near.reliable
    assert near.log10 > 1 > -1 > far.log10


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        (3, {}, "at least 5 are needed"),
        (12, {"spread_dof": 2}, "at least 2.5"),
        (12, {"spread_dof": "many"}, "spread_dof must be"),
        (12, {"between_estimate": "preprint"}, "Leave between_estimate out"),
        (200, {"sampler": "metropolis"}, "one at a time"),
    ],
)
def test_refusals_name_the_cause(sources, options, message):
    background = unbalanced(3, np.random.default_rng(0), sources=sources)
    with pytest.raises(gff.InputError, match=message):
        gff.GFF(spread="shared", **options).fit(background)
