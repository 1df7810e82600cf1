"""Outputs lose nothing, faults of the system get one line, and Windows's habits are read."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from gff_pymc._files import write_text

QUICK = "--method lr --no-range --specific-id {0} --unknown-id {0}"


@pytest.fixture
def case(files, glass):
    return f"compare {files} {QUICK.format(glass.specific.labels[0])}"


def run(line, before=""):
    shell = f"{before} exec {sys.executable} -m gff_pymc {line}"
    return subprocess.run(["bash", "-c", shell], capture_output=True, text=True, check=False)


def test_an_output_never_replaces_another_kind_of_file(command, case):
    assert command("fit --background background.csv --method lr --out fit.nc")[0] == 0
    before = {name: Path(name).read_bytes() for name in ("fit.nc", "background.csv")}
    for line in (f"{case} --report fit.nc", "inspect unknown.csv --out background.csv"):
        code, _, error = command(line)
        assert code == 2
        assert "Choose another name" in error
    assert before == {name: Path(name).read_bytes() for name in before}


def test_a_replaced_file_keeps_its_mode_and_a_read_only_one_stays(command, case):
    assert command(f"{case} --report page.html")[0] == 0
    Path("page.html").chmod(0o640)
    assert command(f"{case} --report page.html")[0] == 0
    assert Path("page.html").stat().st_mode & 0o777 == 0o640
    Path("page.html").chmod(0o440)
    assert "read-only" in command(f"{case} --report page.html")[2]


def test_the_leftover_of_a_killed_run_is_cleared(tmp_path):
    code = "import os, sys, gff_pymc._files as f\nwith f.atomic(sys.argv[1]) as p:\n"
    code += "    p.write_text('half'); os._exit(1)"
    subprocess.run([sys.executable, "-c", code, tmp_path / "out.txt"], check=False)
    assert len(os.listdir(tmp_path)) == 1
    write_text(tmp_path / "out.txt", "whole")
    assert os.listdir(tmp_path) == ["out.txt"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit and /dev/full")
@pytest.mark.parametrize(
    ("before", "line"),
    [
        ("ulimit -f 4;", "fit --background background.csv --method lr --out fit.nc"),
        ("", "inspect background.csv > /dev/full"),
        ("", "inspect $'\\xff.csv'"),
    ],
)
def test_a_fault_of_the_system_gets_one_line(files, before, line):
    done = run(line, before)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: ")
    assert done.stderr.count("\n") == 1
    assert len(os.listdir()) == 3


def test_control_characters_reach_neither_terminal_nor_page(command, files, glass):
    table = glass.unknown.select(glass.unknown.labels[0]).to_frame()
    table.assign(source="Q\x1b[2J").to_csv("unknown.csv", index=False)
    chosen = f"--specific-id {glass.specific.labels[0]}"
    code, out, error = command(f"compare {files} {chosen} --method lr --report page.html")
    assert code == 0
    assert "\x1b" not in out + error + Path("page.html").read_text()
    assert "Q\\x1b[2J" in out


def test_a_stored_fit_can_drop_a_cases_extra_column(command, case):
    command("fit --background background.csv --method lr --out fit.nc")
    line = case.replace("--background background.csv", "--fitted fit.nc").replace("--method lr", "")
    expected = json.loads(command(f"{line} --json")[1])["results"][0]["log10"]
    table = pd.read_csv("unknown.csv")
    features = ",".join(table.columns[1:])
    table.assign(Ba137=table.iloc[:, 1] / 3).to_csv("unknown.csv", index=False)
    assert (
        json.loads(command(f"{line} --features {features} --json")[1])["results"][0]["log10"]
        == expected
    )


def test_wildcards_are_not_expanded_under_windows(command, case, monkeypatch):
    seen = {}
    monkeypatch.setattr("gff_pymc._cli.app.app", lambda **options: sys.exit(seen.update(options)))
    command(case)
    assert seen["windows_expand_args"] is False


def test_an_exclusion_that_matches_nothing_warns(command, case):
    assert "QC*" in command(f"{case} --exclude QC*")[2]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (r'report = "cases\new\box"', "single quotes"),
        (r'report = "C:\Users"', "single quotes"),
        ("report = “page.html”", "curly quotation mark “"),
    ],
)
def test_a_config_from_windows_names_its_fault(command, case, text, named):
    Path("lab.toml").write_text(text, "utf-8")
    assert named in command(f"{case} --config lab.toml")[2]


def test_a_config_in_utf_16_is_read(command, case):
    Path("lab.toml").write_text("seed = 77", "utf-16")
    assert json.loads(command(f"{case} --config lab.toml --json")[1])["results"][0]["seed"] == 77
