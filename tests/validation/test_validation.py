import csv
from dataclasses import replace

import numpy as np
import pytest
from helpers import build, case, codes, rows_of, through

import gff_pymc as gff
from gff_pymc._casework.case import Request, compare_pair
from gff_pymc._validation import scoring, studies
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.logistic import logistic

NAMES = ["gff", "bf-prosecution", "lr", "hierarchical"]
SMALL = {"n_same": 10, "n_different": 20, "seed": 1}


def validate(glass, methods=None, **options):
    methods = methods or [*map(build, NAMES)]
    return gff.validate(
        methods, glass.specific, glass.unknown, background=glass.background, seed=1, **options
    )


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(scoring, "_BLOCK_VALUES", 2000)
    monkeypatch.setattr(scoring, "_SOURCES_A_TASK", 7)


@pytest.mark.parametrize("name", NAMES[:3])
def test_blocks_give_the_values_of_single_cases(name, glass):
    method = build(name).fit(glass.background, sampler="exact", seed=1)
    unknowns = rows_of(glass.unknown, np.arange(40) != 3)
    for row in gff.validate(method, glass.specific, unknowns).values[:3].itertuples():
        expected = method.compare(glass.specific.select(row.specific), unknowns.select(row.unknown))
        assert row.log10 == pytest.approx(expected.log10, abs=1e-5)
        assert row.same_source == (row.specific == row.unknown)


def test_workers_do_not_change_the_values(glass, small_blocks):
    assert validate(glass, workers=1).values.equals(validate(glass, workers=2).values)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_values(glass, small_blocks):
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        found = validate(glass, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 20
    assert found.values.equals(validate(glass, workers=1).values)


@pytest.mark.slow
def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(studies, "_EVENTS_A_TASK", 5)
    events, calls = studies._events, []

    def dying(*arguments):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return events(*arguments)

    monkeypatch.setattr(studies, "_events", dying)
    options = SMALL | {"seed": None, "workers": 1, "checkpoint": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        gff.study(2, **options)
    next(tmp_path.glob("*-0.npz")).write_bytes(b"PK damaged")
    resumed = gff.study(2, **options)
    assert len(calls) == 4 + 3 + 1

    monkeypatch.setattr(studies, "_events", events)
    assert resumed.values.equals(gff.study(2, **SMALL | {"seed": resumed.seed}, workers=2).values)


def test_a_checkpoint_of_other_data_is_not_used(glass, tmp_path):
    validate(glass, [gff.GFF()], checkpoint=tmp_path)
    moved = glass._replace(unknown=replace(glass.unknown, values=glass.unknown.values + 0.01))
    assert validate(moved, [gff.GFF()], checkpoint=tmp_path).values.equals(
        validate(moved, [gff.GFF()]).values
    )


@pytest.mark.slow
def test_study_one_says_when_its_parameters_are_simulated(monkeypatch):
    monkeypatch.setattr("gff_pymc._reading.nfi.nfi_at_hand", lambda: False)
    found = gff.study(1, **SMALL, workers=1)
    assert "simulated glass" in found.design
    assert (found.n_specific, len(found.methods)) == (150, 5)
    assert found.metrics.auc.min() > 0.9


@pytest.mark.slow
def test_study_three_draws_distinct_nfi_pairs(nfi):
    values = gff.study(3, seed=1).values.query("method == 'gff'")
    assert list(values.same_source.value_counts()) == [3000, 320]
    assert not values.duplicated(["specific", "unknown"]).any()
    assert values.log10[0] == pytest.approx(0.9926, abs=0.02)


def test_cross_validation(glass):
    found = gff.validate(gff.Hierarchical(), background=glass.background, seed=1)
    assert (found.n_specific, found.n_unknown, found.values.specific.nunique()) == (2, 1, 80)
    assert (
        found.metrics.cllr_lower.item()
        < found.metrics.cllr.item()
        < found.metrics.cllr_upper.item()
        < 0.5
    )
    with pytest.raises(gff.InputError, match="needs 4 replicates"):
        gff.validate(gff.GFF(), background=glass.background)


@pytest.mark.slow
def test_cross_validation_warns_once_of_the_whole_background(glass):
    values = glass.background.values.copy()
    values[[0, 3]] += 3
    background = gff.read_measurements(values, source=glass.background.sources)
    (warning,) = gff.validate(gff.Hierarchical(), background=background, seed=1).warnings
    assert "background source B1, B2 scatter" in warning


def test_cllr_interval_resamples_sources(exact, glass):
    found = gff.validate(exact, glass.specific, glass.unknown)
    matrix, rng, draws = found.values.log10.to_numpy().reshape(20, 20), np.random.default_rng(0), []
    for _ in range(2000):
        picks = rng.integers(20, size=20)
        different = matrix[np.ix_(picks, picks)][picks[:, None] != picks]
        draws.append(gff.metrics.cllr(matrix[picks, picks], different))
    interval = found.metrics[["cllr_lower", "cllr_upper"]].to_numpy()[0]
    np.testing.assert_allclose(
        interval, np.quantile(draws, [0.025, 0.975]), atol=0.5 * np.std(draws)
    )


def test_one_kind_of_pair_is_an_error(exact, glass):
    for unknown, kind in ((2, "same-source"), (1, "different-source")):
        with pytest.raises(gff.InputError, match=f"no {kind} pairs"):
            gff.validate(exact, *case(glass, 1, unknown))


def test_unscored_pairs_are_counted_listed_and_exported(exact, glass, tmp_path):
    names = {"1": "=1+1", "2": "<b>", "3": "$x_1"}
    specifics, unknowns = (data.to_frame().replace({"source": names}) for data in glass[1:])
    found = gff.validate(exact, specifics[1:], unknowns)
    assert list(found.metrics[["n_unscored", "n_same", "n_different"]].iloc[0]) == [20, 19, 361]
    assert "20 pairs of specific =1+1" in found.warnings[0]
    found.to_csv(tmp_path / "values.csv")
    rows = list(csv.DictReader((tmp_path / "values.csv").read_text().splitlines()))
    assert [row["unknown"] for row in rows[:3]] == ["'=1+1", "<b>", "$x_1"]
    assert (len(rows), rows[0]["log10"]) == (400, "")
    assert "2 replicate" in rows[0]["note"]
    assert float(rows[20]["log10"]) == found.values.log10[20]


def test_most_misleading_pairs(exact, glass):
    found = gff.validate(exact, glass.specific, glass.unknown)
    worst = next(pair for pair in found.most_misleading() if not pair["same_source"])
    assert worst["log10"] == found.log10()[1].max()
    assert exact.compare(*case(glass, worst["specific"], worst["unknown"])).log10 == pytest.approx(
        worst["log10"]
    )


def test_logistic_calibration_undoes_a_known_distortion():
    same, different = np.random.default_rng(0).normal([[2], [-2]], 2, (2, 50_000)) / np.log(10)
    found = Calibration(*logistic(300 * same - 1000, 300 * different - 1000), -2, 3, 3, 2)
    assert (300 * found.slope, found.intercept - 1000 * found.slope) == pytest.approx(
        (1, 0), abs=0.03
    )
    assert (through(found, -1e9), through(found, 1e9)) == (found.lower, found.upper)
    assert 0 < logistic(same + 10, different - 10)[1] < 10
    with pytest.raises(gff.InputError, match="cannot be calibrated"):
        logistic(different, same)


def test_calibration_mends_the_defense_prior_and_shows_both_values(glass):
    raw = gff.BayesFactor("defense").fit(glass.background, sampler="exact", seed=1)
    calibrated = gff.calibrate(raw)
    costs = gff.validate(
        {"raw": raw, "calibrated": calibrated}, glass.specific, glass.unknown
    ).metrics.cllr
    assert costs["calibrated"] < 1 < costs["raw"]
    result = calibrated.compare(*case(glass, 1, 2))
    assert result.log10_raw == raw.compare(*case(glass, 1, 2)).log10 < result.log10
    assert "Raw log10" in repr(result)
    assert codes(result)[-1] == "other-size"


@pytest.mark.parametrize("name", [*NAMES, "gff-shared"])
def test_lir_adapter(name, glass):
    pytest.importorskip("lir", reason="needs lir, which needs Python 3.12")
    from lir import metrics
    from lir.data.models import FeatureData
    from lir.lrsystems import LRSystem
    from lir.transform.pairing import SourcePairing

    from gff_pymc.lir import LirSystem

    def instances(*parts):
        labels = np.concatenate([part.sources for part in parts]).astype(str)
        return FeatureData(features=np.vstack([part.values for part in parts]), source_ids=labels)

    system = LirSystem(build(name), features=glass.background.features, seed=1).fit(
        instances(glass.background)
    )
    assert isinstance(system, LRSystem)
    cases = instances(glass.specific, glass.unknown)
    found = system.apply(cases)
    same, different = (found.llrs[found.hypothesis == label] for label in (1, 0))
    assert np.median(different) < 0 < np.median(same)
    assert metrics.cllr(found) == pytest.approx(gff.metrics.cllr(same, different))
    pairs = SourcePairing(seed=0).pair(cases, n_trace_instances=2, n_ref_instances=3)
    expected = system.method.compare(pairs.features_ref[0], pairs.features_trace[0])
    # The shared spread averages many pairs over fewer draws than it does one case.
    tolerance = 20 * expected.mcse if name == "gff-shared" else 1e-4
    assert system.apply(pairs).llrs[0] == pytest.approx(expected.log10, abs=tolerance)


def test_a_chosen_estimator_is_the_one_validated(glass):
    method = gff.GFF(sampler="exact", estimator="average").fit(glass.background, seed=1)
    found = gff.validate(method, glass.specific.select(1), glass.unknown, workers=1)
    assert found.metrics.n_unreliable.item() > 0
    pair = [side._sample for side in case(glass, 1, 2)]
    assert found.values.log10[1] == compare_pair(method._inner, *pair, Request()).value.log10


def test_a_calibration_keeps_its_doubts_and_survives_a_change_of_sampler(glass):
    method = gff.LikelihoodRatio().fit(glass.background, seed=1)
    calibrated = gff.calibrate(method, glass.specific, glass.specific)
    assert "calibration's pairs" in calibrated.compare(*case(glass, 1, 1)).warnings[0]
    first, second = (gff.validate(calibrated, *glass[1:], sampler=s) for s in (None, "nuts"))
    assert first.values.equals(second.values)


def test_a_raw_background_is_prepared_like_the_fit(glass):
    raw = [replace(data, values=10**data.values).to_frame() for data in glass]
    method = gff.LikelihoodRatio().fit(gff.read_measurements(raw[0], transform="log10"))
    assert gff.validate(method, *raw[1:], background=raw[0]).values.equals(
        gff.validate(method, *raw[1:]).values
    )


@pytest.mark.slow
def test_the_shared_spread_is_calibrated_and_studied(glass):
    method = gff.calibrate(build("gff-shared").fit(glass.background, seed=1))
    result = method.compare(*case(glass, 1, 2))
    assert (result.label, result.log10) == ("gff-shared-calibrated", result.supported_range[0])
    found = gff.study(2, n_same=3, n_different=3, seed=1, spread="shared", workers=1)
    assert found.metrics.auc["gff-shared"] > 0.8
