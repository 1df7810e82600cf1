"""One set of held-out pairs gives the range, the calibration and the default validation."""

import json
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import ROOT, build, codes, laboratory, through
from hypothesis import given
from hypothesis import strategies as st

import gff_pymc as gff
from gff_pymc._methods.base.settings import Settings
from gff_pymc._validation.design.folds import Folds
from gff_pymc._validation.design.plan import Conditions, Plan, TimesTested, ranks_in_turns
from gff_pymc._validation.logistic import calibrate_across_folds, calibration_on
from gff_pymc._validation.scoring import UNRELIABLE, KnownPairs, Scores
from gff_pymc._validation.stated import RULES


def simple(sources, replicates=4, seed=0, between=5.0):
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(sources), replicates)
    rows = between * rng.normal(size=(sources, 2))[codes] + rng.normal(size=(len(codes), 2))
    return gff.read_measurements(rows, source=codes)


def fitted(name, background, seed=1):
    return build(name).fit(background, sampler="exact", seed=seed)


CONTROL, RECOVERED = np.split(np.random.default_rng(1).normal(size=(6, 2)), [3])


@given(st.integers(7, 45), st.integers(2, 8), st.integers(2, 12))
def test_every_pair_of_a_small_background_is_tested_equally_often(n, count, spare):
    least_sources = max(n - max(spare, n // 7), 2)
    folds = Folds.of(simple(n)._sample, 1, least_sources, Plan(count))
    tested = Counter()
    for (_, sources), trial in zip(folds.members, folds.trials(Conditions((2, 1))), strict=True):
        rest = folds.without(sources)
        assert len(rest.labels) >= least_sources
        assert not set(rest.labels) & {*trial.truth[0], *trial.truth[1]}
        first, second = (side[at] for side, at in zip(trial.truth, trial.pairs, strict=True))
        tested.update(map(frozenset, zip(first, second, strict=True)))
        for i, j in np.transpose(trial.pairs)[trial.same]:
            rows = trial.specifics.values[trial.specifics.codes == i]
            assert trial.unknowns.values[trial.unknowns.codes == j] not in rows
    expected = {1: trial.tests.of_source, 2: trial.tests.of_pair}
    assert all(times == expected[len(pair)] for pair, times in tested.items())
    if len(folds.members) < 120:  # short of the cap on fits
        labels = folds.background.labels
        assert set(map(frozenset, combinations(labels, 2))) <= tested.keys()


@pytest.mark.parametrize(("sources", "fits"), [(25, 30), (28, 30), (100, 20), (300, 5), (2000, 2)])
def test_few_fits_are_needed(sources, fits):
    assert len(Folds.of(simple(sources)._sample, 1, 20, Plan()).members) == fits


def test_a_background_too_small_for_folds_says_what_a_fold_leaves():
    with pytest.raises(gff.InputError, match="a fold leaves 4 of the 6"):
        gff.validate(gff.Hierarchical(), background=simple(6))


def test_the_spots_of_one_fragment_stay_together():
    sample = gff.read_measurements(laboratory(3, seed=0), fragment="none")._sample
    for ranks in ranks_in_turns(sample, 7, np.random.default_rng(0)):
        assert len(set(zip(sample.fragment_of, ranks // 4, strict=True))) == 15


@pytest.mark.parametrize("name", ["gff-shared", "hierarchical"])
@pytest.mark.slow
def test_labels_order_and_seed_change_no_stated_value(name):
    data = simple(12)
    order = np.random.default_rng(0).permutation(48)
    renamed = gff.Measurements(
        data.values[order], data.features, [f"w{7 * int(s) % 12}" for s in data.sources[order]]
    )
    first, second, reseeded = (
        gff.calibrate(fitted(name, background, seed)).compare(CONTROL, RECOVERED[:1])
        for background, seed in ((data, 1), (renamed, 1), (renamed, 2))
    )
    assert first.digest == second.digest
    assert first.log10_supported == pytest.approx(second.log10_supported, abs=1e-6)
    assert first.supported_range == second.supported_range == reseeded.supported_range


@pytest.mark.slow
def test_the_range_and_the_calibration_are_read_from_the_validations_pairs():
    method = fitted("hierarchical", simple(15))
    validation, other = (gff.validate(method, seed=seed) for seed in (1, 2))
    assert validation.values.equals(other.values)
    bounds = tuple(validation.metrics[["elub_lower", "elub_upper"]].iloc[0])
    assert method.compare(CONTROL[:2], RECOVERED[:2]).supported_range == bounds
    line = gff.calibrate(method)._inner.calibration

    def cost(intercept, slope):
        return gff.metrics.cllr(*(intercept + slope * raw for raw in validation.log10()))

    for step in 0.01 * np.vstack([np.eye(2), -np.eye(2)]):
        assert cost(line.intercept, line.slope) < cost(
            *(step + np.array([line.intercept, line.slope]))
        )


def test_a_calibration_follows_each_cases_sizes_unless_its_pairs_were_given():
    method = fitted("hierarchical", simple(15, replicates=6))
    calibrated, samples = gff.calibrate(method), simple(8, replicates=1, seed=2)
    small, large = (calibrated.compare(CONTROL[:n], RECOVERED[:n]) for n in (1, 3))
    assert "1 against 1" in small.range_basis
    assert "3 against 3" in large.range_basis
    assert small.supported_range[1] < large.supported_range[1]
    assert "other-size" not in codes(small) + codes(large)
    others = replace(samples, values=samples.values + 0.7)
    pair = calibrated.compare(samples.select(0), others.select(0))
    assert gff.validate(calibrated, samples, others).values.log10[0] == pytest.approx(pair.log10)
    fixed = gff.calibrate(method, samples, others).compare(CONTROL, RECOVERED)
    assert codes(fixed)[-1] == "other-size"


def test_a_folds_calibration_never_saw_its_sources():
    folds = Folds.of(simple(20)._sample, 1, 5, Plan())
    trials = folds.trials(Conditions((2, 1)))
    same = np.concatenate([trial.same for trial in trials])
    sides = [np.concatenate([t.truth[side][t.pairs[side]] for t in trials]) for side in (0, 1)]
    raw = np.random.default_rng(0).normal(np.where(same, 1, -1), 2)
    in_fold = np.arange(len(raw)) < len(trials[0].same)
    is_touched = np.isin(sides, trials[0].truth[0]).any(0)

    def first_fold(changed):
        scores = Scores(np.where(changed & ~in_fold, raw + 1, raw), np.zeros(len(raw), int))
        calibrate_across_folds(KnownPairs.of(scores, trials), RULES)
        return scores.log10[in_fold].tolist()

    assert first_fold(is_touched) == first_fold(in_fold) != first_fold(~is_touched)


def known_pairs(unreliable, error):
    same = np.arange(2000) < 500
    log10 = np.random.default_rng(0).normal(np.where(same, 3, -4), 2)
    log10[-100:] = -25
    codes = np.zeros(2000, int)
    codes[unreliable] = 1
    scores = Scores(
        log10, codes, ["", f"{UNRELIABLE}Pareto k."], errors=np.full(codes.sum(), error)
    )
    return KnownPairs(scores, same, TimesTested(), (3, 1), [])


def test_unreliable_pairs_stop_a_calibration_only_if_they_could_move_it():
    sound = calibration_on(known_pairs([], 0), RULES)
    far = calibration_on(known_pairs(slice(-100, None), 1.0), RULES)
    assert (far.slope, far.upper, sound.mcse) == (sound.slope, sound.upper, 0)
    assert far.mcse < 0.011
    for error in (1.0, np.nan):
        with pytest.raises(gff.InputError, match="2,000 values could move"):
            calibration_on(known_pairs(slice(300, 700), error), RULES)


@pytest.mark.slow
def test_a_calibrations_error_matches_its_spread_over_other_draws_of_the_folds(monkeypatch):
    method, fit = fitted("gff-shared", simple(12, between=2.0)), Settings.fit
    lines = []
    for shift in range(0, 600, 100):
        monkeypatch.setattr(
            Settings,
            "fit",
            lambda self, data, seed, effort, by=shift: fit(self, data, seed + by, effort),
        )
        method._inner = replace(method._inner, given_held_out=None)
        lines.append(gff.calibrate(method)._inner.calibration)
    spread = np.std([through(line, np.linspace(-3, 2, 11)) for line in lines], 0, ddof=1).max()
    assert spread / 2 < np.mean([line.mcse for line in lines]) < 5 * spread
    assert "Monte Carlo error is" in lines[0].summary


def test_each_fold_is_fitted_once_for_a_calibration_its_cases_its_file_and_its_validation(
    monkeypatch, tmp_path
):
    method, seeds, fit = fitted("gff-shared", simple(10)), [], Settings.fit
    monkeypatch.setattr(Settings, "fit", lambda *given: seeds.append(given[2]) or fit(*given))
    calibrated = gff.calibrate(method)
    calibrated.compare(CONTROL[:1], RECOVERED)
    calibrated.save(tmp_path / "fit.nc")
    figures = gff.validate(calibrated).to_dict()["methods"]["gff-shared-calibrated"]
    assert sorted(seeds) == list(range(len(method._inner.held_out.folds.members)))
    assert figures["calibration_mcse"] > figures["n_unreliable"] == 0


@pytest.mark.parametrize(
    ("name", "calibrated"),
    [("gff-shared", True), ("gff-shared", False), ("hierarchical", True), ("bf-oracle", False)],
)
@pytest.mark.slow
def test_a_stored_fit_answers_any_size_without_fitting(name, calibrated, tmp_path, monkeypatch):
    method = fitted(name, simple(10))
    method = gff.calibrate(method) if calibrated else method
    sizes = (2, 2), (3, 1), (1, 1)
    expected = [method.compare(CONTROL[:m], RECOVERED[:k]).to_dict() for m, k in sizes]
    method.save(tmp_path / "fit.nc")
    monkeypatch.setattr(Settings, "fit", None)
    loaded = gff.load(tmp_path / "fit.nc")
    assert [loaded.compare(CONTROL[:m], RECOVERED[:k]).to_dict() for m, k in sizes] == expected


def test_a_calibration_of_format_2_keeps_its_numbers_at_every_size(tmp_path):
    gff.load(ROOT / "tests/data/format-2/calibrated.nc").save(tmp_path / "again.nc")
    method = gff.load(tmp_path / "again.nc")
    result = method.compare([[30, 31, 32, 33]], [[31, 30, 33, 32]])
    assert (result.log10, result.digest[:12]) == (pytest.approx(0.1487, abs=1e-3), "b0b9c0f9b130")
    assert "other-size" in codes(result)


def test_only_an_uncalibrated_shared_spread_advises_calibrating():
    method = fitted("gff-shared", simple(10))
    results = [each.compare(CONTROL, RECOVERED) for each in (method, gff.calibrate(method))]
    assert [repr(result).count("gff.calibrate is advised") for result in results] == [1, 0]


def test_repeats_on_the_command_line(command, files):
    line = "validate --background background.csv --method hierarchical --rounds 1 --json"
    found = json.loads(command(f"{line} --repeats 2")[1])
    assert (found["repeats"], found["methods"]["hierarchical"]["n_same"]) == (2, 160)
    assert command(f"{line} --repeats 0")[0] == command(f"validate {files} --repeats 2")[0] == 2


@pytest.fixture(scope="module")
def sem_figures(sem_folder):
    data = gff.read_measurements(sem_folder, source="item", non_detects="substitute")
    return gff.validate(build("gff-shared"), background=data, calibrated=True).metrics.iloc[0]


@pytest.mark.slow
def test_sem_can_be_calibrated(sem_figures):
    assert sem_figures.cllr < 0.25


@pytest.mark.slow
@pytest.mark.xfail(reason="Met only by chance: 0.7% to 1.5% of the pairs fail in the brief fits.")
def test_few_sem_pairs_are_unreliable(sem_figures):
    assert sem_figures.n_unreliable <= 0.01 * (sem_figures.n_same + sem_figures.n_different)


def test_the_wide_errors_of_far_exclusions_do_not_stop_a_calibration():
    pairs = known_pairs([], 0)
    pairs.scores.log10[-100:] = -400
    pairs.scores.mcse = np.where(pairs.scores.log10 == -400, 300, 0.0)
    assert calibration_on(pairs, RULES).mcse < 1e-6
