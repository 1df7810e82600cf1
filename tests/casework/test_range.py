"""Only values that the data supports."""

import json

import numpy as np
import pytest
from helpers import case, laboratory

import gff_pymc as gff
from gff_pymc._validation.design import plan as designs
from gff_pymc._validation.held_out import HeldOut
from gff_pymc._validation.metrics.bounds import empirical_bounds, supported_cllr


@pytest.mark.slow
def test_the_range_belongs_to_the_fit_and_is_found_once(glass, monkeypatch):
    first, second = (
        gff.Hierarchical().fit(glass.background, sampler="exact", seed=s) for s in (1, 2)
    )
    result = first.compare(*case(glass, 1, 2))
    lower, upper = result.supported_range
    assert result.log10 < lower == result.log10_supported
    assert -np.log10(81) <= lower < 0 < upper
    assert repr(result).startswith(f"log10 hierarchical LR = {lower:.2f} (limit)")
    assert "as much as this background can back" in result._repr_html_()
    assert second.compare(*case(glass, 1, 2)).supported_range == (lower, upper)
    monkeypatch.setattr(HeldOut, "scored", None)
    assert second.compare(*case(glass, 3, 3)).supported_range == (lower, upper)
    skipped = first.compare(*case(glass, 1, 2), no_range=True)
    assert (skipped.log10, skipped.log10_supported) == (result.log10, None)


def test_no_range_says_why_and_how(exact, glass):
    result = exact.compare(*case(glass, 1, 1))
    assert (result.supported_range, result.log10_supported) == (None, None)
    assert "4 replicates" in result.range_basis
    assert "validation=" in result.range_basis
    assert "by the model alone" in repr(result)


@pytest.mark.parametrize("rounds", [1, 30])
@pytest.mark.slow
def test_rounds_add_no_sources(rounds):
    data = gff.read_measurements(laboratory(20, seed=0), transform="log10")
    found = gff.validate(gff.Hierarchical(), background=data, rounds=rounds, seed=1).metrics
    assert found.elub_lower.item() >= -np.log10(21)
    assert found.elub_upper.item() <= np.log10(20 * 19 / 2 + 1)


def test_bounds_count_repeated_pairs_once():
    same, different = np.random.default_rng(0).normal([[1], [-1]], 0.9, (2, 64))
    assert empirical_bounds(
        np.tile(same, 8), np.tile(different, 4), designs.TimesTested(8, 4)
    ) == gff.metrics.elub(same, different)


def test_supported_cllr_against_a_loop():
    first, second = np.divmod(np.arange(900), 30)
    same, groups = first == second, np.arange(30) % 5
    values = np.random.default_rng(0).normal(np.where(same, 2, -2), 1.5)
    held = values.copy()
    for at in range(900):
        own = groups[[first[at], second[at]]]
        others = ~np.isin(groups[first], own) & ~np.isin(groups[second], own)
        held[at] = np.clip(
            values[at], *gff.metrics.elub(values[others & same], values[others & ~same])
        )
    expected = gff.metrics.cllr(held[same], held[~same])
    assert supported_cllr(values, (first, second), groups, designs.TimesTested()) == pytest.approx(
        expected, abs=0.003
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_supported_values_beat_always_answering_one_when_the_tails_are_wrong(seed):
    """The normal Bayes factor, on replicates whose errors are Student-t with 2 degrees."""
    rng = np.random.default_rng(seed)

    def measured(means, count):
        rows = means[:, None] + 0.1 * rng.standard_t(2, (len(means), count, 2))
        return gff.read_measurements(
            rows.reshape(-1, 2), source=np.repeat(np.arange(len(means)), count)
        )

    method = gff.BayesFactor("defense").fit(
        measured(rng.normal(size=(100, 2)), 5), sampler="exact", seed=1
    )
    means = rng.normal(size=(150, 2))
    specifics, unknowns = measured(means, 3), measured(means, 2)
    bounds = method.compare(specifics.select(0), unknowns.select(0)).supported_range
    raw = gff.validate(method, specifics, unknowns).log10()
    curves = gff.metrics.ece(*raw), gff.metrics.ece(*(np.clip(v, *bounds) for v in raw))
    assert (curves[0].reported > 2 * curves[0].neutral).any()
    assert (curves[1].reported <= curves[1].neutral * (1 + 1e-9)).all()


@pytest.mark.slow
def test_the_command_falls_back_on_the_shared_spread_and_runs_what_it_can(command, files):
    line = f"compare {files.replace('specific.csv', 'unknown.csv')} --specific-id 1 --unknown-id 2"
    line += " --no-range"
    _, out, err = command(f"{line} --sampler exact --json")
    assert json.loads(out)["results"][0]["label"] == "gff-shared"
    assert "--method hierarchical" in err.splitlines()[0]
    assert command(f"{line} --sampler exact --spread own")[0] == 2
    code, out, err = command(f"{line} --sampler exact --method gff,hierarchical --json")
    assert (code, list(json.loads(out)["refused"]), "gff has no value" in err) == (0, ["gff"], True)
    found = json.loads(
        command("validate --background background.csv --method gff,hierarchical --json")[1]
    )
    assert (list(found["methods"]), list(found["refused"])) == (["hierarchical"], ["gff"])
