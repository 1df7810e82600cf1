"""The model's own term for drift, and the drift that reference materials show."""

import numpy as np
import pandas as pd
import pytest
from helpers import covariance, laboratory
from scipy.stats import multivariate_normal

import gff_pymc as gff
from gff_pymc._methods.base.drift import as_if_without_drift
from gff_pymc._numerics.linalg import ridged
from gff_pymc._numerics.summary import Summary

FEATURES = ["Ti49", "Mn55", "Sr88", "Zr90"]


@pytest.mark.parametrize("separate", [False, True])
def test_the_maps_give_the_normal_models_exact_value(separate):
    rng, m, k = np.random.default_rng(0), 3, 2
    codes = np.repeat(np.arange(200), 4)
    sources = 3 * rng.normal(size=(200, 3)) @ np.linalg.cholesky(covariance(3, rng)).T
    background = Summary.of(5 + sources[codes] + rng.normal(size=(800, 3)), codes)
    within = ridged(background.within_covariance, 600)
    between, drift = background.between_covariance - within / 4, covariance(3, rng)
    means = background.grand_mean + rng.normal(size=(2, 5, 3))
    sides = [
        Summary(np.full(5, n), x, np.zeros((5, 3, 3))) for n, x in zip((m, k), means, strict=True)
    ]
    moves = as_if_without_drift(drift, background, *sides, separate)

    def density(points, spread):
        return multivariate_normal(cov=spread).logpdf(points)

    first, second = means - background.grand_mean
    of_first, shared = between + drift + within / m, 0 * drift if separate else drift
    joint = np.block([[of_first, shared], [shared, between + drift + within / k]])
    denominator = density(np.hstack([first, second]), joint) - density(first, of_first)
    numerator = density(second - first, within / m + within / k + 2 * drift * separate)
    first, second = first + moves.specific, second + moves.unknown
    np.testing.assert_allclose(
        density(second, between + within / k) + moves.denominator, denominator
    )
    np.testing.assert_allclose(
        density(second - first, within / m + within / k) + moves.numerator, numerator
    )


def history(runs=40, percent=4.0):
    rng = np.random.default_rng(0)
    logs = np.repeat(rng.normal(0, percent / 100, (runs, 4)), 3, 0) + rng.normal(
        0, 0.005, (3 * runs, 4)
    )
    table = pd.DataFrame(40 * np.exp(logs), columns=FEATURES)
    return table.assign(source="NIST612", date=np.repeat([f"day {n}" for n in range(runs)], 3))


@pytest.fixture(scope="module")
def background():
    return gff.read_measurements(laboratory(12, seed=0), transform="log10")


def test_a_history_gives_its_drift_and_the_digest_and_the_file_hold_it(background, tmp_path):
    plain, stated, learnt = (
        gff.Hierarchical(sampler="exact", drift=drift).fit(background)
        for drift in (0, 4, history())
    )
    assert len({plain.digest, stated.digest, learnt.digest}) == 3
    found, expected = (
        m._inner.settings.drift.covariance_for(background._sample) for m in (learnt, stated)
    )
    np.testing.assert_allclose(
        np.sqrt(np.diag(found)), np.sqrt(np.diag(expected)), rtol=4 / np.sqrt(80)
    )
    learnt.save(tmp_path / "fit.nc")
    assert gff.load(tmp_path / "fit.nc").digest == learnt.digest


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (-1, "from 0 to 100"),
        (history().drop(columns="Zr90"), "no feature 'Zr90'"),
        (history().drop(columns="date"), "no run column"),
        (history(runs=2), "measured in 3 runs"),
        ("nowhere.csv", "Cannot read"),
    ],
)
def test_a_bad_drift_is_refused(drift, message, background):
    with pytest.raises(gff.InputError, match=message):
        gff.Hierarchical(sampler="exact", drift=drift).fit(background)


def test_drift_needs_logs():
    with pytest.raises(gff.InputError, match='transform="log10"'):
        gff.Hierarchical(sampler="exact", drift=3).fit(laboratory(12, seed=0))


@pytest.mark.parametrize(
    ("factors", "warning"),
    [
        ([1] * 6, None),
        ([1.3] * 6, "from its history"),
        (np.linspace(0.87, 1.13, 6), "within the run"),
    ],
)
def test_a_cases_reference_material_is_checked_and_changes_no_value(factors, warning, background):
    method = gff.Hierarchical(sampler="exact", drift=history()).fit(background)
    case = laboratory(1, seed=1).rename(columns={"source": "Sample Name"})
    case["Sample Name"] = np.where(case.fragment < 5, "K", "Q")
    glass = pd.DataFrame(40 * np.outer(factors, np.ones(4)), columns=FEATURES)
    both = pd.concat(
        [glass.assign(**{"Sample Name": "NIST612", "fragment": 1}), case], ignore_index=True
    )
    (result,), (alone,) = (
        gff.compare_case(method, f, "K", no_range=True).results for f in (both, case)
    )
    assert result.log10 == alone.log10
    assert any("reference material NIST612" in note for note in result.notes)
    raised = [one.text for one in result.findings if one.code == "reference-out-of-control"]
    assert [warning in text for text in raised] == [True] * bool(warning)
