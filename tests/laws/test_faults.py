"""Cases in which two rules once met and gave a wrong value in silence."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated import BACKGROUND, Drawn, Options, read, stated
from helpers import ROOT, codes, laboratory

import gff_pymc as gff

CASE = Drawn(Options("hierarchical", True, None), False, (3, 1), 0, 0)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    "method",
    [
        "--method hierarchical --calibrate",
        "--method lr",
        *(
            pytest.param(m, marks=slow)
            for m in ("--spread shared --calibrate", "--method gff", "--prior oracle")
        ),
    ],
)
@pytest.mark.parametrize(
    "name", ["blank_in_control", pytest.param("one_non_detect", marks=slow), "decimal_slip"]
)
def test_the_files_with_holes(name, method, inputs_folder, command):
    files = (
        f"--background {inputs_folder}/runs/background.csv --case-file "
        f"{inputs_folder}/holes/{name}.csv"
    )
    options = (
        "--specific-id K --transform log10 --non-detects substitute --interval 4 --sampler exact"
    )
    code, out, err = command(f"compare {files} {options} {method} --seed 1 --json")
    assert code == 0, err
    (result,) = json.loads(out)["results"]
    findings = {one["code"]: one["text"] for one in result["findings"]}
    if name == "decimal_slip":
        assert result["favours"] != "Hp"
        assert re.search(r"Sr88 = 453.2 of K \(row 4\).*K excludes Q", findings["wild-value"])
    else:
        assert (result["favours"], result["interval"]["distinguishable"]) == ("Hd", True)
        assert "not-weighed" not in findings


@slow
def test_a_slip_in_the_stock_example_is_named_by_inspect_and_by_the_case(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    command("example --out .")
    assert json.loads(command("inspect run.csv --json")[1])["findings"] == []
    Path("run.csv").write_text(Path("run.csv").read_text().replace(",2.274", ",22.74"))
    for line in ("inspect run.csv", "compare --config lab.toml --case-file run.csv --seed 1"):
        findings = json.loads(command(f"{line} --json")[1])["findings"]
        assert any(
            "Pb208 = 22.74 of Q1" in one["text"] for one in findings if one["code"] == "wild-value"
        )


def test_a_calibration_on_given_pairs_does_not_lapse_at_a_blank():
    known = laboratory(10, seed=5)[BACKGROUND.columns]
    plain = gff.Hierarchical(sampler="exact").fit(read(BACKGROUND))
    method = gff.calibrate(plain, known[known.fragment < 4], known[known.fragment == 4])
    table = CASE.table()
    whole = stated(CASE.result(table, method))
    in_control, in_recovered = (
        table.assign(Sr88=table.Sr88.mask(table.fragment == at, "")) for at in (1, 4)
    )
    assert (
        0 < stated(CASE.result(in_control, method)) <= method.compare(table[3:9], table[9:]).log10
    )
    result = CASE.result(in_recovered, method)
    assert (whole > 0, stated(result), "not-covered" in codes(result)) == (True, 0, True)


def test_the_appendix_prints_the_calibration_that_was_used(tmp_path):
    case = Drawn(Options("hierarchical", True, 1.0), True, (2, 2), 0, 0)
    result = case.result(case.table())
    gff.write_report(result, tmp_path / "case.html")
    page = (tmp_path / "case.html").read_text(encoding="utf-8")
    ((intercept, slope),) = re.findall(r"intercept (\S+); slope (\S+);", page)
    assert float(intercept) + float(slope) * result.log10_raw == pytest.approx(
        result.steps[1].log10
    )


def test_two_dates_in_a_case_warn_of_a_false_exclusion():
    table = CASE.table()
    result = CASE.result(
        table.assign(date=table.source.map({"K": "2026-01-05", "Q": "2026-01-09"}))
    )
    (text,) = (one.text for one in result.findings if one.code == "runs-not-named")
    assert ("Hd" in text, "Hp" in text) == (True, False)


def test_reference_glass_is_called_a_sample_only_if_it_is_one():
    history = laboratory(6, seed=2, fragments=1)[BACKGROUND.columns]
    history = history.assign(
        run=history.source,
        source="NIST612",
        Ti49=40 + history.Ti49 / 100,
        Sr88=70 + history.Sr88 / 100,
    )
    table = pd.concat([CASE.table(), history[:3].drop(columns="run")])
    for drift, samples in ((history, 1), (None, 2)):
        case = CASE.weigh(
            table, gff.LikelihoodRatio(drift=drift).fit(read(BACKGROUND)), no_range=True
        )
        assert (len(case.results), "reference-as-sample" in codes(case)) == (samples, samples == 2)


def one_fragment_in_each_run(sources, runs):
    table = laboratory(sources, seed=0, fragments=2)[BACKGROUND.columns]
    table["day"] = (table.source + table.fragment) % runs
    return gff.read_measurements(table, transform="log10", run="day")


def test_separate_runs_with_one_fragment_of_a_source_in_each():
    method = gff.calibrate(gff.Hierarchical(sampler="exact").fit(one_fragment_in_each_run(30, 7)))
    table = CASE.table()
    result = method.compare(table[:3], table[9:], separate_runs=True)
    assert (result.favours, "in separate runs" in result.range_basis) == ("Hp", True)


def test_separate_runs_need_enough_pairs_of_sources():
    table = laboratory(10, seed=0, fragments=3)[BACKGROUND.columns]
    table["day"] = (table.source + (table.fragment == 3)) % 2
    background = gff.read_measurements(table, transform="log10", run="day")
    with pytest.raises(gff.InputError, match="30 pairs of sources from separate runs"):
        gff.validate(gff.Hierarchical(), background=background, separate_runs=True)


def test_refusals_fit_their_cause():
    table = laboratory(12, seed=0)
    with pytest.raises(gff.InputError, match="features Ti49, Zr90 are collinear"):
        gff.GFF(spread="shared").fit(read(table.assign(Zr90=table.Ti49)))
    few = table[(table.fragment == 1) | (table.source < 3)]
    with pytest.raises(gff.InputError) as refusal:
        gff.validate(gff.GFF(spread="shared"), background=read(few))
    assert "spread" not in str(refusal.value)


def test_a_blank_in_one_fragment_does_not_pool_others_that_differ_there():
    table = Drawn(CASE.options, False, (3, 3), 0, 0).table()
    table["source"] = np.where(table.source == "K", "K", "Q" + table.fragment.astype(str))
    table.loc[table.source == "Q5", "Sr88"] *= 4
    table.loc[table.source == "Q6", "Sr88"] = ""
    assert not any({"Q4", "Q5"} <= set(group) for group in CASE.weigh(table, group=True).groups)


def test_the_manual_lists_every_code_and_no_other():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "gff_pymc").rglob("*.py"))
    made = set(re.findall(r'(?:Finding\(|\.warn\(|warnings\[)\s*"([a-z-]+)"', source))
    table = (ROOT / "docs/findings.md").read_text("utf-8")
    listed = {
        code
        for row in re.findall(r"^\| (`.*?) \|", table, re.M)
        for code in re.findall("`(.*?)`", row)
    }
    assert made - listed == set()
    assert {code for code in listed if f'"{code}"' not in source} == set()


def test_a_slip_does_not_turn_the_other_sides_non_detects_into_holes():
    table = CASE.table()
    table.loc[table.source == "Q", "Sr88"] = f"<{0.95 * table.Sr88[:9].mean()}"
    assert stated(CASE.result(table)) <= 0
    table.loc[0, "Sr88"] /= 10
    assert stated(CASE.result(table)) <= 0


def test_dropping_bad_cells_keeps_a_samples_only_telling_value():
    table = CASE.table(4.0)
    table.loc[[9, 10], "Sr88"], table.loc[11, "Ti49"] = "<9000", "3o.1"
    options = {"transform": "log10", "non_detects": "substitute", "bad_cells": "drop"}
    method = gff.GFF(spread="shared").fit(gff.read_measurements(BACKGROUND, **options), seed=1)
    assert CASE.result(table, method, no_range=True).favours == "Hd"


@pytest.mark.parametrize("cell", ["<1", "<9000", "n.d."])
def test_non_detects_on_both_sides_are_no_match_unless_the_background_has_them(cell):
    blank, marked = (CASE.result(CASE.table().assign(Sr88=each)) for each in ("", cell))
    assert stated(marked) == stated(blank)


def test_a_dropped_spot_does_not_decide_the_runs():
    table = Drawn(CASE.options, False, (3, 2), 0, 0).table(1.15)
    table["day"] = np.where(table.fragment == 5, "b", "a")
    days = BACKGROUND.assign(day=BACKGROUND.source % 4)
    method = gff.Hierarchical(sampler="exact", drift=2).fit(
        gff.read_measurements(days, transform="log10", run="day")
    )
    blank = table.assign(Sr88=table.Sr88.mask(table.fragment == 5, ""))
    without = CASE.result(table[:12], method, no_range=True)
    assert stated(CASE.result(blank, method, no_range=True)) <= stated(without)
