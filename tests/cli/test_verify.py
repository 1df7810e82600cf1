"""`gff verify`: a report against its files."""

import html
import json
import re
import shutil
from pathlib import Path

import pytest
from helpers import MODELS

CASE = "--specific-id 1 --unknown-id 1 --unknown-id 2 --method lr --details details.toml"


@pytest.fixture
def report(command, files):
    Path("details.toml").write_text('reference = "<b>7 $(touch made)"')
    Path("validation.json").write_text(command(f"validate {files} --method lr --json")[1])
    line = f"compare {files} {CASE} --validation validation.json --report case.html"
    assert command(line)[0] == 0
    return Path("case.html")


def verify(command, line="case.html"):
    code, out, err = command(f"verify {line}")
    return code, " ".join((out + err).split())


def with_record(report, change):
    page = report.read_text(encoding="utf-8")
    old = re.search('name="gff-record" content="([^"]*)"', page)[1]
    record = json.loads(html.unescape(old))
    change(record)
    report.write_text(page.replace(old, html.escape(json.dumps(record))), encoding="utf-8")


def test_an_untouched_case_passes_from_anywhere_and_is_left_alone(report, command, monkeypatch):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert verify(command)[0] == 0
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
    Path("moved").mkdir()
    for path in before:
        shutil.move(path, "moved")
    assert verify(command, "moved/case.html")[0] == 0


@pytest.mark.parametrize(
    "name", ["background.csv", "specific.csv", "unknown.csv", "validation.json", "details.toml"]
)
def test_a_changed_input_is_named(report, command, name):
    Path(name).write_text(Path(name).read_text().replace("7", "8", 1))
    code, out = verify(command)
    assert (code, out.count("has changed"), f"{name} has changed" in out) == (1, 1, True)


def test_a_changed_value_on_the_page_is_named(report, command):
    page = report.read_text(encoding="utf-8")
    stated = re.search(r"are (\w+(?: least)? [\d.]+) times", page)[1]
    report.write_text(page.replace(stated, "about 900", 1), encoding="utf-8")
    code, out = verify(command)
    assert code == 1
    assert re.search(f"The page says .*about 900.*the files give .*{stated}", out)


def test_a_missing_file_another_version_and_another_page(report, command):
    with_record(report, lambda record: record["versions"].update(gff_pymc="9.9"))
    Path("unknown.csv").unlink()
    code, out = verify(command)
    assert (code, "gff_pymc 9.9, not" in out, "unknown.csv cannot be found" in out) == (
        1,
        True,
        True,
    )
    assert verify(command, "details.toml")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda old: ["example", "--out", "made"], "Only the reports of"),
        (lambda old: [*old, "--model", "own.py"], "name it with --model"),
        (lambda old: [*old, "--model=own.py", "--help"], "not one that this version takes"),
        (lambda old: [*old, "--report", "made"], "The page says"),
        (lambda old: ["validate", *old[1:7], "--values", "made", "--report", "r"], "The page says"),
    ],
)
@pytest.mark.slow
def test_a_page_runs_no_code_and_writes_nothing(report, command, arguments, message):
    Path("own.py").write_text("open('made', 'w')")
    with_record(report, lambda record: record.update(arguments=arguments(record["arguments"])))
    code, out = verify(command)
    assert (code, message in out, Path("made").exists()) == (1, True, False)


@pytest.mark.slow
def test_a_stored_fit_and_a_validations_report(command, files):
    assert command("fit --background background.csv --method lr --out fit.nc")[0] == 0
    pairs = files.partition(".csv ")[2]
    assert command(f"validate --fitted fit.nc {pairs} --report v.html")[0] == 0
    Path("background.csv").unlink()
    assert verify(command, "v.html")[0] == 0
    Path("fit.nc").write_bytes(Path("fit.nc").read_bytes() + b" ")
    assert "fit.nc has changed" in verify(command, "v.html")[1]


@pytest.mark.slow
def test_a_model_file_runs_only_when_it_is_named_again(command, files):
    shutil.copy(MODELS / "two_level.py", "mine.py")
    line = f"compare {files} --specific-id 1 --unknown-id 1 --model mine.py --draws 200 --tune 200"
    assert command(f"{line} --report case.html")[0] == 0
    assert "name it with --model" in verify(command)[1]
    assert "not the same file" in verify(command, f"case.html --model {MODELS / 'censored.py'}")[1]
    assert verify(command, "case.html --model mine.py")[0] == 0
