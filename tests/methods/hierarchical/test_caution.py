"""The hierarchical method's cautious model."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import codes, covariance, laboratory, summary
from scipy import special, stats

import gff_pymc as gff
from gff_pymc._methods.hierarchical.maths.dropped_directions import DroppedDirections
from gff_pymc._methods.hierarchical.maths.source_density import learn_smooth_density
from gff_pymc._methods.hierarchical.maths.strays import tolerant
from gff_pymc._methods.hierarchical.maths.views import View
from gff_pymc._numerics.densities import log_likelihood, log_scatter, log_scatter_marginal
from gff_pymc._numerics.summary import Summary


def fit(frame, **options):
    data = gff.read_measurements(frame, transform="log10", **options)
    return gff.Hierarchical().fit(data, sampler="exact", seed=1)


@pytest.fixture(scope="module")
def method():
    return fit(laboratory(30, seed=0))


@pytest.fixture(scope="module")
def pair():
    pane = laboratory(1, seed=1)
    return pane[pane.fragment <= 3], pane[pane.fragment == 4]


def test_a_view_has_the_law_of_the_projected_covariance(method):
    found = method._inner.fit
    rng, view = np.random.default_rng(0), found.view.without(1)
    rows = found.background.values[:3]
    covariances = stats.invwishart(found.law.dof, found.law.scale, seed=rng).rvs(40_000)
    seen = view.seen(summary(rows), found.law.dof, found.law.scale)
    terms = np.exp(
        log_scatter(seen[0], view.rows @ covariances @ view.rows.T) - log_scatter_marginal(*seen)
    )
    assert terms.mean() == pytest.approx(1, abs=4.5 * stats.sem(terms))


def test_a_view_without_a_feature_is_blind_to_that_feature_only(method):
    found, rows = method._inner.fit, np.random.default_rng(0).normal(size=(3, 4))
    view = View(rows, found.density.projected(rows)).without(2)
    values = found.background.values[:2]
    moved = [summary(values + shift)[None] for shift in (0, *np.eye(4))]
    first, *others = (view.log_marginal(s, found.law.dof, found.law.scale)[0] for s in moved)
    assert list(np.isclose(others, first, atol=1e-4)) == [False, False, True, False]


def test_lesser_views_by_downdating_equal_those_by_projecting(method):
    found, rng = method._inner.fit, np.random.default_rng(0)
    rows, law = rng.normal(size=(3, 4)), found.law
    view, samples = View(rows, found.density.projected(rows)), found.background.summary
    lesser = [view.without(at) for at in range(4)]
    expected = [v.rough_log_marginals([], samples, law.dof, law.scale) for v in (view, *lesser)]
    together = view.rough_log_marginals(lesser, samples, law.dof, law.scale)
    np.testing.assert_allclose(together, np.hstack(expected), atol=1e-8)


def test_the_denominator_counts_the_specific_among_the_sources(method):
    """By brute force, for a pair that lies far from the background."""
    rng, n, found = np.random.default_rng(0), 100_000, method._inner.fit
    law, g = found.law, found.density
    specific, unknown = np.split(rng.normal(2.4, 0.015, (5, 4)), [3])
    proposal = stats.multivariate_t(unknown.mean(0), law.scale / law.dof, 4, seed=rng)
    means, share = proposal.rvs(n), (1 - g.broad_weight) / 31
    own = stats.multivariate_t(specific.mean(0), g.kernel, 3).pdf(means)
    density = (1 - share) * np.exp(g.log_density(means)) + share * own
    draws = {"mean": means, "within_covariance": stats.invwishart(law.dof, law.scale).rvs(n, rng)}
    terms = log_likelihood(summary(unknown), draws) + np.log(density) - proposal.logpdf(means)
    error = stats.sem(np.exp(terms - special.logsumexp(terms))) * n
    below = found.evidence(summary(specific), summary(unknown), 0, None).denominator.value
    assert below == pytest.approx(special.logsumexp(terms) - np.log(n), abs=4.5 * error)
    assert error < 0.02 < 2 < below - found.log_marginal(summary(unknown)[None])[0]


def test_a_smooth_kernel_takes_the_shape_of_each_kind_and_not_of_the_gap_between():
    rng, spreads = np.random.default_rng(0), np.array([3, 3, 9.0])
    means = rng.normal(0, spreads, (200, 3)) + np.outer(np.arange(200) % 2, [500, 0, 0])
    g = learn_smooth_density(means, np.eye(3) / 20, np.eye(3) / 4)
    relative = np.sqrt(np.diag(g.kernel)) / spreads
    assert relative.max() < 1.5 * relative.min() < 1
    turned = learn_smooth_density(10 * means[::-1] + 5, 100 * np.eye(3) / 20, 100 * np.eye(3) / 4)
    np.testing.assert_allclose(turned.kernel, 100 * g.kernel, rtol=1e-6)


def test_leaving_a_feature_out_never_makes_support():
    ratios = np.random.default_rng(0).normal(0, 20, (1000, 6))
    mixed, plain = np.exp(tolerant(ratios)), np.exp(ratios) @ [1, *[0.02] * 5] / 1.1
    assert (mixed <= np.minimum(plain, np.exp(ratios[:, 0]) + 2) * (1 + 1e-9)).all()
    np.testing.assert_allclose(mixed[plain < 0.01], plain[plain < 0.01], rtol=0.01)


@pytest.mark.parametrize("non_detects", [None, "substitute"])
def test_one_feature_cannot_exclude_a_true_source_but_two_can(non_detects, method, pair):
    if non_detects:
        rows = laboratory(30, seed=0)[::4].drop(columns="fragment")
        method = fit(rows.assign(Sr88=rows.Sr88.mask(rows.index < 6, 0)), non_detects=non_detects)
    spiked = pair[1].assign(Zr90=3 * pair[1].Zr90)
    result = method.compare(pair[0], spiked, no_range=True)
    assert -0.5 < result.log10 < np.log10(2.01)
    assert any("differ mainly in Zr90" in text for text in result.warnings)
    excluded = method.compare(pair[0], spiked.assign(Ti49=3 * spiked.Ti49), no_range=True)
    assert excluded.log10 < -2
    for other in (excluded, method.compare(*pair, no_range=True)):
        assert "stray-feature" not in codes(other)
    found = gff.validate(method, pair[0], pd.concat([spiked, pair[1].assign(source=9)]))
    assert found.log10()[0].item() == pytest.approx(result.log10, abs=1e-4)


@pytest.mark.slow
def test_averaging_over_draws_of_one_law_gives_the_value_at_that_law(method, pair):
    found, fixed = method._inner.fit, method.compare(*pair)
    sampled = gff.Hierarchical(draws=50, tune=50).fit(method.background, seed=1)._inner.fit
    values = {
        name: np.broadcast_to(getattr(found.law, name), sampled.draws.values[name].shape)
        for name in ("dof", "scale")
    }
    averaged = replace(
        sampled,
        settings=replace(sampled.settings, estimator="average"),
        draws=replace(sampled.draws, values=sampled.draws.values | values),
    )
    sides = [gff.read_measurements(side, transform="log10")._sample.summary[0] for side in pair]
    assert averaged.evidence(*sides, 0, None).log10 == pytest.approx(fixed.log10, abs=1e-4)


@pytest.mark.slow
@pytest.mark.long
def test_caution_is_a_setting_that_every_output_shows(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    laboratory(20, seed=0).to_csv("b.csv", index=False)
    laboratory(2, seed=1).to_csv("c.csv", index=False)
    data = "--background b.csv --transform log10 --method hierarchical --sampler exact"
    case, results = "--case-file c.csv --specific-id 0", {}
    for flag, words in (("", "on, as the b"), ("--cautious", "on, as a"), ("--no-cautious", "off")):
        assert f"Caution is {words}" in command(f"fit {data} {flag} --out f.nc")[1]
        assert words in command(f"compare --fitted f.nc {case} --report r.html")[1]
        assert words in (tmp_path / "r.html").read_text(encoding="utf-8")
        (results[flag],) = json.loads(command(f"compare {data} {flag} {case} --json")[1])["results"]
        assert results[flag]["cautious"] == (words != "off")
    assert results[""]["digest"] == results["--cautious"]["digest"]
    assert {result["label"] for result in results.values()} == {"hierarchical"}
    validation = command(f"validate {data} --no-cautious --json")[1]
    assert json.loads(validation)["methods"]["hierarchical"]["cautious"] is False
    (tmp_path / "v.json").write_text(validation)
    assert "differs in its caution." in command(f"compare {data} {case} --validation v.json")[2]
    assert "fixes what --cautious" in command(f"compare --fitted f.nc {case} --cautious")[2]
    assert "are for the hierarchical" in command(f"compare --background b.csv {case} --cautious")[2]


@pytest.mark.slow
@pytest.mark.long
def test_the_whole_background_chooses_for_every_fold_and_a_new_one_chooses_again():
    rows = laboratory(20, seed=0)[::4].drop(columns="fragment")
    method = fit(rows.assign(Sr88=rows.Sr88.mask(rows.index < 1, 0)), non_detects="substitute")
    folds = [
        *map(method._inner.held_out.fit_without, range(len(method._inner.held_out.folds.members)))
    ]
    assert {fold.settings.cautious for fold in folds} == {True}
    asked = gff.Hierarchical(cautious=True).fit(method.background, sampler="exact")
    assert gff.validate(method, seed=1).values.equals(gff.validate(asked, seed=1).values)
    plain = gff.read_measurements(rows, transform="log10")
    assert [m.fit(plain)._inner.settings.cautious for m in (method, asked)] == [False, True]


def with_a_flat_feature(seed, sources=60, fragments=4):
    rng = np.random.default_rng(seed)
    means = rng.normal(0, [0.2, 0.2, 0.2, 0.003], (sources, 1, 4))
    rows = rng.normal(means, 0.02, (sources, fragments, 4)).reshape(-1, 4)
    labels = np.repeat(np.arange(sources), fragments)
    return gff.read_measurements(rows, source=labels, features=["Ti49", "Mn55", "Sr88", "Zr90"])


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_in_a_dropped_direction_lowers_the_value_and_names_the_feature(seed):
    method = gff.Hierarchical(cautious=True).fit(with_a_flat_feature(seed), sampler="exact")
    specific, unknown = np.random.default_rng(seed).normal(0, 0.02, (2, 3, 4))
    alike, apart = (
        method.compare(specific, unknown + np.array([0, 0, 0, gap]), no_range=True)
        for gap in (0, 0.14)
    )
    assert apart.log10 < 0.5 < 1 < alike.log10
    assert "Zr90" in " ".join(apart.warnings)
    assert "Zr90" not in " ".join(alike.warnings)
    samples = specific, np.vstack([unknown + np.array([0, 0, 0, 0.14]), unknown + 1])
    features = method.background.features
    sides = [
        gff.read_measurements(rows, source=np.arange(len(rows)) // 3, features=features)
        for rows in samples
    ]
    assert gff.validate(method, *sides).log10()[0].item() == pytest.approx(apart.log10, abs=1e-4)


def test_the_chance_of_a_gap_is_uniform_for_one_source():
    rng, n = np.random.default_rng(0), 4000
    scale = covariance(5, rng)
    dropped = DroppedDirections.beside(rng.normal(size=(2, 5)), 8.0, scale)
    factors = np.linalg.cholesky(stats.invwishart(8, scale).rvs(n, rng))
    sides = [
        Summary.of((rng.normal(size=(n, k, 5)) @ factors.mT).reshape(-1, 5), np.arange(n * k) // k)
        for k in (3, 2)
    ]
    chances = dropped.chances(*sides)
    assert min(stats.kstest(column, "uniform").pvalue for column in chances.T) > 1e-3
    moved = dropped.chances(
        sides[0], replace(sides[1], mean=sides[1].mean + np.array([0, 9, 0, 0, 0]))
    )
    assert list(np.isclose(moved, chances).all(0)) == [False, False, True, False, False, False]


def test_a_cautious_score_claims_no_exact_numerator(method, pair):
    result = method.compare(*pair, no_range=True)
    assert result.estimator == result.diagnostics["numerator"]["estimator"] == "implied"
    assert "Numerator" not in repr(result)
    assert "conservative score" in " ".join(repr(result).split())
    plain = gff.Hierarchical(cautious=False).fit(method.background, sampler="exact")
    assert plain.compare(*pair, no_range=True).log10 == pytest.approx(
        plain.compare(*pair[::-1], no_range=True).log10
    )
