import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.stats import binomtest

import gff_pymc as gff
from gff_pymc import metrics
from gff_pymc._validation.metrics.intervals import Resampling

INF = np.inf
values = st.lists(
    st.sampled_from([-INF, -3000.0, -2.0, -0.5, 0.0, 0.3, 1.0, 4.0, 2000.0, INF]),
    min_size=1,
    max_size=12,
)


def true_ratios(rng, n_same=500, n_different=3000, separation=2.0):
    """Log10 ratios that are perfectly calibrated."""
    mean = separation**2 / 2
    return rng.normal(mean, separation, n_same) / np.log(10), rng.normal(
        -mean, separation, n_different
    ) / np.log(10)


def test_known_values():
    assert metrics.cllr([0], [0]) == metrics.cllr_min([1, 1], [1]) == 1
    assert metrics.cllr([1], [-1]) == pytest.approx(np.log2(1.1))
    assert metrics.cllr([INF], [-INF]) == metrics.cllr_min([2], [1]) == 0
    assert metrics.cllr([-3000], [-INF]) == pytest.approx(1500 * np.log2(10))
    assert metrics.misleading_rates([-1, 0, 1, 2], [0, 3]) == (0.25, 0.5)


@given(values, values)
def test_ranks_and_pav_match_brute_force(same, different):
    assert metrics.auc(same, different) == pytest.approx(
        stats.mannwhitneyu(same, different).statistic / len(same) / len(different)
    )
    _, codes, counts = np.unique(same + different, return_inverse=True, return_counts=True)
    shares = np.bincount(codes[: len(same)], minlength=len(counts)) / counts
    fitted = optimize.isotonic_regression(shares, weights=counts).x[codes]
    with np.errstate(divide="ignore"):
        best = np.log10(fitted * len(different)) - np.log10((1 - fitted) * len(same))
    assert metrics.cllr_min(same, different) == pytest.approx(
        metrics.cllr(best[: len(same)], best[len(same) :])
    )


@pytest.mark.filterwarnings("error")
@given(values, values)
def test_awkward_values_give_a_number_or_a_reason(same, different):
    curves = metrics.ece(same, different)
    assert curves.reported[30] == pytest.approx(metrics.cllr(same, different))
    assert (curves.calibrated <= curves.neutral + 1e-12).all()
    lower, upper = metrics.elub(same, different)
    assert lower <= 0 <= upper
    assert (np.abs(metrics.fiducial_auc(same, different, draws=20) - 0.5) <= 0.5 + 1e-9).all()
    found = metrics.calibration_discrepancy(same, different, draws=20)
    assert np.isfinite(found.simultaneous).all()
    assert bool(found.reason) != bool(len(found.lower))


@pytest.mark.parametrize(("same", "different"), [([], [1]), ([1], []), ([np.nan], [1])])
def test_missing_values_are_refused(same, different):
    with pytest.raises(gff.InputError, match="-source values"):
        metrics.cllr(same, different)


@pytest.mark.parametrize(
    ("shift", "stretch", "digits"), [(0, 1, 9), (1, 3, 9), (-0.5, 0.3, 9), (0.004, 1, 1)]
)
def test_agreement_with_lir(shift, stretch, digits):
    pytest.importorskip("lir", reason="needs lir, which needs Python 3.12")
    from lir import metrics as theirs
    from lir.algorithms.bayeserror import elub
    from lir.data.models import LLRData

    same, different = (
        shift + stretch * v.round(digits) for v in true_ratios(np.random.default_rng(0))
    )
    data = LLRData(features=np.r_[same, different], hypothesis=np.repeat([1, 0], [500, 3000]))
    assert metrics.cllr(same, different) == pytest.approx(theirs.cllr(data))
    assert metrics.cllr_min(same, different) == pytest.approx(theirs.cllr_min(data))
    assert metrics.elub(same, different) == pytest.approx(elub(data), abs=1e-9)


@pytest.mark.parametrize("n_different", [1000, 50_000])
def test_fiducial_auc_has_the_sampling_law(n_different):
    rng = np.random.default_rng(1)
    same, different = true_ratios(rng, n_different=n_different)
    draws = metrics.fiducial_auc(same, different)
    spread = np.std([metrics.auc(*true_ratios(rng, n_different=n_different)) for _ in range(100)])
    assert draws.mean() == pytest.approx(metrics.auc(same, different), abs=0.003)
    assert draws.std() == pytest.approx(spread, rel=0.3)
    # Logs in the thousands keep their order, and do not collapse into ties.
    assert metrics.fiducial_auc(same + 5000, different + 5000).mean() == pytest.approx(
        draws.mean(), abs=0.002
    )


def test_bands_cover_zero_at_about_their_nominal_rate():
    rng, pointwise, simultaneous = np.random.default_rng(2), [], []
    for seed in range(200):
        found = metrics.calibration_discrepancy(*true_ratios(rng, 320, 1500), draws=300, seed=seed)
        pointwise += list(found.pointwise.prod(0) < 0)
        simultaneous.append((found.simultaneous.prod(0) < 0).all())
    assert 0.90 <= np.mean(pointwise) <= 0.99
    assert 0.88 <= np.mean(simultaneous) <= 0.995


def test_a_hundredfold_overstatement_is_found():
    same, different = true_ratios(np.random.default_rng(3), 2000, 20_000)
    found = metrics.calibration_discrepancy(same + 2, different + 2)
    assert len(found.lower) >= 3
    assert (found.simultaneous[1] < 0).all()
    assert ((found.simultaneous[0] < -2) & (found.simultaneous[1] > -2)).all()


RESAMPLED = "cllr", "cllr_min", "cllr_cal", "eer", "auc"


def test_the_equal_error_rate_and_cllr_cal_of_two_normals():
    scores = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    # With unit variance and means of ±1, the true natural log ratio is twice the score.
    same, different = (2 * (scores + mean) / np.log(10) for mean in (1, -1))
    assert gff.metrics.eer(same, different) == pytest.approx(stats.norm.cdf(-1), abs=0.001)
    assert gff.metrics.cllr_cal(same, different) == pytest.approx(0, abs=0.002)
    assert gff.metrics.cllr_cal(same + 1, different + 1) > 0.3
    assert [gff.metrics.eer([1], [0]), gff.metrics.eer([0], [0])] == [0, 0.5]


def test_resampled_figures_are_those_of_repeated_sources():
    rng = np.random.default_rng(0)
    first, second = np.indices((12, 12)).reshape(2, -1)
    log10 = rng.normal(2.0 * (first == second) - 1).round(1)
    resampling = Resampling(log10, (first, second), 12, seed=1)
    brute = []
    for copies in resampling._copies.T.astype(int):
        times = np.where(first == second, copies[first], copies[first] * copies[second])
        sides = [np.repeat(log10, times * kind) for kind in (first == second, first != second)]
        figures = [getattr(gff.metrics, name)(*sides) for name in RESAMPLED]
        brute.append([*figures, gff.metrics.misleading_rates(*sides)[1]])
    limits = resampling.of_means() | resampling.of_ranks()
    for name, values in zip([*RESAMPLED, "misleading_different"], np.transpose(brute), strict=True):
        expected = np.quantile(values, [0.025, 0.975])
        if name in RESAMPLED[1:]:
            observed = getattr(metrics, name)(log10[first == second], log10[first != second])
            expected = np.maximum(expected - np.median(values) + observed, 0)
        assert [limits[f"{name}_lower"], limits[f"{name}_upper"]] == pytest.approx(expected)


@pytest.mark.parametrize("errors", [0, 1, 4, 100])
def test_a_rate_reaches_the_binomial_limit(errors):
    first, second = np.indices((100, 100)).reshape(2, -1)
    log10 = np.where((first == second) & (first >= errors), 3.0, -3.0)
    upper = Resampling(log10, (first, second), 100, seed=1).of_means()["misleading_same_upper"]
    assert upper == pytest.approx(binomtest(errors, 100).proportion_ci().high)


def test_intervals_of_recalibrated_figures_hold_their_estimates():
    first, second = np.indices((60, 60)).reshape(2, -1)
    is_same = first == second
    for seed in range(3):
        log10 = np.random.default_rng(seed).normal(np.where(is_same, 4, -4), 8**0.5) / np.log(10)
        limits = Resampling(log10, (first, second), 60, seed).of_ranks()
        estimate = metrics.cllr_cal(log10[is_same], log10[~is_same])
        assert limits["cllr_cal_lower"] < estimate < limits["cllr_cal_upper"]
        assert limits["auc_upper"] <= 1
