"""What release 0.3.0 stored and computed. The files in data/format-3-laboratory are never edited.

They are synthetic, and that release wrote all the fits, reports and values among them.
"""

import json
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, build

import gff_pymc as gff
from gff_pymc._report.record import Record, without_record

FOLDER = ROOT / "tests/data/format-3-laboratory"
STORED = ["calibrated", "hierarchical", "gff", "bf", "lr"]
METHODS = ["gff", "gff-shared", "bf-prosecution", "bf-defense", "bf-oracle", "lr", "hierarchical"]
KEYS = "log10", "log10_raw", "log10_supported", "supported_range", "mcse", "digest"

pytestmark = pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")  # Few draws are kept.


def values(method, **options):
    """Weigh three unknowns, at sizes whose readings were stored and at sizes whose were not."""
    run = gff.read_measurements(FOLDER / "run.csv", transform="log10")
    results = [
        method.compare(run.select("K"), run.select(q), **options) for q in ("Q1", "Q2", "Q3")
    ]
    return [{key: result.to_dict()[key] for key in KEYS} for result in results]


def fitted_anew(name):
    background = gff.read_measurements(FOLDER / "glass.csv", transform="log10")
    return build(name).fit(background, sampler="exact", seed=1)


@pytest.fixture(scope="module")
def pinned():
    return json.loads((FOLDER / "values.json").read_text())


@pytest.mark.parametrize("name", STORED)
def test_a_stored_fit_keeps_its_values_also_when_it_is_stored_again(name, pinned, tmp_path):
    loaded = gff.load(FOLDER / f"{name}.nc")
    loaded.save(tmp_path / "again.nc")
    for method in (loaded, gff.load(tmp_path / "again.nc")):
        for today, then in zip(values(method), pinned["stored"][name], strict=True):
            assert today.pop("mcse") >= then["mcse"] - 1e-9  # It now counts the calibration's.
            assert today == {key: pytest.approx(then[key], abs=1e-4) for key in today}


@pytest.mark.parametrize("name", METHODS)
def test_a_new_fit_gives_the_values_of_the_release(name, pinned):
    found = values(fitted_anew(name), no_range=True)
    # The release's own hierarchical values differ by up to 2.3e-6 between processors.
    rounding = 1e-5 if name == "hierarchical" else 1e-6
    for today, then in zip(found, pinned["seeded"][name], strict=True):
        assert today["digest"] == then["digest"]
        assert today["log10"] == pytest.approx(then["log10"], abs=rounding + 5 * then["mcse"])


@pytest.fixture
def laboratory_folder(tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path / "laboratory")
    monkeypatch.chdir(tmp_path / "laboratory")


@pytest.mark.parametrize(
    "name", ["stored", "calibrated", "lone", "methods", "validation", "validation-calibrated"]
)
@pytest.mark.slow
def test_a_report_verifies_by_its_values(name, laboratory_folder, command):
    code, out, err = command(f"verify {name}.html")
    assert code == 0, out + err
    assert "Its wording was not compared" in " ".join(out.split())


def test_a_prior_file_still_opens(laboratory_folder):
    assert gff.Prior.from_toml(Path("prior.toml")) == gff.load("bf.nc").prior


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("stored", "&lt;= -1.15", "&lt;= -2.15"), ("lone", "at least 51 times", "at least 510 times")],
)
def test_a_changed_value_fails_even_under_a_new_checksum(
    name, old, new, laboratory_folder, command
):
    page = Path(f"{name}.html").read_text(encoding="utf-8")
    record, _ = Record.taken_from(page, name)
    forged = record.put_into(without_record(page).replace(old, new))
    Path("forged.html").write_text(forged, encoding="utf-8")
    code, out, _ = command("verify forged.html")
    assert (code, "page says" in out, "was changed" in out) == (1, True, False)


FORMAT_4 = ROOT / "tests/data/format-4-laboratory"  # The same files, as release 0.4.0 used them.


@pytest.mark.parametrize(
    "name", [*STORED, *(pytest.param(n, marks=pytest.mark.slow) for n in ("bf-model", "gff-model"))]
)
def test_a_fit_of_format_4_keeps_its_values(name):
    model = FORMAT_4 / "mine.py" if "model" in name else None
    pinned = json.loads((FORMAT_4 / "values.json").read_text())["stored"][name]
    for today, then in zip(
        values(gff.load(FORMAT_4 / f"{name}.nc", model=model)), pinned, strict=True
    ):
        assert today == {key: pytest.approx(then[key], abs=1e-4) for key in today}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stored", "lone", "blank", "validation"])
def test_a_report_of_format_4_verifies_and_says_if_it_was_corrected(name, command):
    code, out, err = command(f"verify {FORMAT_4 / name}.html")
    assert code == 0, out + err
    assert ("CORRECTED SINCE" in out) == (name == "blank")
