"""Guesses about meaning: each gets a warning, and the option that the warning names settles it."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import told
from openpyxl import Workbook

import gff_pymc as gff

ELEMENTS = ["Ti49", "Mn55", "Sr88"]


def spots(sources=3, each=4, seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(rng.normal(2, 0.2, (sources, 1, 3)), 0.01, (sources, each, 3))
    table = pd.DataFrame((10**logs).reshape(-1, 3).round(2), columns=ELEMENTS)
    return table.assign(source=np.repeat([f"S{at}x" for at in range(sources)], each))


def warnings(data, **options):
    return told(gff.read_measurements(data, **options))


def named(names):
    return spots(1, len(names))[ELEMENTS].assign(Sample=names)


@pytest.mark.parametrize(
    "names",
    [
        ["LAB-2231", "LAB-2232", "LAB-2233"],
        ["LAB-0001", "LAB-0002", "LAB-0003"],
        ["W 17", "W 18", "W 19"],
        ["A-301", "A-302", "B-515", "B-516"],
        [f"G_{at}" for at in range(1, 61)],
    ],
)
def test_numbers_that_do_not_look_like_spots(names):
    apart, pooled = re.findall(r"--name-pattern ('.*?')", warnings(named(names)))
    for pattern, sources in ((apart, len(names)), (pooled, len({name[0] for name in names}))):
        (pattern,) = shlex.split(pattern)
        assert len(gff.read_measurements(named(names), name_pattern=pattern).labels) == sources
        assert not warnings(named(names), name_pattern=pattern)


@pytest.mark.parametrize("names", [["K-1", "K-2", "K-4"], ["K_4", "K_5", "Q_6", "Q_7"]])
def test_numbers_that_do(names):
    assert not warnings(named(names))


@pytest.mark.parametrize("form", ["{} [shot {}]", "{}_s{}", "{} ( line {} )", "{}-{}um"])
def test_a_suggested_pattern_works(form):
    table = named([form.format(source, at) for source in ("K", "Q1") for at in (1, 2)])
    (pattern,) = shlex.split(re.findall(r"--name-pattern ('.*?')", warnings(table))[-1])
    assert gff.read_measurements(table, name_pattern=pattern).labels == ("K", "Q1")


def test_a_column_among_elements_that_is_none():
    table = spots().assign(Humidity=np.random.default_rng(1).uniform(40, 60, 12).round(1))
    assert re.search("'Humidity' .* was not taken for a feature.*--features", warnings(table))
    assert not warnings(table, features=[*ELEMENTS, "Humidity"])


def test_copied_rows_and_their_option():
    table = pd.concat([spots(), spots()[:5]], ignore_index=True)
    assert re.search(r"5 rows identical.*row 12 \(S0x\).*--copies drop", warnings(table))
    assert not warnings(table, copies="keep") + warnings(table, copies="drop")
    dropped = gff.read_measurements(table, copies="drop")
    np.testing.assert_array_equal(dropped.values, spots()[ELEMENTS])
    assert "5 rows of copies" in repr(dropped)


@pytest.mark.parametrize("seed", range(20))
def test_rounding_and_correlation_alone_raise_no_doubt(seed):
    rng = np.random.default_rng(seed)
    n, each, p = rng.integers([1, 2, 1], [80, 9, 5])
    shared = rng.normal(size=(n, each, 1)) * rng.uniform(0, 2)
    values = rng.normal(50, 10, (n, 1, 1)) + rng.normal(size=(n, each, p)) + shared
    step = rng.choice([0.01, 0.1, 0.5, 1, 2])
    rounded = (np.round(values / step) * step).round(2).reshape(-1, p)
    assert not warnings(rounded, source=np.repeat(np.arange(n), each))


@pytest.mark.parametrize(
    "derived",
    [
        lambda t: (3 - 0.004 * t.Ti49).round(5),
        lambda t: (t.Ti49 + t.Mn55).round(2),
        lambda t: (t.Ti49 / t.Sr88).round(4),
        lambda t: np.log10(t.Mn55).round(5),
    ],
)
def test_features_that_are_functions_of_one_another(derived):
    table = spots(12)
    table["Zr90"] = derived(table)
    assert re.search("Zr90 are functions of one another.*--features", warnings(table))
    assert not warnings(table, features=ELEMENTS)


def test_a_column_for_each_sample(tmp_path):
    (path := tmp_path / "ri.csv").write_text("A,B,C\n1.5181,1.5192,1.5170\n1.5182,1.5191,\n")
    assert "--layout columns" in warnings(path, bad_cells="drop")
    read = gff.read_measurements(path, layout="columns", features=["ri"])
    assert (read.sources.tolist(), read.features) == (list("AABBC"), ("ri",))
    assert read.values.ravel().tolist() == [1.5181, 1.5182, 1.5192, 1.5191, 1.5170]


@pytest.mark.parametrize("other", ["DRS Settings", "Reference Material Values", "Sheet 2"])
def test_the_data_sheet_is_chosen(tmp_path, other):
    book = Workbook()
    book.active.title = other
    for row in (
        ["Index", "Si29"],
        ["Mode", "fast"],
        ["Sr88", 78.4],
        ["Ti49", 44],
        ["User", "none"],
    ):
        book.active.append(row + [1.5] * (other != "Sheet 2"))
    page = book.create_sheet("Data")
    for row in (list(spots()), *spots().to_numpy().tolist()):
        page.append(row)
    book.save(tmp_path / "run.xlsx")
    assert len(gff.read_measurements(tmp_path / "run.xlsx")) == 12


def test_a_heading_may_repeat_unless_it_is_used():
    table = spots().assign(a=2.5, b=2.5).rename(columns={"a": "Sr (K)", "b": "Sr (K)"})
    assert gff.read_measurements(table).features == tuple(ELEMENTS)
    with pytest.raises(gff.InputError, match="twice"):
        gff.read_measurements(spots().rename(columns={"Mn55": "Ti49"}))


def test_a_second_header_with_other_features_is_named(tmp_path):
    second = spots().rename(columns={"Ti49": "Pb208", "Sr88": "La139"})
    (path := tmp_path / "two.csv").write_text(
        spots().to_csv(index=False) + second.to_csv(index=False)
    )
    with pytest.raises(gff.InputError, match="second header in row 14"):
        gff.read_measurements(path)


def test_real_ties_from_rounding_get_no_warning(xtc_folder):
    assert not warnings(xtc_folder / "xtc_data.csv", source="batchnumber")
