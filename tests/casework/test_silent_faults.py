"""Values that could be wrong without a word are right, or come with one."""

import json

import numpy as np
import pymc as pm
import pytest
from helpers import codes
from scipy import stats

import gff_pymc as gff
from gff_pymc import marginal


def glass_like(means, within, replicates=3, **options):
    codes = np.repeat(np.arange(len(means)), replicates)
    values = np.random.default_rng(1).normal(means[codes], within)
    return gff.read_measurements(values, source=codes, **options)


@pytest.mark.slow
def test_sensitivity_shows_the_value_that_compare_gives(command, files, glass):
    label = glass.specific.labels[0]
    glass.specific.select(label).to_frame()[:2].to_csv("specific.csv", index=False)
    line = f"{files} --unknown-id {label} --sampler exact --seed 1 --json"
    value = json.loads(command(f"compare {line} --no-range")[1])["results"][0]["log10"]
    rows = json.loads(command(f"sensitivity {line}")[1])["results"]
    assert [row["log10"] for row in rows if row["method"] == "gff"] == [pytest.approx(value)]


def test_a_scorer_says_what_was_checked(glass):
    pair = glass.specific.values[:3], glass.unknown.values[:2]
    plain = gff.Scorer(lambda _: lambda *_: 1.0, "plain").fit(glass.background)
    assert "nothing was checked" in str(plain.compare(*pair, no_range=True)).casefold()
    estimate = marginal.average(np.random.default_rng(0).normal(0, 30, (4, 200)))
    own = gff.Scorer(lambda _: lambda *_: estimate, "own").fit(glass.background)
    with pytest.warns(gff.UnreliableWarning):
        assert own.compare(*pair, no_range=True).mcse == pytest.approx(estimate.mcse)


def test_a_floor_wider_than_the_background_warns():
    indices = glass_like(np.linspace(1.515, 1.525, 30)[:, None], 4e-5, transform="log10")
    method = gff.LikelihoodRatio().fit(indices)
    pair = 10 ** indices.values[:3], 10 ** indices.values[-3:]
    for floor, warns in ((None, True), (1e-5, False)):
        result = method.compare(*pair, interval=4, interval_floor=floor, no_range=True)
        assert ("interval-wide-floor" in codes(result)) == warns


def test_a_source_a_million_times_too_high_is_named():
    means = np.random.default_rng(0).uniform(20, 60, (30, 2))
    data = glass_like(means, 0.5).to_frame()
    data.iloc[:3, 1:] *= 1e6
    text = repr(gff.LikelihoodRatio().fit(gff.read_measurements(data, transform="log10")))
    assert "Background source 0 is over" in text
    assert "floor" not in text


def test_too_many_fragments_to_group_are_refused_at_once(command, files, glass):
    table = glass.background.to_frame()[:101]
    table.assign(source=[f"Q{at}" for at in range(101)]).to_csv("unknown.csv", index=False)
    line = f"compare {files} --specific-id {glass.specific.labels[0]} --method lr --no-range"
    assert "at most 100 fragments" in command(f"{line} --group")[2]


@pytest.mark.slow
@pytest.mark.long
def test_the_likelihood_of_draws_follows_their_equation():
    rows, unknown = np.c_[[0.1, -0.4, 0.3, 2.0, 0.2]], np.c_[[3.0, 0.5]]
    with pm.Model() as model:
        mean, sd = pm.Flat("mean", shape=1), pm.HalfFlat("sd")
        gff.models.fiducial_density(
            rows,
            [mean, sd],
            pm.StudentT.dist(3),
            lambda u, mean, sd: mean + sd * u,
            lambda y, mean, sd: (y - mean) / sd,
        )
        idata = pm.sample(100, tune=100, chains=2, cores=1, random_seed=1, progressbar=False)
    with pytest.raises(gff.InputError, match="model="):
        marginal.log_likelihood(idata, unknown)
    draws = idata.posterior
    expected = stats.t.logpdf(unknown.T, 3, draws["mean"].values, draws["sd"].values[..., None])
    found = marginal.log_likelihood(idata, unknown, model=model)
    np.testing.assert_allclose(found, expected.sum(-1))
