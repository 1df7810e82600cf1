"""A case in one file: groups, the interval criterion, the report and validation criteria."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import laboratory

import gff_pymc as gff
from gff_pymc._casework import groups

LINE = "--background background.csv --transform log10 --method hierarchical --sampler exact"


@pytest.fixture(scope="module")
def method():
    background = gff.read_measurements(laboratory(30, seed=0), transform="log10")
    return gff.Hierarchical().fit(background, sampler="exact", seed=1)


def one_file(recovered):
    """A control K of source 0, and fragments Q0, Q1, ... of the given sources."""
    panes = laboratory(3, seed=1, fragments=3 + len(recovered))
    parts = [panes.query("source == 0 and fragment <= 3").assign(source="K")]
    for at, source in enumerate(recovered):
        parts.append(
            panes[(panes.source == source) & (panes.fragment == 4 + at)].assign(source=f"Q{at}")
        )
    return pd.concat(parts)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    laboratory(30, seed=0).to_csv("background.csv", index=False)
    one_file([0, 1, 0, 1]).to_csv("case.csv", index=False)


@pytest.mark.parametrize("recovered", [[0], [0, 1, 0, 2, 1], [0, 1, 2] * 4])
def test_groups_are_the_true_sources(recovered, method):
    frame = one_file(recovered)
    found = gff.compare_case(method, frame, "K", group=True, no_range=True)
    truth = {
        tuple(f"Q{at}" for at, s in enumerate(recovered) if s == source) for source in recovered
    }
    assert set(found.groups) == truth
    assert [r.favours for r in found.results] == ["Hd" if source else "Hp" for source in recovered]
    members, (result,) = next(iter(found.groups.items()))
    pooled = frame[frame.source.isin(members)].assign(source="all")
    assert result.log10 == pytest.approx(method.compare(frame[:12], pooled, no_range=True).log10)


def test_merging_finds_what_the_full_search_does(method, monkeypatch):
    assert len({*groups._partitions(6)}) == 203  # the Bell number
    frame = one_file([0, 1, 0, 2, 1, 1])
    full = gff.compare_case(method, frame, "K", group=True, no_range=True).to_dict()
    monkeypatch.setattr(groups, "_MOST_SEARCHED", 2)
    merged = gff.compare_case(method, frame, "K", group=True, no_range=True).to_dict()
    assert merged["groups"] == full["groups"]
    assert merged["grouping"]["margin"] == pytest.approx(full["grouping"]["margin"])


def test_the_fragments_of_one_item_are_grouped_singly(method):
    frame = one_file([0, 1, 0])
    frame["source"] = frame.source.str.replace(r"Q\d", "coat", regex=True)
    found = gff.compare_case(method, frame, "K", group=True, no_range=True)
    assert list(found.groups) == [("coat/4", "coat/6"), ("coat/5",)]


def test_the_interval_criterion_by_hand(method, exact, glass):
    frame = one_file([0])
    control, recovered = frame[:12], frame[12:]
    result = method.compare(control, recovered, interval=4, no_range=True)
    x, q = control.iloc[:, 2:], recovered.iloc[:, 2:]
    expected = (q.mean() - x.mean()).abs() / np.maximum(x.std(), 0.03 * x.mean())
    assert result.interval["by_feature"] == pytest.approx(expected.to_dict())
    assert (result.interval["distinguishable"], result.warnings) == (False, ())
    strict = method.compare(control, recovered[:2], interval=0.01, no_range=True)
    assert "DISAGREE" in repr(strict).partition("Range")[0]
    assert any("the recovered sample has 2 spots" in text for text in strict.warnings)
    with pytest.raises(gff.InputError, match="logs already"):
        exact.compare(glass.specific.select(1), glass.unknown.select(1), interval=4)


@pytest.mark.slow
def test_one_table_and_one_report(command, folder):
    Path("details.toml").write_text(
        'reference = "<b>7"\n[propositions]\nHp = "From <the> shop"\nHd = "Elsewhere"\n'
        '[items]\nQ1 = "<i>coat"\n'
    )
    line = (
        f"compare {LINE} --case-file case.csv --specific-id K --specific-id Q3 --group --interval 4"
    )
    code, out, err = command(f"{line} --details details.toml --report case.html")
    assert (code, out.count("Favours"), err.count("asks for 9 spots")) == (0, 1, 1)
    assert max(map(len, out.splitlines())) <= 100
    assert "times as probable" in out.splitlines()[0]
    html = Path("case.html").read_text(encoding="utf-8")
    given = f"{pd.read_csv('case.csv').Ti49[0]:.10g}"
    for words in (
        "&lt;b&gt;7",
        "From &lt;the&gt; shop",
        "&lt;i&gt;coat",
        "Q0, Q2",
        "(limit)",
        given,
    ):
        assert words in html
    order = [
        html.index(f">{h}")
        for h in (
            "Conclusion",
            "Warnings",
            "Items",
            "Elements",
            "Which",
            "Measurements",
            "Validation",
            "Appendix",
        )
    ]
    assert order == sorted(order)
    found = json.loads(command(f"{line} --json")[1])
    assert len(found["results"]) == 6
    assert [(g["members"], len(g["results"])) for g in found["groups"]] == [
        (["Q0", "Q2"], 2),
        (["Q1"], 2),
    ]
    assert "Name the control" in command(f"compare {LINE} --case-file case.csv")[2]


@pytest.mark.slow
@pytest.mark.long
def test_criteria(command, folder):
    Path("limits.toml").write_text("max_cllr = 0.5\nmin_elub_upper = 6\n")
    line = f"validate {LINE} --criteria limits.toml --seed 1"
    found = json.loads(command(f"{line} --json --report v.html")[1])["methods"]["hierarchical"]
    assert ([one["passed"] for one in found["criteria"].values()], found["passed"]) == (
        [True, False],
        False,
    )
    assert "FAILED" in command(line)[1]
    assert "FAILED" in Path("v.html").read_text(encoding="utf-8")
    Path("limits.toml").write_text("max_clr = 0.5\n")
    code, _, err = command(line)
    assert (code, "unknown key max_clr" in err) == (2, True)


def test_a_written_prior_is_the_named_one(command, files):
    assert command("prior --background background.csv --prior defense --out p.toml")[0] == 0
    line = (
        f"compare {files} --specific-id 1 --unknown-id 1 --sampler exact --no-range --seed 1 --json"
    )
    first, second = (
        json.loads(command(f"{line} --prior {p}")[1])["results"][0] for p in ("p.toml", "defense")
    )
    assert (first["log10"], first["digest"]) == (second["log10"], second["digest"])


@pytest.mark.parametrize(
    "name", ["demo", "example", "compare", "fit", "prior", "sensitivity", "validate", "study"]
)
def test_help_shows_choices_not_types(name, command):
    code, out, _ = command(f"{name} --help")
    assert (code, "<bool>" in out, "<str>" in out) == (0, False, False)


def test_the_command_and_the_api_choose_spots_or_fragments_for_each_control(
    command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    table = laboratory(24, seed=3, fragments=6)
    table[table.source > 3].to_csv("background.csv", index=False)
    is_kept = (table.source == 0) | ((table.source <= 3) & (table.fragment <= 2))
    table[is_kept].to_csv("case.csv", index=False)
    _, out, _ = command(
        "compare --background background.csv --transform log10 --case-file case.csv --method lr "
        "--specific-id 0 --specific-id 1 --specific-id 2 --no-range --seed 1 --json"
    )
    method = gff.LikelihoodRatio()
    method.fit(gff.read_measurements("background.csv", transform="log10"), seed=1)
    by_api = gff.compare_case(method, "case.csv", [0, 1, 2], no_range=True)
    assert json.loads(out) == by_api.to_dict()
    assert [result.n_specific for result in by_api.results] == [6, 8, 8]
