"""Source models as users meet them: errors, draws, storing, ranges, groups and reports."""

import json
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from helpers import MODELS, laboratory

import gff_pymc as gff
from gff_pymc._methods.source import sampling
from gff_pymc._validation.design import folds
from gff_pymc._validation.procedure import Procedure

BOTH = ("source", "feature")


@pytest.fixture(scope="module")
def small():
    return gff.datasets.synthetic_glass(background_sources=16, case_sources=4)


def observe(data, mean):
    pm.Normal("y", mean[data.source], 0.03, observed=data.values)


def discrete(data):
    family = pm.Bernoulli("family", 0.5, dims="source")
    observe(data, pm.Normal("mean", family[:, None], 1, dims=BOTH))


def unobserved(data):
    pm.Normal("mean", dims=BOTH)


def observes_the_background(data):
    pm.Normal("mean", dims=BOTH)
    pm.Normal("y", pm.Normal("centre"), observed=data.background.values)


def prior_from_values(data):
    centre = pm.Normal("centre", data.values.mean(0), dims="feature")
    observe(data, pm.Normal("mean", centre, dims=BOTH))


def prior_hidden_in_an_offset(data):
    means = np.array([data.values[data.source == s].mean(0) for s in np.unique(data.source)])
    observe(data, means + pm.Normal("offset", dims=BOTH))


def without_dimensions(data):
    observe(data, pm.Normal("mean", shape=(data.source.max() + 1, 2)))


def centred_on_each_other(data):
    mean = pm.Normal("mean", dims=BOTH)
    observe(data, mean - mean.mean(0))


def a_random_walk(data):
    observe(data, pm.Normal("step", dims=BOTH).cumsum(0))


def observes_means(data):
    means = np.array([data.values[data.source == s].mean(0) for s in np.unique(data.source)])
    pm.Normal("y", pm.Normal("mean", dims=BOTH), 0.03, observed=means)


def cut_off(data):
    positive = pm.distributions.transforms.log
    observe(data, pm.Normal("mean", 1, transform=positive, dims=BOTH))


def flat(data):
    observe(data, pm.Flat("mean", dims=BOTH))


def for_the_background_alone(data):
    observe(data, pm.Normal("mean", data.values[40], dims=BOTH))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (discrete, "discrete variable family"),
        (unobserved, "nothing observed"),
        (observes_the_background, "nothing observed from data.values"),
        (prior_from_values, "`centre` changes with data.values"),
        (prior_hidden_in_an_offset, "changes with data.values"),
        (without_dimensions, "`mean` changes with the sources.*dimension `source`"),
        (centred_on_each_other, "not independent"),
        (a_random_walk, "not independent"),
        (observes_means, "observes summaries"),
        (cut_off, "`mean` has a transform"),
        (flat, "`mean` is flat"),
        (for_the_background_alone, "any number of sources"),
    ],
)
def test_a_model_whose_value_would_be_wrong_is_refused(small, model, message):
    with pytest.raises(gff.InputError, match=message):
        gff.BayesFactor(model=gff.SourceModel(model)).fit(small.background)


def unlearnt(model, background):
    return Procedure.of(gff.BayesFactor(model=model)._inner, background._sample)


def test_a_potential_on_the_population_is_a_prior_and_one_on_a_source_is_warned_of(small):
    def model(data):
        centre = pm.Normal("centre", dims="feature")
        pm.Potential("ordered", -((centre[0] - centre[1]) ** 2))
        mean = pm.Flat("mean", dims=BOTH)
        pm.Potential("law", pm.logp(pm.Normal.dist(centre), mean))
        observe(data, mean)

    fit = unlearnt(gff.SourceModel(model), small.background)
    assert fit.settings.examined.prior_potentials == ("ordered",)
    assert "the Potential law is" in fit.findings[-1].text


@pytest.mark.parametrize("name", ["two_level", "three_level", "censored", "families"])
@pytest.mark.slow
@pytest.mark.long
def test_the_examples_digests_ignore_labels_and_order_but_not_spots(name):
    table = laboratory(10, seed=1, fragments=3)

    def digest(rows):
        return unlearnt(
            MODELS / f"{name}.py", gff.read_measurements(rows, transform="log10")
        ).digest

    shuffled = table.sample(frac=1, random_state=0).assign(source=lambda t: 9 - t.source)
    assert digest(shuffled) == digest(table)
    spread_out = table.copy()
    spread_out.iloc[:2, 2] *= [1.25, 0.8]  # The fragment's mean log stays.
    assert digest(spread_out) != digest(table)


@pytest.mark.slow
@pytest.mark.long
def test_own_draws_storing_and_a_whole_case(small, tmp_path):
    path = MODELS / "two_level.py"
    model = gff.models.source_model(path, small.background)
    # The second unknown lies in the tail of so small a background, where 1,000 draws are too few.
    idata = pm.sample(
        3000, model=model, nuts_sampler="nutpie", chains=4, random_seed=1, progressbar=False
    )
    method = gff.BayesFactor(model=path).fit(small.background, idata=idata, seed=1)
    pair = small.specific.select(1), small.unknown.select(1)
    result = method.compare(*pair)
    assert result.reliable
    assert result.supported_range is None
    assert "gff fit" in result.range_basis
    assert method.idata.posterior["source_mean"].dims[2:] == BOTH

    method.save(tmp_path / "fit.nc")
    assert gff.load(tmp_path / "fit.nc", model=path).compare(*pair).to_dict() == result.to_dict()
    for other in ("three_level.py", "lkj.py"):
        with pytest.raises(gff.InputError, match="not the model"):
            gff.load(tmp_path / "fit.nc", model=MODELS / other)
    with pytest.raises(gff.InputError, match="not of this source model"):
        gff.BayesFactor(model=MODELS / "three_level.py").fit(small.background, idata=idata)

    rows = [pair[0].values, pair[1].values, small.unknown.select(2).values]
    case = gff.read_measurements(
        np.vstack(rows), source=["K"] * 3 + ["a", "b", "c", "d"], features=result.features
    )
    whole = gff.compare_case(method, case, "K", group=True)
    assert list(whole.groups) == [("a", "b"), ("c", "d")]
    assert whole.groups["a", "b"][0].log10 == result.log10
    gff.write_report(whole, tmp_path / "case.html")
    assert "between[" in (tmp_path / "case.html").read_text()


@pytest.mark.slow
@pytest.mark.long
def test_the_fit_command_stores_the_range_that_validation_gives(files, command, monkeypatch):
    # One real fit stands for those of the folds, and few pairs are tested.
    real, kept = sampling.sample, []

    def once(*arguments):
        kept.append(kept[0] if kept else real(*arguments))
        return kept[0]

    monkeypatch.setattr(sampling, "sample", once)
    budget = folds.Budget(cases=10, pair_tests=10, most_fits=5, most_tested=8, most_pairs=30)
    monkeypatch.setattr(folds, "FRUGAL", budget)
    model = f"--model {MODELS / 'two_level.py'}"
    assert command(f"fit --background background.csv {model} --seed 1 --out fit.nc")[0] == 0
    case = "--specific specific.csv --specific-id 1 --unknown unknown.csv --unknown-id 1"
    fits = len(kept)
    (result,) = json.loads(command(f"compare --fitted fit.nc {model} {case} --json")[1])["results"]
    assert len(kept) == fits
    assert "2 against 1 replicates" in result["range_basis"]
    Path("validation.json").write_text(command(f"validate --fitted fit.nc {model} --json")[1])
    line = f"compare --fitted fit.nc {model} {case} --validation validation.json --json"
    assert (
        json.loads(command(line)[1])["results"][0]["supported_range"] == result["supported_range"]
    )
