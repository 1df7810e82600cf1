"""Any other system, through `gff.Scorer`."""

import numpy as np
import pytest
from helpers import case

import gff_pymc as gff


def by_distance(weight, seen=None):
    def fit(background):
        if seen is not None:
            seen.append(len(background.labels))
        unit = background.values.std(0)
        return lambda a, b: 2 - weight * np.linalg.norm((a.mean(0) - b.mean(0)) / unit)

    return fit


def test_a_scorer_is_validated_calibrated_grouped_and_reported(glass, tmp_path):
    seen = []
    method = gff.Scorer(by_distance(5, seen), "distance").fit(glass.background)
    specific, unknown = case(glass, 1, 2)
    result = method.compare(specific, unknown)
    assert result.log10 == pytest.approx(
        by_distance(5)(glass.background)(specific.values, unknown.values)
    )
    assert result.to_dict()["log10_numerator"] is None
    assert result.supported_range[0] < 0 < result.supported_range[1]
    assert min(seen) < 80  # The folds were fitted without their sources.

    validation = gff.validate(
        [method, gff.calibrate(method), gff.LikelihoodRatio()], glass.specific, glass.unknown
    )
    assert validation.methods == ("distance", "distance-calibrated", "lr")
    assert validation.metrics.cllr["distance-calibrated"] < validation.metrics.cllr["distance"]
    gff.write_report(result, tmp_path / "case.html", validation=validation)
    assert "distance" in (tmp_path / "case.html").read_text()

    rows = np.vstack([specific.values, glass.unknown.select(1).values, unknown.values])
    items = gff.read_measurements(rows, source=list("KKKabcd"), features=specific.features)
    assert list(gff.compare_case(method, items, "K", group=True).groups) == [("a", "b"), ("c", "d")]
    with pytest.raises(gff.InputError, match="cannot be stored"):
        method.save(tmp_path / "fit.nc")


def test_two_systems_of_one_name_do_not_share_a_digest(glass):
    digests = [gff.Scorer(by_distance(w), "same").fit(glass.background).digest for w in (5, 5, 6)]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda _: 1.0, "must return a function"),
        (lambda _: lambda a, b: a, "must return one number"),
        (lambda _: lambda a, b: "high", "must return one number"),
    ],
)
def test_a_system_of_the_wrong_shape_is_refused(glass, fit, message):
    with pytest.raises(gff.InputError, match=message):
        gff.Scorer(fit, "mine").fit(glass.background)


def test_a_value_that_is_no_number_is_unreliable(glass):
    method = gff.Scorer(lambda _: lambda a, b: np.nan, "mine").fit(glass.background)
    with pytest.warns(gff.UnreliableWarning, match="not finite"):
        assert not method.compare(*case(glass, 1, 1)).reliable
