"""The activity level, against its closed form, a reference fit and a simulation of the process."""

import itertools
import json
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from generated import Drawn, Options
from scipy import special, stats

import gff_pymc as gff
from gff_pymc._casework.activity import maths

CASE = Drawn(Options("hierarchical", True, None), False, (3, 2), 0, 0)
TABLES = {"group_probabilities": [0.97, 0.02, 0.01], "size_probabilities": [0.6, 0.3, 0.1]}
TRANSFER = [0.2, 0.3, 0.4, 0.1]
ROUX = {"groups": [754, 9, 8, 4, 1], "sizes": [25, 10, 3, 6, 1, 1, 1]}  # Roux and others, 2001


def test_one_control_and_one_group():
    case = CASE.weigh(CASE.table(), group=True)
    ratio = 10 ** case.conclusions[0].log10_supported
    found = gff.activity(case, TABLES, TRANSFER)
    assert 10**found.log10 == pytest.approx(0.2 + 0.97 * 0.4 * ratio / (0.02 * 0.3))
    assert list(found.table[1]) == pytest.approx([found.log10] * 4)
    assert gff.activity(None, TABLES, {"K1": TRANSFER, "K2": [0.5]}).log10 == pytest.approx(-1)


def test_an_exclusion_at_its_lower_bound_is_no_support():
    case = CASE.weigh(CASE.table(4), group=True)
    assert case.conclusions[0].log10_supported > -1.5
    assert gff.activity(case, TABLES, TRANSFER).log10 == pytest.approx(np.log10(0.2))


def test_the_sum_matches_a_simulation_of_the_process():
    """Sources are of three kinds, so a pair's ratio is 1 / share for a match and else 0."""
    rng, n = np.random.default_rng(0), 400_000
    by_chance, of_sizes, kinds = (
        np.array([0.5, 0.3, 0.2]),
        np.array([0.7, 0.3]),
        np.array([0.5, 0.3, 0.2]),
    )
    transfer, controls = np.array([[0.3, 0.4, 0.3], [0.5, 0.2, 0.3]]), [1, 2]

    def simulated(is_hp):
        """Count each person's groups by kind and size."""
        counts, present = np.zeros((n, 3, 3), int), rng.choice(3, n, p=by_chance)
        for slot in range(2):
            counts[np.arange(n), rng.choice(3, n, p=kinds), 1 + rng.choice(2, n, p=of_sizes)] += (
                present > slot
            )
        for kind, table in zip(controls * is_hp, transfer, strict=False):
            counts[np.arange(n), kind, rng.choice(3, n, p=table)] += 1
        return counts[..., 1:].reshape(n, -1)

    hp, hd = simulated(True), simulated(False)
    every = list(itertools.product(range(3), (1, 2)))
    for found in [
        [],
        *([one] for one in every),
        *itertools.combinations_with_replacement(every[1:], 2),
    ]:
        key = np.bincount([every.index(one) for one in found], minlength=6)
        above, below = ((counts == key).all(1).sum() for counts in (hp, hd))
        kind, size = np.array(found, int).reshape(-1, 2).T
        ratios = (np.array(controls)[:, None] == kind) / kinds[kind]
        inputs = maths.Inputs(
            by_chance[None],
            of_sizes[size - 1][None],
            transfer[None, :, 0],
            transfer[None, :, size],
            ratios,
            np.full(ratios.shape, np.inf),
        )
        error = np.sqrt(1 / above + 1 / below)
        assert np.log(sum(maths.terms(inputs).values())) == pytest.approx(
            np.log(above / below), abs=4 * error
        )


def test_a_product_is_held_to_the_upper_bound():
    ones = np.ones((1, 2))
    inputs = maths.Inputs(
        np.ones((1, 3)), ones, ones, np.ones((1, 2, 2)), 50 * np.eye(2), np.full((2, 2), 100.0)
    )
    assert maths.terms(inputs)[(0, 0), (1, 1)] == pytest.approx(100 / 2)


@pytest.mark.slow
def test_a_survey_matches_quadrature_and_the_published_fit():
    draws = gff.Survey(**ROUX).fit(seed=1).idata.posterior
    for kind, published in (("groups", 4.9544), ("sizes", 2.0755)):
        values = np.repeat(np.arange(len(ROUX[kind])) + 1, ROUX[kind])
        grid = np.linspace(1.01, 10, 9000)
        heights = stats.zipf.logpmf(values[:, None], grid).sum(0)
        assert grid[heights.argmax()] == pytest.approx(published, abs=0.002)
        found = draws[f"{kind}_exponent"].values
        assert found.mean() == pytest.approx(
            special.softmax(heights) @ grid, abs=4 * found.std() / 20
        )
    tight = gff.Survey(**ROUX, prior=lambda name: pm.Uniform(name, 2, 3)).fit(seed=1)
    assert tight.idata.posterior["groups_exponent"].max() < 3


@pytest.mark.parametrize(
    ("survey", "transfer", "cause"),
    [
        (TABLES, [0.5, -0.1, 0.2], "negative"),
        (TABLES, [0.5, 0.4, 0.2], "sum to 1.1"),
        (TABLES, [0.5, 0.4], "ends at T_1"),
        (TABLES, {"L": TRANSFER}, "controls are K"),
        (TABLES | {"size_probabilities": [1.0]}, TRANSFER, "no chance"),
        ({"groups": [0.9, 0.1], "sizes": [1]}, TRANSFER, "whole numbers"),
    ],
)
def test_bad_inputs_are_named(survey, transfer, cause):
    with pytest.raises(gff.InputError, match=cause):
        gff.activity(CASE.weigh(CASE.table(), group=True), survey, transfer)


def test_a_config_file_adds_it_to_a_report_that_verifies(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CASE.method.save("fit.nc")
    CASE.table().to_csv("case.csv", index=False)
    line = (
        "compare --fitted fit.nc --case-file case.csv --specific-id K --group --report case.html "
        "--json"
    )
    assert "activity" not in json.loads(command(line)[1])
    keys = TABLES | {"transfer": TRANSFER}
    Path("lab.toml").write_text("[activity]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()))
    (found,) = json.loads(command(f"{line} --config lab.toml")[1])["activity"]
    assert found["log10"] > 1
    assert "<h2>Activity level</h2>" in Path("case.html").read_text(encoding="utf-8")
    assert command("verify case.html")[0] == 0


def test_an_allowance_for_a_stray_reading_is_no_support():
    case = CASE.weigh(CASE.table(1.2), group=True)
    assert case.conclusions[0].favours == "Hd"
    assert gff.activity(case, TABLES, TRANSFER).log10 < 0


def test_a_report_withholds_it_with_the_conclusion(tmp_path):
    case = CASE.weigh(CASE.table(), group=True)
    validation = gff.validate(CASE.method, scope={"sizes": ["3:1"]}, rounds=1)
    activity = gff.activity(case, TABLES, TRANSFER)
    gff.write_report(case, tmp_path / "case.html", validation=validation, activity=activity)
    assert "no value at activity level" in (tmp_path / "case.html").read_text(encoding="utf-8")
