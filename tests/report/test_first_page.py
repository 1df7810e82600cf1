"""The page that an examiner signs."""

import html
import re

import pandas as pd
import pytest
from helpers import laboratory

import gff_pymc as gff
from gff_pymc._report import digits

DETAILS = {
    "reference": '7"; } </style><b>',
    "background": "<i>panes",
    "examiner": "<u>first",
    "reviewer": "<s>second",
}


@pytest.fixture(scope="module")
def table():
    return laboratory(22, seed=4)


@pytest.fixture(scope="module")
def method(table):
    background = gff.read_measurements(table[table.source > 1], transform="log10")
    return gff.Hierarchical(sampler="exact").fit(background, seed=1)


def first_page(method, table, tmp_path, **options):
    own = table[table.source == 0]
    labels = own.fragment.map({1: "K", 2: "K", 3: "K", 4: "Q1", 5: "Q2"})
    case = own.assign(source=labels)
    case.loc[case.source == "Q2", ["Mn55", "Zr90"]] *= [3, 2]
    results = gff.compare_case(method, pd.DataFrame(case), "K", **options)
    gff.write_report(results, tmp_path / "case.html", details=DETAILS)
    page = (tmp_path / "case.html").read_text(encoding="utf-8")
    first = re.search('<section class="first">(.*?)</section>', page, re.DOTALL)[1]
    return page, " ".join(html.unescape(re.sub("<[^>]*>", " ", first)).split())


@pytest.mark.slow
def test_it_stands_alone(method, table, tmp_path):
    page, text = first_page(method, table, tmp_path)
    for words in (
        "K (3 fragments, 12 spots)",
        "At least one group of the recovered material (Q1, Q2)",
        "Tests on 20 sources cannot back a larger figure",
        "differs far beyond any true pair, in Mn55, Zr90",
        "The examiner describes it as: <i>panes.",
        "tested on 20 sources of known origin, in 190 pairings",
        "Activity",
        "Drift",
        "relevance of the background",
        "Examiner: <u>first",
        "Reviewer: <s>second",
    ):
        assert words in text
    assert text.count("far beyond") == text.count("came from the same source as K") == 1
    assert not re.search("<[ius]>|</style><b>", page)


def test_without_a_range_it_says_so_first_and_gives_no_words(method, table, tmp_path):
    page, text = first_page(method, table, tmp_path, no_range=True)
    assert text.index("NOT VALIDATED") < text.index("The items")
    assert "differs far beyond any true pair" in text
    assert not re.search("support for H[pd]", page)


@pytest.mark.parametrize(
    ("value", "lower", "upper", "written"),
    [
        (0.24031, 0.1512, 0.3711, "0.24 (0.15 to 0.38)"),
        (0.01923, 0.0121, 0.0307, "0.019 (0.012 to 0.031)"),
        (12.34, 3.1, 41.2, "12 (3 to 42)"),
        (0.004, 0, 0.9, "0.004 (0.000 to 0.900)"),
        (3e-5, 1e-5, 6e-5, "0.00003 (0.00001 to 0.00006)"),
        (1.0, 1 - 1e-13, 1.0, "1"),
        (0.24031, None, None, "0.24"),
    ],
)
def test_an_interval_sets_the_digits(value, lower, upper, written):
    assert digits.figure({"x": value, "x_lower": lower, "x_upper": upper}, "x") == written


@pytest.mark.slow
@pytest.mark.long
def test_a_validation_report_shows_what_one_more_fragment_buys(method, tmp_path):
    gff.write_report(gff.validate(method), tmp_path / "v.html")
    page = (tmp_path / "v.html").read_text(encoding="utf-8")
    assert re.findall(r"<td>(\d against \d)</td>", page) == [
        "2 against 1",
        "3 against 1",
        "4 against 1",
        "3 against 2",
    ]
    assert re.search(r"Cllr</td><td>[\d.]+ \([\d.]+ to [\d.]+\)", page)
    assert "Equal error rate" in page
    assert "Cllr_cal" in page
