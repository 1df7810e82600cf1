"""`--config`, and `gff inspect --write-config`."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

PAIR = "--specific lab/specific.csv --unknown lab/unknown.csv"
CONFIG = """
background = "background.csv"
features = ["Rb85", "Pb208"]
method = "hierarchical"
no-cautious = true
sampler = "exact"
seed = 4
specific_id = 1
unknown-id = ["1"]
details = "case.toml"
repeats = 1
out = "fit.nc"

[compare]
no-range = true
"""


@pytest.fixture
def config(files):
    Path("lab").mkdir()
    for role in ("background", "specific", "unknown"):
        shutil.move(f"{role}.csv", "lab")
    Path("lab/case.toml").write_text('reference = "7"')
    Path("lab/lab.toml").write_text(CONFIG)
    return "--config lab/lab.toml"


def result(command, line):
    code, out, err = command(f"compare {line} {PAIR} --json")
    assert code == 0, err
    return json.loads(out)["results"][0]


def test_a_file_is_the_same_as_its_flags_and_a_flag_wins(config, command):
    flags = (
        "--background lab/background.csv --features Rb85,Pb208 --method hierarchical --no-cautious "
        "--sampler exact --seed 4 --specific-id 1 --unknown-id 1 --no-range"
    )
    assert result(command, config) == result(command, flags)
    changed = result(command, f"{config} --cautious --unknown-id 2")
    assert (changed["cautious"], changed["unknown"]) == (True, "2")


@pytest.mark.slow
def test_one_file_serves_every_command(config, command):
    assert command(f"fit {config}")[0] == 0
    stored = Path("lab/fit.nc").read_bytes()
    assert json.loads(command(f"validate {config} --json")[1])["repeats"] == 1
    assert (
        result(command, f"{config} --fitted lab/fit.nc")["log10"]
        == result(command, config)["log10"]
    )
    assert command(f"inspect {config}")[0] == 0
    assert Path("lab/fit.nc").read_bytes() == stored


def test_a_report_records_it_and_verify_uses_it(config, command):
    assert command(f"compare {config} {PAIR} --report case.html")[0] == 0
    assert "method hierarchical; no-cautious True" in Path("case.html").read_text(encoding="utf-8")
    assert command("verify case.html")[0] == 0
    Path("lab/lab.toml").write_text(CONFIG.replace("no-cautious", "cautious"))
    code, out, _ = command("verify case.html")
    assert (code, "lab/lab.toml has changed" in out) == (1, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tranform = "ln"', "unknown key tranform. Did you mean transform?"),
        ("[validate]\ngroup = true", "[validate]: unknown key group"),
        ('[reading]\ntransform = "ln"', "unknown key reading"),
        ('group = "false"', "true or false"),
        ("seed = 1.5", "a whole number"),
        ("specific-id = 1.10", "text in quotes"),
        ('transform = ["ln", "log10"]', "one value"),
        ("cautious = true\nno-cautious = true", "twice"),
        ('config = "other.toml"', "unknown key config"),
        ("transform = ln", "not TOML"),
        ("", "sets no option"),
    ],
)
def test_a_mistake_is_named(files, command, text, message):
    Path("lab.toml").write_text(text)
    code, _, err = command(f"compare {files} --config lab.toml")
    assert (code, message in err) == (2, True)


def assert_settles(command, path):
    Path("read.toml").unlink(missing_ok=True)
    first = json.loads(command(f"inspect {path} --json --write-config read.toml")[1])
    again = json.loads(command(f"inspect {path} --json --config read.toml")[1])
    for key in ("sources", "fragments", "features", "units"):
        assert again[key] == first[key]
    return first["warnings"], again["warnings"]


def test_each_guess_becomes_an_option(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["G-0417;17,31;73,9;2,07", "G-0418;16,74;56,3;3,04", "G-0419;16,62;66,4;6,21"]
    Path("run.csv").write_text("\n".join(["Sample;Ti49;Mn55;RI", *rows]))
    before, after = assert_settles(command, "run.csv")
    assert (len(before), after) == (2, [])
    assert tomllib.loads(Path("read.toml").read_text()) == {
        "features": ["Ti49", "Mn55", "RI"],
        "name-pattern": "{source}-{spot}",
        "columns": {"Sample": "spot", "Ti49": "feature", "Mn55": "feature", "RI": "feature"},
    }


@pytest.mark.slow
def test_the_sample_files_read_the_same_under_their_configs(
    inputs_folder, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for path in sorted(inputs_folder.rglob("*.*")):
        shutil.copy(path, path.name)
        if command(f"inspect {path.name}")[0] == 0:
            left = assert_settles(command, path.name)[1]
            # No option shows a hidden row or mends a mistyped cell.
            assert [x for x in left if "hidden" not in x and "mistyped" not in x] == [], path.name


def test_a_laboratorys_file_is_never_overwritten(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.csv").write_text("Sample,Ti49\nK,17.31\nK,16.74\n")
    Path("lab.toml").write_text("calibrate = true")
    assert command("inspect run.csv --write-config lab.toml")[0] == 2
    assert Path("lab.toml").read_text() == "calibrate = true"
