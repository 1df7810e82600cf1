"""Values from a separate implementation. benchmarks/accuracy.py runs every row and sampler."""

import pytest
from helpers import build, case, reference

import gff_pymc as gff

BAYES = ["bf-prosecution", "bf-defense", "bf-oracle"]
# An ordinary match, the outlier, a nearly collinear window, and two different-source pairs.
HARD = {(1, 1), (13, 13), (168, 168), (1, 2), (168, 1)}


def check(nfi, name, sampler, tolerance, rows):
    method = build(name).fit(nfi.background, sampler=sampler, seed=1)
    assert rows
    for row in sorted(rows, key=lambda row: row.specific):
        result = method.compare(*case(nfi, row.specific, row.unknown), no_range=True)
        assert result.reliable, result
        for key in ("log10", "log10_numerator", "log10_denominator"):
            assert getattr(result, key) == pytest.approx(getattr(row, key), abs=tolerance), row


def hard_rows(name):
    return [row for row in reference(name) if (row.specific, row.unknown) in HARD]


@pytest.mark.parametrize(
    ("name", "tolerance"), [("gff", 0.02), ("lr", 0.001), *((n, 0.03) for n in BAYES)]
)
@pytest.mark.slow
def test_exact(nfi, name, tolerance):
    check(nfi, name, "exact", tolerance, reference(name))


@pytest.mark.slow
@pytest.mark.long
def test_gff_by_nuts(nfi):
    check(nfi, "gff", "nuts", 0.05, reference("gff"))


@pytest.mark.slow
@pytest.mark.long
def test_gff_by_metropolis(nfi):
    check(nfi, "gff", "metropolis", 0.15, hard_rows("gff"))


@pytest.mark.slow
@pytest.mark.parametrize("name", BAYES)
@pytest.mark.long
def test_bayes_factor_by_nuts(nfi, name):
    check(nfi, name, "nuts", 0.05, hard_rows(name))


@pytest.mark.slow
@pytest.mark.long
def test_all_pairs(nfi):
    table = {
        "gff": (0.9789, 0.315, 0.230, 2.11, -2.86),
        "bf-prosecution": (0.9959, 0.104, 0.081, 2.84, -7.38),
        "bf-oracle": (0.9952, 2.39, 0.098, 0.78, -33.1),
        "bf-defense": (0.9936, 24.1, 0.121, -10.4, -127.6),
        "lr": (0.9777, 0.346, 0.241, 2.84, -3.40),
    }
    found = gff.validate(
        [*map(build, table)], nfi.specific, nfi.unknown, background=nfi.background, seed=1
    ).metrics
    assert (found.n_same == 320).all()
    assert (found.n_different == 102_080).all()
    for name, (auc, *rest) in table.items():
        assert found.auc[name] == pytest.approx(auc, abs=1e-4)
        keys = ["cllr", "cllr_min", "median_log10_same", "median_log10_different"]
        assert list(found.loc[name, keys]) == pytest.approx(rest, rel=0.007)


def test_screening_chooses_the_papers_elements(nfi_folder):
    variances = gff.screen_features(gff.datasets.load_nfi(nfi_folder).background)
    assert list(variances.index[:4]) == ["Rb85", "Pb208", "La139", "Ce140"]
    published = {
        "Ti49": 0,
        "Sr88": 1,
        "K39": 1,
        "Zr90": 1,
        "Mn55": 1,
        "Ba137": 2,
        "Ce140": 6,
        "La139": 7,
        "Pb208": 12,
        "Rb85": 13,
    }
    assert (1e5 * variances).round().to_dict() == published
