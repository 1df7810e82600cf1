"""A signed case stands on its own, inside a scope that was validated."""

import hashlib
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generated import BACKGROUND, Drawn, Options
from helpers import codes, laboratory

import gff_pymc as gff
from gff_pymc._archive import zip_file
from gff_pymc._report.record import Record, without_record
from gff_pymc._validation.logistic import logistic

CASE = Drawn(Options("hierarchical", True, 1.0), False, (3, 1), 0, 0)
COMPARE = "compare --config lab/lab.toml --case-file lab/case.csv"
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab/panes").mkdir(parents=True)
    for at, part in BACKGROUND.groupby(BACKGROUND.source % 2):
        part.to_csv(f"lab/panes/{at}.csv", index=False)
    CASE.table().to_csv("lab/case.csv", index=False)
    Path("lab/lab.toml").write_text(
        'background = "panes"\ntransform = "log10"\nspecific-id = "K"\nmethod = "lr"\nseed = 1\n'
    )


def verified(command, name="case.zip"):
    code, out, err = command(f"verify {name}")
    return code, " ".join((out + err).split())


def repacked(change):
    with zipfile.ZipFile("case.zip") as old:
        members = {name: old.read(name) for name in old.namelist()}
    change(members)
    with zipfile.ZipFile("other.zip", "w") as new:
        for name, content in members.items():
            new.writestr(name, content)
    return "other.zip"


def test_an_archive_needs_nothing_else_and_names_what_was_changed(command):
    assert command(f"{COMPARE} --archive case.zip")[0] == 0
    shutil.rmtree("lab")
    assert verified(command)[0] == 0
    assert [path.name for path in Path().iterdir()] == ["case.zip"]

    def forge(members):
        old, members["tables/steps.csv"] = members["tables/steps.csv"], b"other"
        sums = (hashlib.sha256(content).hexdigest().encode() for content in (old, b"other"))
        members["SHA256SUMS"] = members["SHA256SUMS"].replace(*sums)

    for change, verdict in (
        (lambda m: m.update({"inputs/case.csv": b"1"}), "inputs/case.csv was altered"),
        (lambda m: m.pop("inputs/panes/0.csv"), "inputs/panes/0.csv is missing"),
        (lambda m: m.update({"../made": b"1"}), "../made is there twice, or would lie outside"),
        (forge, "tables/steps.csv was altered"),
    ):
        code, said = verified(command, repacked(change))
        assert (code, verdict in said) == (1, True)
    Path("cut.zip").write_bytes(Path("case.zip").read_bytes()[:-50])
    assert "cut short" in verified(command, "cut.zip")[1]


def test_an_archive_that_is_too_large_is_refused_and_a_failed_one_leaves_nothing(
    command, monkeypatch
):
    command(f"{COMPARE} --no-range --archive case.zip")
    with monkeypatch.context() as patched:
        patched.setattr(zip_file, "MOST_UNPACKED", 1000)
        assert verified(command)[0] == 2
    monkeypatch.setattr(zipfile.ZipFile, "writestr", lambda *_: open("/"))  # noqa: SIM115
    assert command(f"{COMPARE} --no-range --archive second.zip")[0] == 2
    assert sorted(path.name for path in Path().iterdir()) == ["case.zip", "lab"]


@pytest.mark.slow
def test_an_archive_from_python_verifies_and_its_pairs_give_its_calibration(command):
    table = Drawn(CASE.options, False, (3, 2), 0, 0).table()
    table.loc[table.fragment == 1, "Sr88"] = "<9000"
    case = CASE.weigh(table, group=True)
    case.archive("case.zip")
    assert verified(command)[0] == 0
    CASE.weigh(CASE.table()).archive("case.zip")
    with zipfile.ZipFile("case.zip") as archive:
        pairs, steps = (
            pd.read_csv(archive.open(f"tables/{n}.csv")) for n in ("held-out-pairs", "steps")
        )
    line = CASE.method._inner.calibration
    raw = pairs.raw_held.to_numpy()
    tests = CASE.method._inner.held_out.folds.trials(CASE.method._inner.held_out.folds.usual)[
        0
    ].tests
    intercept, slope = logistic(raw[pairs.same_source], raw[~pairs.same_source], tests)
    assert (intercept, slope) == pytest.approx((line.intercept, line.slope))
    assert steps.log10[1] == pytest.approx(intercept + slope * steps.log10[0])
    assert set(pairs.specific_fragments.str.count(" ")) == {2}


def test_a_report_that_was_made_under_windows_verifies(command):
    command(f"{COMPARE} --no-range --report case.html")
    page = Path("case.html").read_text(encoding="utf-8")
    record, _ = Record.taken_from(page, "")
    moved = Record(**json.loads(json.dumps(vars(record)).replace("/", "\\\\")))
    page = without_record(page).replace(record.command, moved.command.replace("'", "&#39;"))
    Path("case.html").write_text(moved.put_into(page.replace("lab/", "lab\\")), encoding="utf-8")
    code, said = verified(command, "case.html")
    assert code == 0, said


@slow
def test_a_case_outside_the_scope_or_under_failed_criteria_states_no_support():
    scope = {"sizes": ["3:1"], "version": 2}
    options = {"rounds": 1, "progress": False}
    passed = gff.validate(CASE.method, scope=scope, **options)
    failed = gff.validate(CASE.method, criteria={"max_misleading_same_upper": 0.01}, **options)
    apart = gff.validate(CASE.method, separate_runs=True, **options)
    pair, larger = CASE.table(), Drawn(CASE.options, False, (3, 2), 0, 0).table()
    for table, validation, runs, is_backed in (
        (pair, passed, False, True),
        (larger, passed, False, False),
        (pair, passed, True, False),
        (pair, [passed, apart], True, True),
        (pair, [passed, failed], False, False),
    ):
        case = CASE.weigh(table, validation=validation, separate_runs=runs)
        assert ("outside-scope" not in codes(case), case.conclusions[0].log10_supported > 0) == (
            is_backed,
        ) * 2
    case = CASE.weigh(larger, validation=passed, outside_scope=True)
    gff.write_report(case, "case.html")
    first_page = Path("case.html").read_text(encoding="utf-8").split("</section>")[0]
    assert (
        case.conclusions[0].favours,
        "OUTSIDE THE VALIDATED" in first_page,
        "version 2" in first_page,
    ) == ("Hp", True, True)


def history(runs, sd):
    rng = np.random.default_rng(runs)
    logs = rng.normal(rng.normal(1.5, sd, (runs, 1, 2)), 0.003, (runs, 4, 2)).reshape(-1, 2)
    table = pd.DataFrame(10**logs, columns=["Ti49", "Sr88"])
    return table.assign(source="NIST612", date=np.arange(4 * runs) // 4)


def test_upkeep_stops_no_case_and_each_run_is_checked(command):
    history(20, 0.003).to_csv("lab/references.csv", index=False)
    with Path("lab/lab.toml").open("a") as config:
        config.write('drift = "references.csv"\n')
    assert command("fit --config lab/lab.toml --out fit.nc")[0] == 0
    assert json.loads(command("inspect fit.nc --json")[1])["label"] == "lr"

    def found(table):
        table.to_csv("lab/case.csv", index=False)
        code, out, err = command(f"{COMPARE} --fitted fit.nc --no-range --json")
        assert code == 0, err
        return {one["code"]: one["text"] for one in json.loads(out)["findings"]}

    pd.concat([history(20, 0.003), history(1, 0.003).assign(date=99)]).to_csv(
        "lab/references.csv", index=False
    )
    assert found(CASE.table()).keys() & {"no-reference", "drift-parted"} == {"no-reference"}
    days = history(2, 0)
    days.loc[days.date == 1, "Sr88"] *= 1.05
    assert (
        "NIST612 in run 1 is out"
        in found(
            pd.concat([CASE.table().assign(date=0), days]).rename(columns={"source": "Sample Name"})
        )["reference-out-of-control"]
    )
    history(30, 0.02).to_csv("lab/references.csv", index=False)
    assert "drift-parted" in found(CASE.table())
    CASE.table().to_csv("lab/case.csv", index=False)
    line = (
        "sensitivity --config lab/lab.toml --case-file lab/case.csv --fitted fit.nc --no-range "
        "--json"
    )
    assert json.loads(command(line)[1])["results"][-1]["label"] == "lr"


def test_two_validations_say_what_changed(command):
    Path("old.json").write_text(command("validate --config lab/lab.toml --json")[1])
    more = laboratory(2, seed=9, fragments=6)[BACKGROUND.columns]
    more.assign(source=more.source + 50).to_csv("lab/panes/new.csv", index=False)
    changes = json.loads(command("validate --config lab/lab.toml --against old.json --json")[1])[
        "changes"
    ]
    assert changes["procedure"].keys() == {"background", "digest of the background"}
    assert changes["figures"][0]["old"]["cllr"] != changes["figures"][0]["new"]["cllr"]
    error = command(f"{COMPARE} --validation old.json")[2]
    assert ("12 sources" in error, "14 sources" in error) == (True, True)


def test_odd_names_and_paths_above_the_temporary_folder(command, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "lab"))
    Path("lab/case.csv").rename("lab/10:30.csv")
    line = f"compare --config {tmp_path}/lab/lab.toml --case-file {tmp_path}/lab/10:30.csv"
    assert command(f"{line} --archive case.zip")[0] == 0
    assert verified(command)[0] == 0


def test_one_label_may_stand_on_both_sides(command):
    table = CASE.table()
    sides = (table[(table.source == "K") == is_control] for is_control in (True, False))
    CASE.method.compare(*(side.assign(source="1") for side in sides)).archive("case.zip")
    assert verified(command)[0] == 0
