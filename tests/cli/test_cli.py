import json
import shlex
import subprocess
import sys
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from helpers import case

PAIR = "--specific-id 1 --unknown-id 1 --sampler exact"
KEYS = {
    "method",
    "specific",
    "unknown",
    "features",
    "log10",
    "log10_numerator",
    "log10_denominator",
    "mcse",
    "reliable",
    "sampler",
    "estimator",
    "seed",
    "warnings",
}


def results(command, line):
    code, out, err = command(line + " --json")
    assert code == 0, err
    return json.loads(out)["results"]


@pytest.mark.slow
@pytest.mark.long
def test_nfi_case_prints_without_noise(nfi_folder):
    files = {"background": "training", "specific": "triplo", "unknown": "duplo"}
    words = [
        word for role, name in files.items() for word in (f"--{role}", nfi_folder / f"{name}.csv")
    ]
    options = "--specific-id 1 --unknown-id 1 --source-column Item --features Pb208,Rb85 --seed 1"
    done = subprocess.run(
        [sys.executable, "-m", "gff_pymc", "compare", *words, *options.split()],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout.split()[3]) == pytest.approx(0.99, abs=0.05)
    assert "R-hat" in done.stdout


def test_demo(command):
    code, out, _ = command("demo --seed 1")
    assert code == 0
    assert out.index("Synthetic") < out.index("favour Hp") < out.index("favour Hd")
    assert "nuts, seed 1" in out


def test_compare_every_pair(command, files, exact, glass):
    found = results(command, f"compare {files} --specific-id 3 --sampler exact --seed 1")
    assert [result["unknown"] for result in found] == list(glass.unknown.labels)
    assert found[0].keys() >= KEYS
    assert found[0]["log10"] == exact.compare(*case(glass, 3, 1)).log10


def test_a_file_without_the_source_column_is_one_item(command, files, glass):
    glass.unknown.select(1).to_frame().drop(columns="source").to_csv("shoe.csv", index=False)
    line = f"compare {files.replace('unknown.csv', 'shoe.csv')} --specific-id 1 --sampler exact"
    assert [(r["unknown"], r["n_unknown"]) for r in results(command, line)] == [("shoe", 2)]


def test_warnings_go_to_standard_error(command, files):
    code, out, err = command(f"compare {files.replace('unknown.csv', 'specific.csv')} {PAIR}")
    assert (code, "identical rows" in err) == (0, True)
    assert "1, on standard error" in out


def test_fit_then_compare_and_validate(command, files):
    options = "--prior oracle --sampler exact --seed 4 --calibrate"
    assert command(f"fit --background background.csv --out fit.nc {options}")[0] == 0
    fitted = files.replace("--background background.csv", "--fitted fit.nc")
    assert results(command, f"compare {fitted} {PAIR}") == results(
        command, f"compare {files} {PAIR} {options}"
    )
    assert "bf-calibrated" in command(f"validate {fitted}")[1]
    code, _, err = command(f"compare {fitted} {PAIR} --transform ln --method lr")
    assert (code, "--method, --transform" in err) == (2, True)


def test_validate_then_report_a_case_that_reruns(command, files):
    code, out, _ = command(
        f"validate {files} --method gff,lr --values v.csv --report v.html --json"
    )
    assert code == 0
    assert json.loads(out)["methods"]["lr"].keys() >= {
        "cllr",
        "cllr_min",
        "auc",
        "n_same",
        "n_different",
    }
    assert list(pd.read_csv("v.csv")) == ["method", "specific", "unknown", "same_source", "log10"]
    assert not list(Path().glob("*.checkpoint"))
    Path("v.json").write_text(out)
    first = results(
        command, f"compare {files} {PAIR} --method gff,lr --report c.html --validation v.json"
    )
    html = Path("c.html").read_text(encoding="utf-8")
    assert "validation supports" in html
    rerun = shlex.split(unescape(html.split("<pre>gff")[1].split("</pre>")[0]))
    assert json.loads(command(" ".join(rerun))[1])["results"] == first


@pytest.mark.slow
def test_sensitivity(command, files):
    found = results(command, f"sensitivity {files} {PAIR} --sweep within_dof --plot sweep.png")
    assert [result["method"] for result in found] == ["bf"] * 7 + ["gff", "lr"]
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_study_writes_values_summary_and_figures(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("study 2 --out s --n-same 6 --n-different 12 --seed 1")[0] == 0
    assert len(pd.read_csv("s/values.csv")) == 5 * 18
    assert json.loads(Path("s/summary.json").read_text())["methods"]["gff"]["n_same"] == 6
    assert len(list(Path("s").glob("*.png"))) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--features Pb208,Zn66", "background.csv has no feature 'Zn66'"),
        ("--source-column Item", "no source column 'Item'"),
        ("--specific-id 99", "specific.csv has no source labelled '99'"),
        ("--specific missing.csv", "Cannot read missing.csv"),
        ("--method bf", "needs either a prior"),
        ("--method gff --prior oracle", "Add --method bf"),
        ("--method bayes", "gff, bf, lr, hierarchical"),
        ("--report unknown.csv", "already an input"),
        ("--report nowhere/r.html", "folder that exists"),
        ("--transform log10", "cannot be logged"),
    ],
)
def test_bad_input_exits_with_2(command, files, options, message):
    code, out, err = command(f"compare {files} {PAIR} {options}")
    assert (code, out) == (2, "")
    assert message in err


def test_features_that_differ_between_files(command, files):
    pd.read_csv("unknown.csv").assign(Zn66=1.5).to_csv("unknown.csv", index=False)
    assert "The features differ" in command(f"compare {files} {PAIR}")[2]
    assert command(f"compare {files} {PAIR} --features Pb208,Rb85")[0] == 0


def test_a_closed_pipe_does_not_lose_the_report(files):
    words = f"-m gff_pymc compare {files} {PAIR} --method lr --report case.html".split()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert Path("case.html").exists()
