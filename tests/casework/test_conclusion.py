"""One value for a whole case."""

import html
import json
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from generated import BACKGROUND, Drawn, Options, method_for, read
from helpers import codes

import gff_pymc as gff

CASE = Drawn(Options("hierarchical", True, None), False, (3, 2), 0, 0)


def two_windows():
    """K1 gave A's Q4 and Q5. B's R4 and R5 are from a third source."""
    first, second, third = CASE.table(), replace(CASE, source=1).table(), CASE.table(4.0)
    parts = [
        first[:9].assign(source="K1", person=""),
        second[:9].assign(source="K2", person=""),
        first[9:].assign(source=lambda t: "Q" + t.fragment.astype(str), person="A"),
        third[9:].assign(source=lambda t: "R" + t.fragment.astype(str), person="B"),
    ]
    return pd.concat(parts, ignore_index=True)


def weighed(table, **options):
    return gff.compare_case(CASE.method, table, ["K1", "K2"], group=True, **options)


def test_it_is_the_mean_of_the_pairs_and_each_person_has_one():
    together = weighed(two_windows())
    (conclusion,) = together.conclusions
    ratios = [10**r.log10_supported for results in together.groups.values() for r in results]
    assert (len(ratios), conclusion.person, "persons-not-named" in codes(together)) == (
        4,
        None,
        True,
    )
    assert 10**conclusion.log10_supported == pytest.approx(np.mean(ratios))
    assert [part.share for part in conclusion.shares] == pytest.approx(
        np.divide(ratios, sum(ratios))
    )
    first, second = json.loads(json.dumps(weighed(two_windows(), person="person").to_dict()))[
        "conclusions"
    ]
    assert (first["person"], first["groups"], first["favours"]) == ("A", [["Q4", "Q5"]], "Hp")
    assert (second["person"], second["controls"], second["favours"]) == ("B", ["K1", "K2"], "Hd")


def test_one_pair_keeps_its_value():
    case = CASE.weigh(CASE.table())
    assert case.conclusions[0].log10_supported == case.results[0].log10_supported


def test_fragments_of_one_source_on_two_people_are_not_pooled():
    table = two_windows()
    table.loc[table.source == "Q5", "person"] = "B"
    assert ("Q4",) in weighed(table, person="person").groups
    table.loc[table.source == "Q5", "person"] = ""
    with pytest.raises(gff.InputError, match="Q5 has no person"):
        weighed(table, person="person")


@pytest.mark.filterwarnings("ignore::gff_pymc.UnreliableWarning")
@pytest.mark.parametrize(("rough", "is_reliable"), [(-50, True), (1, False)])
def test_an_unreliable_pair_counts_only_if_it_could_move_the_conclusion(rough, is_reliable):
    def system(_):
        def score(first, second):
            gap = np.abs(first.mean(0) - second.mean(0)).max()
            return (
                2 - 20 * gap
                if not abs(gap - 0.03) < 1e-9
                else SimpleNamespace(log10=rough, mcse=0.2, problems=["rough"])
            )

        return score

    method = gff.Scorer(system, "rough").fit(read(BACKGROUND))
    table = CASE.table()
    table = pd.concat([table, table[:9].assign(source="R", Sr88=table.Sr88 * 10**0.03)])
    (conclusion,) = CASE.weigh(table, method).conclusions
    assert conclusion.reliable == is_reliable


def test_page_one_reads_as_one_answer(tmp_path):
    details = {"propositions": {"K2": {"Hp": "It is from the <b>shop.", "Hd": "It is not."}}}
    gff.write_report(
        weighed(two_windows(), person="person"), tmp_path / "case.html", details=details
    )
    page = (tmp_path / "case.html").read_text(encoding="utf-8").split("</section>")[0]
    first, second = (
        html.unescape(box) for box in re.findall('class="value"><p><b>(.*?)</b>', page)
    )
    assert first.startswith("The measurements are")
    assert second.startswith("The recovered material differs from K1 and K2 far more")
    assert re.search("K2 alone: Hp: It is from the &lt;b&gt;shop.*?differs from K2", page)


@pytest.mark.slow
def test_a_validation_of_whole_cases_serves_the_shapes_that_it_covers():
    method = method_for(CASE.options)
    validation = gff.validate(method, case_shape=(2, 2), progress=False)
    guilty, innocent = validation.log10()
    assert (len(guilty), validation.to_dict()["case_shape"]) == (300, [2, 2])
    # The mean of a ratio under Hd is at most 1, up to the error of these few cases.
    assert np.mean(10**innocent) < 1 + 3 * np.std(10**innocent) / np.sqrt(len(innocent))
    assert np.median(guilty) > 0
    table = two_windows()
    assert "other-shape" not in codes(weighed(table, validation=validation))
    table.loc[table.source == "R5", "Ti49"] *= 3
    assert "other-shape" in codes(weighed(table, validation=validation))
    with pytest.raises(gff.InputError, match="too few sources"):
        gff.validate(method, case_shape="9x9")
