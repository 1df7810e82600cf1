from dataclasses import replace

import numpy as np
import pytest
from helpers import case, codes, rows_of

import gff_pymc as gff


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s, u, b: (s, 100 * 10**u), "another scale"),
        (
            lambda s, u, b: (s, u - u.mean(0) + [b[:, 0].max() + 0.5, b[:, 1].min() - 0.5]),
            "far outside",
        ),
        (lambda s, u, b: (s, u + np.array([[0.15], [-0.15]])), "scatter"),
        (lambda s, u, b: (s, s[:2]), "identical rows"),
        (lambda s, u, b: (b[:3], u), "also in the background (source B1)"),
        (
            lambda s, u, b: (np.vstack([s[:2], s[:2].mean(0) + np.array([1e-5, 0])]), u),
            "nearly collinear",
        ),
    ],
)
def test_each_guard_reaches_every_form_of_the_result(change, message, exact, glass):
    specific, unknown = (sample.values for sample in case(glass, 1, 1))
    assert not exact.compare(specific, unknown).warnings
    result = exact.compare(*change(specific, unknown, glass.background.values))
    for form in (repr(result), result._repr_html_(), *[" ".join(result.to_dict()["warnings"])]):
        assert message in " ".join(form.split())


def test_logs_against_a_background_in_ppm(glass):
    ppm = replace(glass.background, values=100 * 10**glass.background.values)
    result = gff.Hierarchical().fit(ppm, sampler="exact").compare(*case(glass, 1, 1), no_range=True)
    assert "other-scale" in codes(result)


def test_duplicated_sources_and_a_floor(glass):
    values = glass.background.values.copy()
    values[3:6] = values[:3]
    floor = np.quantile(values[:, 0], 0.2)
    values[:, 0] = np.maximum(values[:, 0], floor)
    method = gff.Hierarchical().fit(replace(glass.background, values=values), sampler="exact")
    first, of_background, second = method.compare(
        [[floor, 0.5]], [[floor + 0.01, 0.51]], no_range=True
    ).warnings
    assert "B1 = B2" in first
    assert "floor of non-detects for Pb208" in of_background
    assert "floor for Pb208" in second


def test_guards_are_rare_on_nfi_cases(nfi):
    method = gff.GFF(draws=20).fit(nfi.background, sampler="exact", seed=1)
    warnings = {
        label: method.compare(*case(nfi, label, label)).warnings for label in nfi.specific.labels
    }
    assert "scatter" in warnings["13"][0]
    assert all("collinear" in warnings[label][0] for label in ("17", "21", "168"))
    assert np.mean([any("collinear" not in w for w in found) for found in warnings.values()]) < 0.03


def test_sources_without_replicates_cannot_inflate_the_gff_in_silence(glass):
    def fit(replicated):
        rows = (np.arange(240) < 3 * replicated) | (np.arange(240) % 3 == 0)
        return gff.GFF().fit(rows_of(glass.background, rows), sampler="exact")

    assert "keeps only 33%" in fit(20).compare(*case(glass, 1, 1)).warnings[0]
    with pytest.raises(gff.InputError, match="keeps only 11%"):
        fit(5)


def test_a_mistyped_background_value_is_named(glass):
    values = glass.background.values.copy()
    values[7, 0] = 63
    method = gff.GFF().fit(replace(glass.background, values=values), sampler="exact")
    (warning,) = method.compare(*case(glass, 1, 1)).warnings
    assert "background source B3 scatter" in warning


def test_raw_counts_against_logs_are_refused(exact, glass):
    counts = replace(glass.unknown, values=1e8 * 10**glass.unknown.values)
    with pytest.raises(gff.InputError, match="another scale"):
        exact.compare(glass.specific.select(1), counts.select(1))
    with pytest.raises(gff.InputError, match="another scale"):
        gff.validate(exact, glass.specific, counts)
