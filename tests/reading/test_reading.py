import codecs
import csv
import io
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import codes
from hypothesis import given, settings
from hypothesis import strategies as st

import gff_pymc as gff
from gff_pymc._data import names

LABELS = ["1.1", "1.10", "007", "7", "NA", "Tür 2", "a,b", 'say "x"', "=1+1", "<b>", "$x_1", "x;y"]
SPELLINGS = {
    "Pb208": ["Pb208", "208Pb", "pb-208", " Pb_ppm_m208 "],
    "K39": ["K39", "K 39 (ppm)", "39K"],
}
CLEAN = "source,Pb208,K39\nA,1.5,20\nA,2.5,30\nB,3.25,40\n"
VALUES = [[1.5, 20], [2.5, 30], [3.25, 40]]


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return gff.read_measurements(path, **options)

    return reader


def grid(layout, labels, heads, cells):
    if layout == "wide":
        return [
            ["Source", "Piece", *heads],
            *([s, i, *row] for i, (s, row) in enumerate(zip(labels, cells, strict=True))),
        ]
    if layout == "transposed":
        return [
            ["Element", *labels],
            *([head, *row] for head, row in zip(heads, zip(*cells, strict=True), strict=True)),
        ]
    rows = [
        [s, i, head, cell]
        for i, (s, row) in enumerate(zip(labels, cells, strict=True))
        for head, cell in zip(heads, row, strict=True)
    ]
    return [["source", "replicate", "element", "ppm"], *rows]


@settings(max_examples=300)
@given(
    layout=st.sampled_from(["wide", "long", "transposed"]),
    separator=st.sampled_from([",", ";", "\t", "|", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    comma=st.booleans(),
    title=st.sampled_from([[], [["Glass survey"], []], [["Operator:", "J"]]]),
    margin=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    sources=st.lists(st.sampled_from(LABELS), min_size=2, max_size=5, unique=True),
    heads=st.tuples(*map(st.sampled_from, SPELLINGS.values())),
    seed=st.integers(0, 1000),
)
def test_round_trip(
    layout, separator, encoding, comma, title, margin, ending, sources, heads, seed
):
    labels = np.repeat(sources, 2).tolist()
    values = np.random.default_rng(seed).lognormal(0, 3, (len(labels), 2)).round(6) + 2**-10
    cells = [[repr(v).replace(".", "," if comma else ".") for v in row] for row in values.tolist()]
    rows = title + grid(layout, labels, heads, cells)
    rows = [["", *row, ""] for row in [*rows, []]] if margin else rows
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        if separator == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
                cell.data_type = "s"
            book.save(path)
        else:
            csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=ending).writerows(
                rows
            )
            path.write_bytes(text.getvalue().encode(encoding))
        found = gff.read_measurements(path)
    assert (found.features, list(found.sources)) == (("Pb208", "K39"), labels)
    np.testing.assert_array_equal(found.values, values)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# exported, by hand\n\n" + CLEAN + ",,\n",
        CLEAN.replace("K39\n", "K39\n,ppm,ppm\n"),
        CLEAN.replace("B,", "source,Pb208,K39\nB,"),
        '"source" "Pb208" "K39"\n"1" "A" 1.5 20\n"2" "A" 2.5 30\n"3" "B" 3.25 40\n',
        ",source,Pb208,K39\n0,A,1.5,20\n1,A,2.5,30\n2,B,3.25,40\n",
        "id,source,Pb208,Pb208_2SE,K39,K39 LOD,note\n9,A,1.5,1,20,1,ok\n"
        "5,A,2.5,1,30,1,\n7,B,3.25,1,40,1,\n",
        "source,A,A,B\nreplicate,1,2,1\nPb208,1.5,2.5,3.25\nK39,20,30,40\nTotal,21.5,32.5,43.25\n",
        "source,isotope,value,sd\nA,Pb208,1.5,1\nA,Pb208,2.5,1\nA,K39,20,1\n"
        "A,K39,30,1\nB,39K,40,1\nB,Pb208,3.25,1\n",
        "source,Lauf,element,value\nA,x,Pb208,1.5\nA,y,Pb208,2.5\nA,y,K39,30\nA,x,K39,20\n"
        "B,x,K39,40\nB,x,Pb208,3.25\n",
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    ],
)
def test_ordinary_savings(read, content):
    found = read(content)
    assert (found.features, list(found.sources), found.values.tolist()) == (
        ("Pb208", "K39"),
        list("AAB"),
        VALUES,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source;Pb208\nA;1,234\nA;2,500\n", "ambiguous.*decimal="),
        ("source;Pb208\nA;1.234\nA;2,5\n", "ambiguous.*decimal="),
        ("source,Pb208,208Pb\nA,1,2\n", "Pb208 appears twice"),
        ("source,replicate,element,ppm\nA,1,Pb208,1\nA,1,Pb208,2\n", "appears twice"),
        ("source,element,ppm\nA,Pb208,1\nA,Pb208,2\nA,K39,2\n", "ambiguous.*replicate"),
        (CLEAN.replace("2.5", "2,5"), "row 3 has more values"),
        (CLEAN.replace("A,2.5", ",2.5"), "row 3.*label is blank"),
        (CLEAN.replace("2.5", "2_5"), "row 3.*not a finite number"),
        ("Pb208,K39\n1.5,20,7\n2.5,30,8\n", "row 2 has more values"),
        ("source Pb208 K39\nA 1.5 20\nA 30\nB 2.5 40\n", "row 3 has fewer values"),
        ("source,Pb208,look\nA,1.5,good\nA,2.5,average\n", "row 3.*summary row"),
        (CLEAN.replace("A,1.5", '"A,1.5'), "never closed"),
        (CLEAN.split("\n", 1)[1], "header_rows=0"),
        ("source,Pb208\n", "no measurements"),
        (b"PK\x03\x04junk", "not a readable .xlsx"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(gff.InputError, match=message):
        read(content)


def test_options_settle_ambiguity(read):
    text = "source;Pb208\nA;1,234\nA;2,500\n"
    assert read(text, decimal=",").values[0, 0] == 1.234
    assert read(text, decimal=".").values[0, 0] == 1234
    assert read("source;Pb208\nA;1.234,5\nA;2,500\n").values[:, 0].tolist() == [1234.5, 2.5]
    assert read("Pb208\n1,5\n2,5\n").values[:, 0].tolist() == [1.5, 2.5]
    czech = CLEAN.replace("A", "č").encode("cp1250")
    assert codes(read(czech)) == ["encoding-guessed"]
    assert codes(read("source,Вес\nA,1\nA,3\n".encode("cp1251"))) == ["encoding-guessed"]
    assert read(czech, encoding="cp1250").labels == ("č", "B")


def test_bad_cells_come_together_and_change_only_by_option(read):
    text = CLEAN + "B,<0.2,50\nB,#NUM!,\nB,-1,<LOD\n"
    with pytest.raises(gff.InputError, match="5 cell") as error:
        read(text, transform="log10")
    for place in (
        "row 5, column 2",
        "row 6, column 2",
        "row 6, column 3",
        "row 7, column 2",
        "row 7, column 3",
        "lab.csv",
        "bad_cells=",
    ):
        assert place in str(error.value)
    found = read(text, transform="log10", below_limit=0.5, bad_cells="drop")
    np.testing.assert_allclose(10**found.values, [*VALUES, [0.1, 50]])
    dropped, substituted = (one.text for one in found._sample.origin.warnings)
    assert "dropped for 4 cell" in dropped
    assert "row 5" in substituted


def test_preparation_order(read):
    text = "source,shard,Pb208,Si29\nA,1,10,10\nA,1,2000,20\nA,2,5,50\nB,1,3,3\n"
    found = read(text, transform="log10", internal_standard="29Si", fragment="shard")
    assert (found.features, list(found.sources)) == (("Pb208",), list("AAB"))
    np.testing.assert_allclose(found.values[:, 0], [1, -1, 0])


def test_raw_samples_are_prepared_like_the_background(glass, exact):
    raw = [
        data.to_frame().assign(Pb208=lambda f: 10**f.Pb208, Rb85=lambda f: 10**f.Rb85)
        for data in glass
    ]
    background = gff.read_measurements(raw[0], transform="log10", bad_cells="drop")
    unknown = pd.concat([raw[2][:2], raw[2][:1].assign(Rb85=0)])
    result = gff.GFF().fit(background, sampler="exact", seed=1).compare(raw[1][:3], unknown)
    assert result.log10 == pytest.approx(
        exact.compare(glass.specific.select(1), glass.unknown.select(1)).log10
    )
    assert (result.preparation, result.n_unknown) == ("log10", 2)
    assert codes(result)[0] == "cells-changed"


def test_several_files_and_sheets(tmp_path):
    frame, book = pd.read_csv(io.StringIO(CLEAN)), tmp_path / "book.xlsx"
    frame[:2].to_csv(tmp_path / "first.csv", index=False)
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame(["See the other sheets"]).to_excel(
            writer, sheet_name="Notes", header=False, index=False
        )
        frame[:1].to_excel(writer, sheet_name="Old")
        frame[2:][["K39", "source", "Pb208"]].to_excel(writer, sheet_name="New")
    with pytest.raises(gff.InputError, match=r"'Old', 'New'.*sheet="):
        gff.read_measurements(book)
    assert (
        gff.read_measurements([tmp_path / "first.csv", book], sheet="new").values.tolist() == VALUES
    )
    with pytest.raises(gff.InputError, match="same file"):
        gff.read_measurements([book, book], sheet="New")


def test_identifiers_are_never_features(read):
    text = "id,Item,Piece,ablation,Pb208\n11,1,1,1,1.5\n12,1,2,2,2.5\n13,2,1,1,3.5\n"
    assert read(text, source="item").features == ("Pb208",)
    with pytest.raises(gff.InputError, match="identifier"):
        read(text, source="Item", features=["Piece"])
    assert (
        "'Item' holds several labels"
        in read(text, features=["Pb208"])._sample.origin.warnings[0].text
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("²⁰⁸Pb", "Pb208"),
        ("Se82", "Se82"),
        ("82Se", "Se82"),
        ("Se_ppm_m77", "Se77"),
        ("Mg24 mg/kg", "Mg24"),
        ("Pb208 SE", None),
        ("Pb208 (2SD)", None),
        ("V1", None),
        pytest.param("Pb" + "9" * 5000, None, id="endless"),
        ("Pb208/Pb206", None),
    ],
)
def test_isotope_spellings(name, expected):
    assert names.isotope(name) == expected


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("files.sheets.MOST_BYTES", "MB"),
        ("files.sheets.MOST_ROWS", "rows"),
        ("tables.layouts.MOST_FEATURES", "features"),
    ],
)
def test_limits(read, monkeypatch, limit, message):
    monkeypatch.setattr(f"gff_pymc._reading.{limit}", 1)
    with pytest.raises(gff.InputError, match=f"limit.*{message}|{message}.*limit"):
        read(CLEAN)


def test_doubtful_tables_warn(read, tmp_path):
    assert "row 5" in read(CLEAN + "Keskiarvo,2.417,30\n")._sample.origin.warnings[0].text
    assert (
        "'Object' holds several"
        in read(CLEAN.replace("source", "Object"))._sample.origin.warnings[0].text
    )
    (tmp_path / "other.csv").write_text(CLEAN.replace("A", "C"))
    both = gff.read_measurements([tmp_path / "other.csv", read(CLEAN)._sample.origin.name])
    assert "labels B occur in more than one" in both._sample.origin.warnings[0].text


def test_files_in_different_units_are_not_joined(tmp_path):
    def saved(source, heading):
        path = tmp_path / f"{source}.csv"
        path.write_text(f"source,{heading}\n{source},1.5\n{source},2.5\n", encoding="utf-8")
        return path

    alike = [saved("A", "Pb208 (ppm)"), saved("B", "208Pb [µg/g]"), saved("C", "Pb208")]
    assert gff.read_measurements(alike).labels == ("A", "B", "C")
    with pytest.raises(gff.InputError, match=r"units of Pb208 differ: ppm in .*ppb in .*D\.csv"):
        gff.read_measurements([*alike, saved("D", "Pb_ppb_m208")])


def test_a_sample_in_other_units_than_the_background_is_refused(read, tmp_path):
    rows = "".join(f"{i // 2},{1 + i**2 / 50}\n" for i in range(24))
    gff.LikelihoodRatio().fit(read("source,Pb208 (ppm)\n" + rows)).save(tmp_path / "fit.nc")
    method, specific = gff.load(tmp_path / "fit.nc"), [2.0, 2.1, 2.3]
    assert method.compare(specific, read("Pb208 (ppm)\n2.2\n")).reliable
    with pytest.raises(gff.InputError, match=r"units of Pb208 differ: ppm in .*ppb in "):
        method.compare(specific, read("Pb208 (ppb)\n2.2\n"))


def test_the_whole_file_settles_its_decimal_mark(read):
    commas, points = "Pb208;Sr88\n2,485;48,3\n2,389;47,0\n", "Pb208,Sr88\n2.485,48.3\n2.389,47.0\n"
    for text in (commas, points):
        for decimal in (None, ",", "."):
            assert read(text, features=["Pb208"], decimal=decimal).values[0, 0] == 2.485
    with pytest.raises(gff.InputError, match="ambiguous"):
        read("Mg25;Pb208\n51.100;2,49\n50.700;2,39\n", features=["Mg25"])


def test_an_sd_row_is_a_summary_only_beside_a_mean(read):
    text = "rep,analyst,Pb208\n1,SD,2.4\n2,JM,2.5\n3,JM,2.9\n"
    assert len(read(text)) == 3
    assert len(read(text + "Mean,,2.6\nSD,,0.26\n", bad_cells="drop")) == 3


def test_a_folder_or_a_glob_stands_for_its_tables(tmp_path):
    for number in (10, 2, 1, 3):
        (tmp_path / f"pane{number}.csv").write_text(f"source,Pb208\nP{number},1.5\nP{number},2\n")
    for name in ("README.txt", "photo.png", "~$pane1.xlsx", ".hidden.csv"):
        (tmp_path / name).write_text("no table")
    for path in (tmp_path, tmp_path / "pane*.csv"):
        found = gff.read_measurements(path)
        assert found.labels == ("P1", "P2", "P3", "P10")
        assert "and 1 more" in repr(found)
    with pytest.raises(gff.InputError, match="No file matches"):
        gff.read_measurements(tmp_path / "*.tsv")
