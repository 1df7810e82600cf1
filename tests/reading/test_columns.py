"""The table of columns, each feature's scale, and what a spreadsheet shows."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gff_pymc as gff
from gff_pymc._data.measurements import sample_of
from gff_pymc._reading.roles import read_drift, read_like

CLEAN = pd.DataFrame(
    {"source": [*"KKKQQQ"], "Ti49": [166.4, 169.7, 179.0, 150.5, 151.5, 149.5], "Sr88": 45.5}
).assign(Sr88=lambda table: table.Ti49[::-1].to_numpy() / 4)
SCALES = {"d13C": "feature:as-is", "Sr88": "feature:log10"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def isotopes(sources, replicates, seed):
    rng = np.random.default_rng(seed)
    values = np.repeat(rng.normal([-25, 1.7], [2, 0.2], (sources, 2)), replicates, 0)
    values += rng.normal(0, [0.1, 0.01], values.shape)
    labels = np.repeat(np.arange(sources), replicates)
    return pd.DataFrame({"source": labels, "d13C": values[:, 0], "Sr88": 10 ** values[:, 1]})


def saved(table, change, name="book.xlsx"):
    table.to_excel(name, index=False)
    book = openpyxl.load_workbook(name)
    change(book.active)
    book.save(name)
    return name


def test_the_table_is_shown_written_and_overridden(command):
    CLEAN.assign(made=20240304, ok=[0, 1] * 3, Ti49_2SE=1.5).to_csv("a.csv", index=False)
    shown = json.loads(command("inspect a.csv --json --transform log10 --write-config a.toml")[1])
    assert [(c["role"], c["scale"]) for c in shown["columns"]] == [
        ("source", None),
        *[("feature", "log10")] * 2,
        *[("ignored", None)] * 2,
        ("uncertainty", None),
    ]
    config = Path("a.toml")
    config.write_text(config.read_text().replace('Sr88 = "feature"', 'Sr88 = "ignored"'))
    line = "inspect a.csv --json --config a.toml"
    assert json.loads(command(line)[1])["features"] == ["Ti49"]
    again = json.loads(command(f"{line} --column ok=feature:as-is")[1])
    assert again["features"] == ["Ti49", "ok"]
    assert again["bad_cells"] == []


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Sr": "run"}, "columns are source, Ti49, Sr88"),
        ({"Sr88": "weight"}, "roles are source, .* feature:as-is"),
        ({"Sr88": "run", "Ti49": "run"}, "Only one"),
    ],
)
def test_a_wrong_override_lists_the_right_ones(columns, words):
    with pytest.raises(gff.InputError, match=words):
        gff.read_measurements(CLEAN, columns=columns)


def test_a_feature_that_adds_equals_one_that_was_made_for_logs():
    """A shift of 0.2 in x is a factor of 10^0.2 in 10^x, or 20 ln 10 in percent."""
    background, case = isotopes(30, 4, 1), isotopes(1, 6, 2).assign(source=[*"KKKQQQ"])

    def value(background, case, drift, **options):
        read = gff.read_measurements(background, **options)
        method = gff.Hierarchical(drift=drift).fit(read, sampler="exact", seed=1)
        method.save("fit.nc")
        stored = gff.load("fit.nc")
        return stored.compare(case[:3], case[3:], separate_runs=True, no_range=True).log10

    found = value(background, case, {"d13C": 0.2, "Sr88": 3}, columns=SCALES)
    raised = [table.assign(d13C=10**table.d13C) for table in (background, case)]
    expected = value(*raised, {"d13C": 20 * np.log(10), "Sr88": 3}, transform="log10")
    assert found == pytest.approx(expected, abs=1e-6)
    with pytest.raises(gff.InputError, match="No drift is given for d13C"):
        value(background, case, 3, columns=SCALES)


def test_days_are_compared_across_files(command):
    isotopes(20, 4, 1).to_csv("b.csv", index=False)
    case = isotopes(1, 7, 2)
    case[:4].assign(Date="2024-03-04").to_csv("k.csv", index=False)
    line = "compare --background b.csv --specific k.csv --unknown q.csv --method lr --json"
    for day, flags, is_told in [
        ("2024-03-04 16:00", "", False),
        ("2024-06-17", "", True),
        ("2024-06-17", " --run-column none", False),
    ]:
        case[4:].assign(when=day).to_csv("q.csv", index=False)
        (result,) = json.loads(command(line + flags)[1])["results"]
        assert any(one["code"] == "runs-not-named" for one in result["findings"]) == is_told


def test_a_workbook_is_read_as_it_is_shown():
    def change(sheet):
        sheet.row_dimensions[3].hidden = True
        sheet.column_dimensions["C"].hidden = True
        for (cell,) in sheet["B2:B7"]:
            cell.value, cell.number_format = cell.value / 100, "0.0%"

    read = gff.read_measurements(saved(CLEAN, change))
    assert read.values.ravel().tolist() == CLEAN.Ti49.drop(1).tolist()
    assert "column C, row 3" in sample_of(read).origin.warnings[0].text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_quotes_swallow_no_rows_but_a_note_may_have_lines(end):
    rows = ["source,note,Ti49", 'K,"chipped,1.5', "K,,2.5", 'Q,2" pane,3.5', "Q,,4.5"]
    Path("a.csv").write_bytes(end.join(rows).encode())
    with pytest.raises(gff.InputError, match="row 2: a quotation mark"):
        gff.read_measurements("a.csv")
    rows[1:4] = [f'K,"chipped, and{end}wet",1.5']
    Path("a.csv").write_bytes(end.join(rows).encode())
    assert len(gff.read_measurements("a.csv").values) == 2


def test_a_cells_unit_is_converted_only_if_the_columns_is_known():
    Path("a.csv").write_text("source,Ti (ppm),Sr\nK,170,45 ppm\nK,0.0179 %,46000 ppb\nK,171,47 ppm")
    assert gff.read_measurements("a.csv").values.tolist() == [[170, 45], [179, 46], [171, 47]]
    Path("a.csv").write_text("source,Ti,Sr\nK,170,45\nK,0.0179 %,46\n")
    with pytest.raises(gff.InputError, match="row 3"):
        gff.read_measurements("a.csv")


@pytest.mark.parametrize(
    ("line", "sources", "rows", "features"),
    [
        ("flags_and_dates.csv", 4, 16, 2),
        ("preparation_times.csv", 4, 16, 2),
        ("third_heading_row.csv", 4, 16, 2),
        ("third_heading_row.csv --header-rows 3", 4, 16, 2),
        ("numbered_specimens.csv", 30, 30, 3),
        ("units_in_cells.txt", 4, 15, 5),
        ("no_heading.csv --header-rows 0", 4, 15, 5),
        ("spots_without_separator.csv --name-pattern {source}{spot}", 4, 15, 5),
        ("two_value_columns.csv --column measured=feature", 4, 15, 5),
        ("comma_names.csv --features 1,3-dimethyl,toluene", 4, 15, 2),
        ('comma_names.csv --features "1,2-dimethyl"', 4, 15, 1),
        ("hidden_row.xlsx", 4, 15, 5),
        ("hidden_sheet.xlsx", 4, 15, 5),
    ],
)
def test_the_sample_files(command, inputs_folder, line, sources, rows, features):
    shown = json.loads(command(f"inspect {inputs_folder}/columns/{line} --json")[1])
    found = len(shown["sources"]), sum(shown["sources"].values()), len(shown["features"])
    assert found == (sources, rows, features)
    assert shown["bad_cells"] == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("no_heading.csv", "header_rows=0"),
        ("two_value_columns.csv", "'certified'.*columns={'measured': 'feature'}"),
        ("ditto_marks.csv", "row 3: a quotation"),
        ("error_labels.xlsx", "6 cells"),
    ],
)
def test_the_sample_files_that_are_refused(inputs_folder, name, words):
    with pytest.raises(gff.InputError, match=words):
        gff.read_measurements(inputs_folder / "columns" / name)


def test_isotopes_of_one_source_in_separate_runs(command, inputs_folder):
    at = inputs_folder / "columns"
    line = (
        f"compare --background {at}/isotopes_background.csv --case-file {at}/isotopes.csv --json "
        "--specific-id K --column Sr88=feature:log10 --method hierarchical --sampler exact "
        "--drift d13C=0.2 --drift d15N=0.3,Sr88=3 --separate-runs --archive case.zip"
    )
    (result,) = json.loads(command(line)[1])["results"]
    assert result["favours"] == "Hp"
    assert result["warnings"] == []
    assert command("verify case.zip")[0] == 0


def test_a_case_is_read_in_the_backgrounds_units_and_columns():
    table = CLEAN.assign(Si29=1000.0).rename(columns=lambda n: f"{n} ppm" if n != "source" else n)
    background = sample_of(gff.read_measurements(table, internal_standard="Si29"))
    Path("a.csv").write_text("source,Ti49,Sr88,Si29\nK,0.01664 %,37.375 ppm,0.1 %\n")
    assert read_like("a.csv", background, "unknown").values == pytest.approx(background.values[:1])
    other = table.rename(columns={"Si29 ppm": "Si29 wt%"})
    with pytest.raises(gff.InputError, match="units of Si29 differ"):
        read_like(other, background, "unknown")

    long = CLEAN.melt("source", var_name="element").assign(corrected=lambda t: 1.08 * t.value)
    background = sample_of(gff.read_measurements(long, columns={"corrected": "feature"}))
    assert background.values[0, 0] == pytest.approx(1.08 * 166.4)
    assert (read_like(long, background, "unknown").values == background.values).all()


def test_a_limit_in_another_unit_is_refused():
    Path("a.csv").write_text("source,Ti (ppm),Sr\nK,170,45\nK,<10 ppb,46\n")
    with pytest.raises(gff.InputError, match=r"row 3.* in ppm"):
        gff.read_measurements("a.csv", below_limit=1)


@pytest.mark.parametrize("drift", ["1,5%", "d13C=0,2,Sr88=3", "d13C=2%,Sr88=3", "d13C=1,Sr88=500"])
def test_a_drift_that_could_be_misread_is_refused(drift):
    background = sample_of(gff.read_measurements(isotopes(5, 3, 1), columns=SCALES))
    with pytest.raises(gff.InputError, match="drift"):
        read_drift(drift, background)


def test_an_override_wins_in_any_spelling_and_over_a_stored_fit(command):
    isotopes(20, 4, 1).to_csv("b.csv", index=False)
    isotopes(2, 3, 2).to_csv("c.csv", index=False)
    Path("a.toml").write_text('[columns]\n88Sr = "feature:as-is"')
    shown = command("inspect b.csv --json --config a.toml --column Sr88=feature:log10")[1]
    assert json.loads(shown)["columns"][2]["scale"] == "log10"
    command("fit --background b.csv --method lr --out fit.nc")
    line = "compare --fitted fit.nc --case-file c.csv --specific-id 0 --json --column Sr88=ignored"
    assert json.loads(command(line)[1])["results"][0]["features"] == ["d13C"]
