"""A laboratory's data: fragments and non-detects."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import codes, laboratory

import gff_pymc as gff


def read(frame, **options):
    return gff.read_measurements(frame, transform="log10", **options)


def fit(frame, method=gff.Hierarchical, **options):
    return method().fit(read(frame, **options), sampler="exact", seed=1)


def warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.fixture(scope="module")
def background():
    return laboratory(30, seed=0)


@pytest.fixture(scope="module")
def pair():
    pane = laboratory(1, seed=1)
    return pane[pane.fragment <= 3], pane[pane.fragment == 4]


def test_the_column_is_found_and_spots_are_kept(background):
    frame = (
        background.rename(columns={"fragment": "FRAGMENT"})
        .drop(index=[0, 1])
        .sample(frac=1, random_state=0)
    )
    data = read(frame)
    logs = np.log10(frame.iloc[:, 2:])
    np.testing.assert_allclose(
        data.values, logs.groupby([frame.source, frame.FRAGMENT], sort=False).mean()
    )
    np.testing.assert_array_equal(data.raw.iloc[:, 2:], frame.iloc[:, 2:])
    np.testing.assert_array_equal(data.spots.iloc[:, 2:], logs)
    assert len(read(frame, fragment="none")) == len(frame)


def test_a_result_counts_fragments_and_spots(background, pair):
    result = fit(background).compare(*pair, no_range=True)
    counts = result.n_specific, result.n_specific_fragments, result.n_specific_spots
    assert (counts, result.n_unknown_spots, result.warnings) == ((3, 3, 12), 4, ())
    assert "3 fragments, 12 spots" in repr(result)
    unnamed = [frame.drop(columns="fragment") for frame in (background, *pair)]
    assert (
        fit(unnamed[0], fragment_size=4).compare(*unnamed[1:], no_range=True).log10 == result.log10
    )


def test_unnamed_runs_are_noticed_and_independent_rows_are_not(background):
    assert "fragment_size=4" in repr(fit(background.drop(columns="fragment")))
    for seed in range(5):
        even = laboratory(30, seed=seed, fragment_sd=0).drop(columns="fragment")
        assert "fragment_size=" not in repr(fit(even))


@pytest.mark.slow
def test_only_one_side_names_its_fragments(background, pair):
    method = fit(background)
    result = method.compare(pair[0], pair[1].drop(columns="fragment"))
    assert (result.n_unknown, result.log10) == (1, method.compare(*pair).log10)
    assert "fragments-not-named" in codes(result)
    assert "few-spots" in codes(method.compare(pair[0], pair[1][:1]))
    result = fit(background[::4].drop(columns="fragment")).compare(*pair)
    assert (result.n_specific, "spots-unlike-background" in codes(result)) == (3, True)


@pytest.mark.slow
def test_a_method_that_means_leave_undefined_uses_the_rows(background, pair):
    result = fit(background, gff.GFF).compare(*pair)
    assert result.log10 == fit(background, gff.GFF, fragment="none").compare(*pair).log10
    assert (result.n_specific, "spots-as-replicates" in codes(result)) == (12, True)
    assert "every row was used" in repr(fit(background.assign(fragment=1)))
    with pytest.raises(gff.InputError, match=r"spread=.shared.*gff.Hierarchical"):
        fit(background, gff.GFF, fragment="fragment").compare(*pair)


@pytest.mark.parametrize("options", [{}, {"fragment": "none"}, {"non_detects": "substitute"}])
@pytest.mark.slow
def test_a_stored_fit_keeps_its_preparation(options, background, pair, tmp_path):
    method = fit(background, **options)
    method.save(tmp_path / "fit.nc")
    result = gff.load(tmp_path / "fit.nc").compare(*pair)
    assert result.to_dict() == method.compare(*pair).to_dict()
    assert ("fragments-ignored" in codes(result)) == ("fragment" in options)


@pytest.mark.parametrize("mark", ["<1", "n.d.", 0, -0.2, 1e-4])
def test_every_kind_of_non_detect(mark, background, pair):
    low = background.Sr88 < background.Sr88.quantile(0.2)
    frame = background.assign(Sr88=background.Sr88.astype(object).mask(low, mark))
    if mark == 1e-4:
        assert 'non_detects="substitute"' in repr(fit(frame))
    else:
        with pytest.raises(gff.InputError, match='non_detects="substitute"'):
            read(frame)
    method = fit(frame, non_detects="substitute")
    spots, limit = (
        method.background.spots.Sr88,
        0.7 if mark == "<1" else background.Sr88[~low].min(),
    )
    np.testing.assert_allclose(10 ** spots[low], limit, rtol=0.1)
    np.testing.assert_array_equal(spots[~low], np.log10(background.Sr88[~low]))
    result = method.compare(pair[0], pair[1].assign(Sr88=mark), no_range=True)
    assert warned(result, "4 non-detects of the unknown")


def test_a_substitute_does_not_depend_on_the_other_samples_in_a_file(background, pair):
    method, marked = fit(background, non_detects="substitute"), pair[1].assign(Sr88="n.d.")
    case = pd.concat([pair[0], marked.assign(source=1), pair[1].assign(source=2, Sr88="<0.1")])
    found = gff.compare_case(method, case, 0, no_range=True).results[0]
    assert found.log10 == method.compare(pair[0], marked, no_range=True).log10


def test_a_floor_in_logs_is_told_from_a_poor_kind_of_glass(background):
    logs = background.assign(**np.log10(background.iloc[:, 2:]))
    rng, poor = np.random.default_rng(0), logs.source < 8
    floored = logs.assign(Sr88=logs.Sr88.mask(poor, rng.normal(-5.6, 0.1, len(logs))))
    assert gff.read_measurements(floored, non_detects="substitute").values.min() > -1
    real = logs.assign(Sr88=logs.Sr88 - 5 * poor)
    np.testing.assert_array_equal(
        gff.read_measurements(real, non_detects="substitute").spots.Sr88, real.Sr88
    )


def test_a_constant_feature_is_dropped_and_raw_values_are_noticed(background, pair):
    method = fit(background.assign(Zn66=2.0))
    given = [frame.assign(Zn66=2.0) for frame in pair]
    result = method.compare(*given, no_range=True)
    assert (result.log10, warned(result, "Zn66 was left out")) == (
        fit(background).compare(*pair, no_range=True).log10,
        True,
    )
    assert method.compare(
        *(frame.iloc[:, 2:].to_numpy() for frame in given), no_range=True
    ).reliable
    assert 'transform="log10"' in repr(gff.Hierarchical().fit(background, sampler="exact"))


@pytest.mark.slow
def test_cases_are_drawn_by_fragments(background):
    found = gff.validate(gff.Hierarchical(), background=read(background), seed=1)
    assert (found.n_specific, found.n_unknown) == (3, 1)
    drawn = gff.validate(
        gff.Hierarchical(),
        background=read(background),
        seed=1,
        case_size="2:2",
        rounds=3,
        repeats=1,
    )
    assert (drawn.n_specific, drawn.n_unknown, drawn.metrics.n_same.item()) == (2, 2, 90)
    with pytest.raises(gff.InputError, match="M:K"):
        gff.validate(gff.Hierarchical(), background=read(background), case_size="3")


@pytest.mark.slow
@pytest.mark.long
def test_csafe_no_longer_excludes_true_sources(csafe_folder, command):
    line = f"validate --background {csafe_folder} --source-column pane --transform log10"
    found = json.loads(command(f"{line} --method hierarchical --interval 4 --seed 1 --json")[1])
    figures = found["methods"]["hierarchical"]
    assert figures["misleading_same"] < found["interval"]["false_exclusion"] < 0.07
    assert figures["misleading_different"] < found["interval"]["false_inclusion"] / 2
    assert figures["cllr"] < 0.25


@pytest.mark.slow
def test_sem_with_non_detects(sem_folder):
    data = gff.read_measurements(sem_folder, source="item", non_detects="substitute")
    np.testing.assert_array_equal(data._sample.replaced, data.raw.iloc[:, 2:] < -4)
    assert gff.validate(gff.Hierarchical(), background=data).metrics.cllr_supported.item() <= 0.22
