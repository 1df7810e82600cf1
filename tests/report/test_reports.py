import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import case
from matplotlib.figure import Figure

import gff_pymc as gff
from gff_pymc._report.verbal import DEFAULT_SCALE
from gff_pymc._validation.scoring import Scores

HOSTILE = "<b>$x_1 $\\bad{ =1+1"
PLOTS = ["boxes", "fiducial_auc", "calibration_discrepancy", "ece", "tippett", "pav"]


@pytest.fixture(scope="module")
def validation(exact, glass):
    return gff.validate(exact, glass.specific, glass.unknown)


def page(subject, tmp_path, **options):
    gff.write_report(subject, tmp_path / "report.html", **options)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', html))
    return re.sub(r"base64,[^\"]*", "", html)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PLOTS)
@pytest.mark.parametrize(
    "change",
    [
        lambda v, same: v,
        lambda v, same: 1000 * v - 5000,
        lambda v, same: np.where(same, 3.0, -3.0),
        lambda v, same: np.where(same, np.inf, -np.inf),
        lambda v, same: np.where(np.abs(v) > 2, np.copysign(np.inf, -v), v),
        lambda v, same: 0 * v,
    ],
)
def test_every_plot_draws_or_says_why_not(name, change, validation):
    values = change(validation.values.log10.to_numpy(), validation._inner.same)
    awkward = replace(
        validation,
        _inner=replace(validation._inner, scores={HOSTILE: Scores(values, np.zeros(400, int))}),
    )
    ax = Figure().add_subplot()
    assert getattr(gff.plots, name)(awkward, ax=ax) is ax
    ax.figure.draw_without_rendering()
    is_ordinary = np.array_equal(values, validation.values.log10.to_numpy())
    may_be_undefined = not is_ordinary and name not in ("boxes", "tippett")
    assert ax.has_data() or (may_be_undefined and ax.texts[0].get_text().startswith("Undefined"))


def test_tippett_draws_nothing_beyond_the_data(validation):
    ax = gff.plots.tippett(validation, ax=Figure().add_subplot())
    for line, values in zip(ax.lines, validation.log10(), strict=False):
        assert (line.get_xdata().min(), line.get_xdata().max()) == (values.min(), values.max())


def test_case_report(exact, glass, validation, tmp_path):
    pair = case(glass, 1, 2)
    result, other = exact.compare(*pair), gff.LikelihoodRatio().fit(glass.background).compare(*pair)
    html = page(result, tmp_path, others=[other], validation=validation, command="gff compare")
    bound = f"{validation.metrics.elub_lower.item():.2f}"
    for words in (
        f"log10 GFF = {bound} (limit)",
        f"own value, {result.log10:.2f}",
        "came from the same source as",
        "ENFSI",
        "for Hd over Hp",
        "R-hat",
        "Other methods",
        f"validated bound of {bound}",
        result.digest,
    ):
        assert words in html
    assert not re.search("guilt|probability (that|of)", html)


def test_an_unreliable_value_gets_no_words(exact, glass, tmp_path):
    html = page(replace(exact.compare(*case(glass, 1, 1)), reliable=False), tmp_path)
    assert "UNRELIABLE" in html
    assert "In words" not in html


def test_a_validation_of_another_method_is_refused(glass, validation, tmp_path):
    result = gff.GFF(tau=9).fit(glass.background, sampler="exact").compare(*case(glass, 1, 1))
    with pytest.raises(gff.InputError, match="the case's is gff-tau9"):
        page(result, tmp_path, validation=validation)


def test_labels_stay_text(glass, tmp_path):
    frames = [
        d.to_frame().replace({"source": {"1": HOSTILE}}).rename(columns={"Rb85": HOSTILE})
        for d in glass
    ]
    method = gff.GFF().fit(frames[0], sampler="exact", seed=1)
    result = method.compare(frames[1][:3], frames[2][:2])
    for html in (
        page(result, tmp_path),
        page(gff.validate({HOSTILE: method}, *frames[1:]), tmp_path),
        result._repr_html_(),
    ):
        assert "&lt;b&gt;$x_1" in html
        assert "<b>$" not in html


def test_verbal_scales(tmp_path):
    assert DEFAULT_SCALE.describe(2) == "moderately strong support for Hp over Hd"
    assert DEFAULT_SCALE.describe(-0.1).startswith("no support for either")
    (tmp_path / "s.toml").write_text('thresholds = [5]\nwords = ["little", "some"]')
    assert gff.VerbalScale.from_toml(tmp_path / "s.toml").describe(-1) == "some for Hd over Hp"
    with pytest.raises(gff.InputError, match="increasing"):
        gff.VerbalScale("mine", [10, 5], ["a", "b", "c"])


def test_a_validation_names_its_prior(glass, tmp_path):
    method = gff.BayesFactor("defense")
    found = gff.validate(method, glass.specific, glass.unknown, background=glass.background, seed=1)
    for text in (repr(found), page(found, tmp_path)):
        assert "For bf, the prior is defense" in text
