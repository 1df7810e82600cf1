"""Laws that the stated value obeys, whichever rules meet. Each holds to Monte Carlo error."""

import html
import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from generated import BACKGROUND, FEATURES, QUICK, STORABLE, UNCOMPILED, law, read, stated
from helpers import codes
from hypothesis import strategies as st

import gff_pymc as gff

pytestmark = pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")
FACTORS = st.sampled_from([1.0, 1.08, 4.0])


def supports_hp(result):
    return result.reliable and stated(result) > 0


def assert_alike(first, second):
    error = 4 * np.hypot(first.mcse, second.mcse) + 0.011  # A bound moves in steps of 0.01.
    assert stated(first) == pytest.approx(stated(second), abs=error)


@law(factor=FACTORS)
def test_labels_and_the_order_of_a_cases_rows_and_features_change_nothing(case, factor):
    table = case.table(factor)
    table.loc[table.fragment == 1, "Sr88"] = "" if case.seed % 2 else table.Sr88[0]
    other = table.sample(frac=1, random_state=case.seed)[["Sr88", "fragment", "source", "Ti49"]]
    other = other.assign(source=other.source.map({"K": "--seed", "Q": "007"}))
    assert_alike(case.result(table), case.result(other, control="--seed"))


@law(["hierarchical", "lr", "scorer"], examples=3, factor=FACTORS)
def test_units_and_the_order_of_the_background_change_nothing(case, factor):
    def in_ppb(table):
        return table.assign(Ti49=1000 * table.Ti49)

    other = in_ppb(BACKGROUND).sample(frac=1, random_state=case.seed)
    other = case.options.fitted_on(other[["source", "fragment", *FEATURES[::-1]]])
    table = case.table(factor)
    assert_alike(case.result(table), case.result(in_ppb(table), other))


@law(
    quick=UNCOMPILED,
    holes=st.lists(
        st.tuples(st.integers(0, 5), st.sampled_from(["", "<9000", "one"])), min_size=1, max_size=4
    ),
)
def test_an_exclusion_stands_while_each_side_keeps_one_telling_value(case, holes):
    table = case.table(4.0)
    whole = case.result(table)
    for place, cell in holes:
        fragment = table.index[table.fragment == place % sum(case.fragments) + 1]
        holed = table.copy()
        holed.loc[fragment[:1] if cell == "one" else fragment, "Sr88"] = cell and "<9000"
        if holed[~holed.Sr88.isin(["", "<9000"])].source.nunique() == 2:
            table = holed
    result = case.result(table)
    assert result.interval["distinguishable"]
    assert not supports_hp(result)
    # The paper's methods need a spread of the control's own, which one replicate cannot give.
    if whole.favours == "Hd" and "not-weighed" not in codes(result):
        assert result.favours == "Hd" or result.cautious


@law(
    quick=UNCOMPILED,
    row=st.integers(0, 17),
    slip=st.sampled_from([0.1, 10, 100]),
    factor=st.sampled_from([1.0, 1.3, 2.0]),
)
def test_one_wild_replicate_is_named_and_never_turns_an_exclusion_into_support(
    case, row, slip, factor
):
    table = case.table(factor)
    row %= len(table)
    without = case.result(table.drop(index=row))
    table.loc[row, "Sr88"] *= slip
    result = case.result(table)
    (finding,) = (one for one in result.findings if one.code == "wild-value")
    assert f"Sr88 = {table.Sr88[row]:.10g}" in finding.text
    assert not result.reliable or stated(result) <= max(stated(without), 0) + 4 * without.mcse


@law(factor=st.sampled_from([1.5, 2, 4, 30, 0.25]))
def test_past_the_usual_spread_a_wider_gap_never_gives_support(case, factor):
    assert not supports_hp(case.result(case.table(factor)))


@law(STORABLE, examples=5, cell=st.sampled_from([None, ""]))
def test_a_validation_is_used_or_no_support_is_stated(case, cell):
    validation = gff.validate(
        case.method, criteria={"max_cllr": 0}, rounds=1, repeats=1, progress=False
    )
    table = case.table()
    if cell is not None:
        table.loc[table.fragment == sum(case.fragments), "Sr88"] = cell
    result = case.result(table, validation=validation)
    assert "criteria-failed" in codes(result)
    assert stated(result) <= validation.metrics.elub_upper.item()
    if cell is not None and case.fragments[1] == 1:
        assert not supports_hp(result)


@law(["hierarchical", "gff-shared", "scorer"], examples=4, factor=FACTORS)
def test_a_missing_run_gets_the_reading_least_favourable_to_hp(case, factor):
    case = replace(case, options=replace(case.options, drift=1.0), separate_runs=False)
    table = case.table(factor).assign(day="Monday")
    control, recovered = (table[table.source == label] for label in "KQ")
    options = {"transform": "log10", "non_detects": "substitute"}
    pair = gff.read_measurements(control, run="day", **options), read(recovered.drop(columns="day"))
    result = case.method.compare(*pair)
    known = [case.result(table.drop(columns="day"), separate_runs=way) for way in (True, False)]
    assert "run-unknown" in codes(result)
    assert stated(result) == pytest.approx(min(map(stated, known)))


@law(QUICK, factor=FACTORS)
def test_every_output_agrees(case, factor):
    weighed = case.weigh(case.table(factor))
    (result,) = weighed.results
    (shown,) = json.loads(json.dumps(weighed.to_dict()))["results"]
    assert shown["steps"][0]["log10"] == (result.log10_raw or result.log10)
    assert shown["steps"][-1]["log10"] == (
        result.log10 if result.log10_supported is None else result.log10_supported
    )
    assert [one["text"] for one in shown["findings"]] == shown["warnings"]
    assert shown["favours"] in (None, "Hp" if stated(result) > 0 else "Hd")
    if result.withheld:
        assert (shown["favours"], shown["log10_supported"]) == (None, 0)
    gff.write_report(weighed, "case.html")
    page = html.unescape(Path("case.html").read_text(encoding="utf-8"))
    assert all(f"<td>{s.name}</td><td>{s.log10:.2f}</td>" in page for s in result.steps)
    for side in ("Hp", "Hd"):
        is_stated = result.reliable and result.favours == side
        assert (f"favour {side}" in repr(result).split("Range")[0]) == is_stated


@law(STORABLE, examples=5, factor=FACTORS)
def test_python_the_command_a_stored_fit_and_a_validation_state_one_value(case, factor, command):
    table = case.table(factor)
    expected = case.result(table)
    case.method.save("fit.nc")
    table.to_csv("case.csv", index=False)
    line = "compare --fitted fit.nc --case-file case.csv --specific-id K --json"
    code, out, err = command(line + " --separate-runs" * case.separate_runs)
    assert code == 0, err
    assert json.loads(out)["results"][0]["log10_supported"] == pytest.approx(
        expected.log10_supported
    )
    control, recovered = (table[table.source == label] for label in "KQ")
    unknowns = [recovered.assign(source=label) for label in "KQ"]
    values = gff.validate(
        gff.load("fit.nc"),
        control,
        pd.concat(unknowns),
        separate_runs=case.separate_runs,
        progress=False,
    ).values.log10
    if expected.reliable and abs(expected.log10) < 5:
        assert list(values) == pytest.approx([expected.log10] * 2, abs=0.1 + 4 * expected.mcse)


def test_unreliable_pairs_stay_unreliable_under_calibration():
    def rough(background):
        def score(first, second):
            log10 = 2 - 30 * np.abs(first.mean(0) - second.mean(0)).max()
            return SimpleNamespace(log10=log10, mcse=0.01, problems=["rough"] * int(log10 < -8))

        return score

    counts = [
        gff.validate(
            gff.Scorer(rough, "rough"), background=read(BACKGROUND), calibrated=calibrated
        ).metrics.n_unreliable.item()
        for calibrated in (False, True)
    ]
    assert counts[0] == counts[1] > 0


TABLES = {
    "group_probabilities": [0.99, 0.003, 0.002, 0.001],
    "size_probabilities": [0.6, 0.2, 0.1, 0.1],
}


def several(case, factors):
    """The control, and a recovered item at each of these multiples of its Sr88."""
    items = [
        replace(case, seed=case.seed + at)
        .table(factor)
        .query("source == 'Q'")
        .assign(source=f"Q{at}")
        for at, factor in enumerate(factors)
    ]
    return pd.concat([case.table().query("source == 'K'"), *items], ignore_index=True)


@law(STORABLE, examples=4)
def test_order_and_a_further_exclusion_never_raise_a_conclusion(case):
    table = several(case, [1.0, 1.05])
    (plain,) = case.weigh(table, group=True).conclusions
    other = case.table().query("source == 'K'")
    other = other.assign(source="L", Ti49=5 * other.Ti49)
    table = pd.concat([several(case, [1.0, 1.05, 6.0]), other])
    wider, reversed_ = (
        case.weigh(rows, None, controls, group=True).conclusions[0]
        for rows, controls in ((table, ["K", "L"]), (table[::-1], ["L", "K"]))
    )
    assert wider.log10 == pytest.approx(reversed_.log10, abs=4 * wider.mcse + 0.011)
    assert wider.log10 <= max(plain.log10, 0) + 4 * plain.mcse


@law(
    STORABLE,
    examples=4,
    factors=st.lists(st.sampled_from([0.2, 2.0, 9.0]), min_size=1, max_size=3, unique=True),
)
def test_groups_far_from_every_control_never_favour_hp_at_either_level(case, factors):
    weighed = case.weigh(several(case, factors))
    assert weighed.conclusions[0].log10 <= 0
    assert (gff.activity(weighed, TABLES, [0.1, 0.5, 0.4]).log10 or 0) <= 0
