import csv
import json
from pathlib import Path

import openpyxl
import pytest

import gff_pymc as gff

RUN = """Sample;Time;Ti49 (ppm);Ti49 2SE;Sr88 (ppm)
NIST612-f1-1;10:00;44,1;1;78,2
K-f1-1;10:01;150,5;2;40,25
K-f1-2;10:02;152,5;2;< LOD: 0,8
K-f2-1;10:03;#NUM!;2;41,5
Q1-f1-1;10:04;210,25;3;-0,02
"""
PATTERN = "--name-pattern {source}-f{fragment}-{spot}"


@pytest.fixture(autouse=True)
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_text(RUN)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_it_shows_bad_cells_and_does_not_refuse_them(command):
    code, out, _ = command(f"inspect run.csv {PATTERN} --transform log10")
    assert code == 0
    for told in (
        "K (2 fragments, 3 rows)",
        "Ti49, Sr88 in ppm",
        "1 row of blanks or standards",
        "errors or limits: Ti49 2SE",
        "2 non-detects",
        "3 bad cells",
        "row 5, column 3 (Ti49 (ppm)): '#NUM!'",
    ):
        assert told in out


def test_json(command):
    found = json.loads(command(f"inspect run.csv {PATTERN} --exclude Q* --json")[1])
    assert (found["sources"], found["features"]) == ({"K": 3}, ["Ti49", "Sr88"])
    assert (found["fragments"], found["warnings"]) == ({"K": {"1": 2, "2": 1}}, [])
    aside = [item["place"] for item in found["set_aside"] if item["kind"] == "row"]
    assert aside == ["row 2, column 1 (Sample)", "row 6, column 1 (Sample)"]
    assert "Nothing in run.csv matches" in command("inspect run.csv --exclude Z")[2]


def test_the_table_is_written_before_preparation(command):
    assert command(f"inspect run.csv {PATTERN} --transform ln --out clean.csv")[0] == 0
    assert rows("clean.csv") == [
        ["source", "fragment", "Ti49", "Sr88"],
        ["K", "1", "150.5", "40.25"],
        ["K", "1", "152.5", "<0.8"],
        ["K", "2", "#NUM!", "41.5"],
        ["Q1", "1", "210.25", "-0.02"],
    ]
    command("inspect run.csv --internal-standard Ti49 --fragment-size 1 --out sized.csv")
    assert rows("sized.csv")[:2] == [
        ["source", "fragment", "Sr88", "Ti49"],
        ["K-f1", "1", "40.25", "150.5"],
    ]
    assert command("inspect . --out run.csv")[0] == 2
    assert Path("run.csv").read_text() == RUN


@pytest.mark.parametrize("out", ["clean.csv", "clean.xlsx"])
def test_text_stays_text_and_reads_back(command, out):
    labels = ["=1+1", "@SUM(A1)", "+x", "-1", "-A1", "''=x", "007", "1.10", "Tür", 'a,"b"']
    with open("odd.csv", "w", encoding="utf-8", newline="") as file:
        values = ([label, 0.1 + at**2 / 3] for at, label in enumerate(labels))
        csv.writer(file).writerows([["source", "=cmd|x"], *values])
    assert command(f"inspect odd.csv --out {out}")[0] == 0
    first, second = gff.read_measurements("odd.csv"), gff.read_measurements(out)
    assert (second.labels, second.features) == (first.labels, first.features)
    assert second.values == pytest.approx(first.values, rel=1e-15)
    if out.endswith("csv"):
        assert [cell for row in rows(out) for cell in row if cell[0] in "=+-@"] == ["-1"]
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(out).active["A"]} == {"s"}


def test_a_file_is_inspected_like_the_background(command):
    Path("background.csv").write_text("source,Sr88\nA,1\nA,2\n")
    out = command("inspect run.csv --background background.csv --features Sr88 --json")[1]
    assert json.loads(out)["features"] == ["Sr88"]
    assert "features differ" in command("inspect run.csv --background background.csv")[2]


def test_printing_measurements_tells_the_same():
    pattern = PATTERN.split()[1]
    options = {"bad_cells": "drop", "non_detects": "substitute", "transform": "log10"}
    printed = str(gff.read_measurements("run.csv", name_pattern=pattern, **options))
    for told in ("K (1 fragment, 2 rows)", "in ppm", "NIST612", "2 in Sr88", "'#NUM!'"):
        assert told in printed
