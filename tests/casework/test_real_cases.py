"""Cases that differ from their background: in their run, their kind of glass or their features."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import laboratory, through

import gff_pymc as gff
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Conditions, Plan


def in_runs(runs, seed, drift=0.03, sources=8, replicates=4):
    """Synthetic logs, whose runs differ more than their sources do."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(rng.normal(1, drift, (runs, 1, 1, 3)), 0.015, (runs, sources, 1, 3))
    logs = rng.normal(logs, 0.01, (runs, sources, replicates, 3))
    run, source, _ = np.indices(logs.shape[:3]).reshape(3, -1)
    table = pd.DataFrame(10 ** logs.reshape(-1, 3), columns=["Ti49", "Sr88", "Zr90"])
    return table.assign(
        source=[f"{seed}-{r}-{s}" for r, s in zip(run, source, strict=True)], day=run
    )


def read(table, **options):
    return gff.read_measurements(table, transform="log10", **options)


def halves(table, **options):
    place = table.groupby("source").cumcount()
    return read(table[place < 2], **options), read(table[place >= 2], **options)


def calibrated(background, **options):
    return gff.calibrate(gff.Hierarchical(sampler="exact", **options).fit(background))


@pytest.mark.slow
def test_pairs_within_a_run_mend_false_support_for_cases_of_new_runs():
    table, cases = in_runs(10, seed=0), halves(in_runs(20, seed=1), run="day")
    plain, by_run = (
        gff.validate(calibrated(read(table, run=run)), *cases) for run in ("none", "day")
    )
    assert len(by_run.log10()[1]) == 20 * 8 * 7
    assert np.mean(by_run.log10()[1] > 1) < 0.04 < np.mean(plain.log10()[1] > 1)
    assert "seems to name 10 runs" in repr(read(table))


@pytest.mark.parametrize("separate", [False, True])
def test_held_out_pairs_keep_to_runs(separate):
    table = in_runs(6, seed=0)
    again = table[table.source.str[-1] < "4"].assign(
        day=lambda t: (t.day + 1) % 6, Ti49=lambda t: t.Ti49 + 0.1
    )
    folds = Folds.of(
        read(pd.concat([table, again.groupby("source").head(2)]), run="day")._sample, 1, 5, Plan()
    )
    trials = folds.trials(Conditions((2, 2), separate))
    assert (
        sum(trial.same.sum() for trial in trials)
        == (24 if separate else 48) * trials[0].tests.of_source
    )
    for trial, (_, held) in zip(trials, folds.members, strict=True):
        first, second = (
            [{*part.runs} for part in s.split().values()] for s in (trial.specifics, trial.unknowns)
        )
        assert {first[i] != second[j] for i, j in zip(*trial.pairs, strict=True)} == {separate}
        assert all(len(runs) == 1 for runs in first + second)
        assert len({folds.background.labels[at][:3] for at in held}) * 8 == len(held)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.slow
def test_a_stated_drift_mends_cases_that_were_shifted_by_other_code(separate):
    background, rng = (
        read(in_runs(1, 0, 0, sources=40).drop(columns="day")),
        np.random.default_rng(2),
    )
    sides = halves(in_runs(1, 1, 0, sources=30).drop(columns="day"))
    ignoring, allowing = calibrated(background), calibrated(background, drift=8)
    values = {ignoring: [], allowing: []}
    for _ in range(8):
        shifts = rng.normal(0, 0.08 / np.log(10), (2, 3))[[0, int(separate)]]
        moved = [
            replace(side, values=side.values + by) for side, by in zip(sides, shifts, strict=True)
        ]
        for method, found in values.items():
            found.append(
                gff.validate(method, *moved, separate_runs=separate and method is allowing).log10()
            )
    costs = [
        gff.metrics.cllr(*map(np.concatenate, zip(*found, strict=True)))
        for found in values.values()
    ]
    assert costs[1] < min(costs[0], 1)


def test_a_case_gets_the_value_that_a_validation_gives_it_under_drift():
    method = calibrated(read(in_runs(1, 0, 0, sources=15).drop(columns="day")), drift=3)
    specifics, unknowns = halves(in_runs(1, 1, 0, sources=3).drop(columns="day"))
    for separate in (False, True):
        pair = specifics.select("1-0-0"), unknowns.select("1-0-0")
        result = method.compare(*pair, separate_runs=separate)
        validation = gff.validate(method, specifics, unknowns, separate_runs=separate)
        assert validation.values.log10[0] == pytest.approx(result.log10, abs=1e-5)


@pytest.mark.slow
def test_runs_that_cannot_give_pairs_are_refused_with_a_remedy_that_works():
    table = in_runs(12, seed=0, sources=1)
    with pytest.raises(gff.InputError, match="drift="):
        calibrated(read(table, run="day"))
    method = calibrated(read(table, run="day"), drift=3)
    case = in_runs(1, seed=1, sources=1)
    assert method.compare(case[:2], case[2:].assign(day=9)).separate_runs
    with pytest.raises(gff.InputError, match="of one run"):
        calibrated(read(table.assign(day=1), run="day"))
    with pytest.raises(gff.InputError, match="drift="):
        calibrated(read(table, run="none")).compare(case[:2], case[2:], separate_runs=True)


@pytest.fixture(scope="module")
def method():
    return calibrated(read(laboratory(12, seed=0)))


@pytest.mark.slow
def test_unfamiliar_material_gets_no_support_for_hp_but_may_for_hd(method):
    case = laboratory(2, seed=1).assign(Ti49=lambda table: 10_000 * table.Ti49)
    control, same, other = case[:12], case[12:16], case[20:24]
    for one in (method, gff.Hierarchical(sampler="exact").fit(method.background)):
        alike, unlike = one.compare(control, same), one.compare(control, other)
        assert (alike.log10_supported, "unlike every source" in alike.withheld) == (0, True)
        assert (unlike.log10_supported < 0, unlike.withheld) == (True, None)


def test_rarity_beyond_the_pairs_adds_nothing_and_is_no_evidence_for_hd():
    line = Calibration(0, 1, -3, 3, 3, 1, least_denominator=-2)
    assert through(line, np.array([2, 2, 2, -1]), np.array([0, -3, -9, -9])).tolist() == [
        2,
        1,
        0,
        -1,
    ]


def case_with(cells):
    """A control, two of its fragments, and a third whose Mn55 and Zr90 are these cells."""
    table = laboratory(1, seed=3, fragments=6).astype(object)
    table["source"] = table.fragment.map({4: "Q1", 5: "Q2", 6: "small"}).fillna("K")
    if cells is not None:
        table.loc[table.source == "small", ["Mn55", "Zr90"]] = cells
    return table


@pytest.mark.parametrize("cells", ["", "<900"])
@pytest.mark.slow
def test_a_fragment_is_weighed_on_the_features_that_it_has(cells, method):
    whole, lacking = (gff.compare_case(method, case_with(c), "K").results for c in (None, cells))
    assert [r.log10 for r in lacking[:2]] == [r.log10 for r in whole[:2]]
    small = lacking[2]
    assert (small.features, list(small.features_left_out)) == (("Ti49", "Sr88"), ["Mn55", "Zr90"])
    fewer = calibrated(read(laboratory(12, seed=0), features=["Ti49", "Sr88"]))
    expected = gff.compare_case(fewer, case_with(None), "K").results[2]
    assert (small.log10_supported, small.digest) == (expected.log10_supported, expected.digest)


@pytest.mark.slow
def test_a_stored_fit_takes_each_remedy_and_page_one_says_what_was_done(
    method, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    method.save("fit.nc")
    line = "compare --fitted fit.nc --case-file case.csv --specific-id K"
    case_with("<0.5").to_csv("case.csv", index=False)
    assert "--non-detects substitute" in command(line)[2]
    for remedy in ("--non-detects substitute", "--below-limit 0.5", "--features Ti49,Sr88"):
        assert command(f"{line} {remedy}")[0] == 0
    case_with("<900").to_csv("case.csv", index=False)
    assert command(f"{line} --group --interval 4 --report case.html")[0] == 0
    page = Path("case.html").read_text(encoding="utf-8")
    first = " ".join(page[page.index("<body>") : page.index('class="signatures"')].split())
    for phrase in (
        "Zr90 was left out",
        "No drift between runs",
        "control fragments against",
        "digest",
    ):
        assert phrase in first
    assert not re.search(r"(?i)at least \d|hierarchical-calibrated|\b0\.0+%", first)
    assert "&lt;900" in page


@pytest.mark.slow
def test_a_database_grows(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab/glass").mkdir(parents=True)
    laboratory(8, seed=0).to_csv("lab/glass/first.csv", index=False)
    case_with(None).to_csv("lab/case.csv", index=False)
    fit = "fit --background lab/glass --transform log10 --method hierarchical"
    fit += " --sampler exact --out lab/fit.nc --json"
    case = "compare --fitted lab/fit.nc --case-file lab/case.csv --specific-id K --unknown-id Q1"
    digest = json.loads(command(fit)[1])["digest"]
    assert "have changed" not in command(f"{case} --report lab/old.html")[2]
    laboratory(2, seed=5).assign(source=lambda t: t.source + 100).to_csv(
        "lab/glass/new.csv", index=False
    )
    assert "new.csv is new" in command(f"{case} --report lab/stale.html")[2]
    assert json.loads(command(fit)[1])["earlier_fit"].endswith(f"fit.{digest[:12]}.nc")
    Path("lab").rename("archive")
    assert [command(f"verify archive/{name}.html")[0] for name in ("old", "stale")] == [0, 0]


@pytest.mark.slow
def test_yeast_of_new_runs_gets_little_false_support(ionome_folder):
    table = pd.read_csv(ionome_folder / "strains.csv").groupby("source").head(4)
    is_case = table.groupby("source").run.transform("first") % 3 == 0
    method = gff.calibrate(gff.GFF(spread="shared").fit(read(table[~is_case], run="run"), seed=1))
    assert np.mean(gff.validate(method, *halves(table[is_case], run="run")).log10()[1] > 1) <= 0.04


def test_the_limit_on_rarity_does_not_depend_on_the_unknowns_size():
    pairs = halves(in_runs(1, 1, 0, sources=40, replicates=5).drop(columns="day"))
    plain = gff.Hierarchical(sampler="exact").fit(
        read(in_runs(1, 0, 0, sources=40).drop(columns="day"))
    )
    method, centre = gff.calibrate(plain, *pairs), 10 ** plain.background.values.mean(0)
    result = method.compare([centre * 1.01, centre / 1.01], [centre])
    assert result.log10 == pytest.approx(
        float(through(method._inner.calibration, result.log10_raw))
    )


@pytest.mark.slow
def test_one_mistyped_source_does_not_make_foreign_material_familiar():
    table = laboratory(30, seed=0)
    table.loc[table.source == 0, "Zr90"] *= 1e5
    case = laboratory(1, seed=1).assign(Ti49=lambda t: 10_000 * t.Ti49)
    assert "unlike every source" in calibrated(read(table)).compare(case[:12], case[12:16]).withheld


@pytest.mark.parametrize(
    ("control", "cells"),
    [("<2", ["<900"] * 4), (None, ["<900", "<900", "<900", 30]), (None, ["<900"] * 3 + [""])],
)
def test_no_substitute_above_what_the_control_shows_is_weighed(control, cells):
    table = case_with(None)
    table.loc[table.source == "small", "Mn55"] = cells
    table.loc[table.source == "K", "Mn55"] = control or 30
    method = gff.Hierarchical(sampler="exact").fit(
        read(laboratory(12, seed=0), non_detects="substitute")
    )
    result = method.compare(
        table[table.source == "K"], table[table.source == "small"], no_range=True
    )
    assert list(result.features_left_out) == ["Mn55"]


@pytest.mark.parametrize("separate", [False, True])
def test_no_fragment_is_on_both_sides_of_a_held_out_pair(separate):
    table = laboratory(12, seed=0, fragments=3)
    if separate:
        table = pd.concat(
            [table.assign(day=1), laboratory(12, seed=0, fragments=3)[::2].assign(day=2)]
        )
    sample = read(table, **({"run": "day"} if separate else {"fragment": "none"}))._sample
    size = (3, 1) if separate else (6, 6)
    for trial in Folds.of(sample, 1, 5, Plan()).trials(Conditions(size, separate)):
        for first, second in zip(
            *(s.split().values() for s in (trial.specifics, trial.unknowns)), strict=True
        ):
            assert set(first.spots.fragments).isdisjoint(second.spots.fragments)
