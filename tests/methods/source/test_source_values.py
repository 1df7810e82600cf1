"""Source models' values against closed forms and quadrature, at the very draws that they use."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import MODELS, codes
from scipy import stats
from scipy.special import logsumexp

import gff_pymc as gff
from gff_pymc._methods.source import maths, sampling
from gff_pymc._sampling.density import Graph
from gff_pymc._sampling.draws import Diagnostics, Draws

CHAINS, LENGTH = 4, 250


@pytest.fixture
def fitted(monkeypatch):
    """Fit a model with draws that the test makes up, since the formula holds for any."""

    def fit(model, background, **draws):
        values = {name: x.reshape(CHAINS, LENGTH, *x.shape[1:]) for name, x in draws.items()}
        made = Draws(values, Diagnostics(1.0, CHAINS * LENGTH, 0, CHAINS * LENGTH))
        monkeypatch.setattr(sampling, "sample", lambda *_: made)
        model = gff.SourceModel(model) if callable(model) else model
        return gff.BayesFactor(model=model).fit(background, seed=1)

    return fit


def around(centre, spread, seed):
    noise = np.random.default_rng(seed).normal(size=(CHAINS * LENGTH, *np.shape(centre)))
    return np.asarray(centre) * np.exp(spread * noise)


def plain_background(p):
    rng = np.random.default_rng(0)
    codes = np.repeat(np.arange(12), 3)
    return gff.read_measurements(
        rng.normal(1, 0.5, (12, p))[codes] + rng.normal(0, 0.05, (36, p)), source=codes
    )


def assert_agrees(result, log_marginal, specific, unknown, pooled=None):
    pooled = np.vstack([specific, unknown]) if pooled is None else pooled
    apart = log_marginal(specific) + log_marginal(unknown)
    expected = (logsumexp(log_marginal(pooled)) - logsumexp(apart)) / np.log(10)
    assert result.reliable
    assert result.log10 == pytest.approx(expected, abs=max(4 * result.mcse, 0.002))


def normal_marginal(centre, covariances, rows):
    """Of one feature's observations, with a covariance matrix for each draw."""
    gaps = rows - centre[:, None]
    distances = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(1)
    return -(distances + np.linalg.slogdet(2 * np.pi * covariances)[1]) / 2


def non_centred(data):
    centre = pm.Normal("centre", 1, 2, dims="feature")
    between = pm.HalfNormal("between", 1, dims="feature")
    within = pm.HalfNormal("within", 1, dims="feature")
    offset = pm.Normal("offset", dims=("source", "feature"))
    pm.Normal("y", (centre + between * offset)[data.source], within, observed=data.values)


@pytest.mark.parametrize("model", [MODELS / "two_level.py", non_centred])
@pytest.mark.parametrize("gap", [0.02, 0.2])
def test_both_forms_of_the_normal_model_match_its_closed_form(fitted, model, gap):
    draws = {
        "centre": around([1, 1], 0.15, 1),
        "between": around([0.5, 0.5], 0.2, 2),
        "within": around([0.05, 0.05], 0.08, 3),
    }

    def log_marginal(rows):
        between, within = (draws[name][..., None, None] ** 2 for name in ("between", "within"))
        covariances = between + within * np.eye(len(rows))
        return sum(
            normal_marginal(draws["centre"][:, j], covariances[:, j], rows[:, j]) for j in range(2)
        )

    specific = np.array([[1.3, 0.6], [1.35, 0.55], [1.27, 0.62]])
    unknown = specific[:2] + gap
    result = fitted(model, plain_background(2), **draws).compare(specific, unknown)
    assert_agrees(result, log_marginal, specific, unknown)


def families(centred):
    def model(data):
        share = pm.Beta("share", 2, 2)
        within = pm.HalfNormal("within", 1)
        unit = 1 if centred else pm.HalfNormal("unit", 1)
        parts = [pm.Normal.dist(0.5 / unit, 0.02 / unit), pm.Normal.dist(1 / unit, 0.2 / unit)]
        mean = unit * pm.Mixture("mean", [share, 1 - share], parts, dims="source")
        pm.StudentT("y", 3, mu=mean[data.source], sigma=within, observed=data.values[:, 0])

    return model


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize(
    ("specific", "unknown"),
    [([0.5, 0.55, 0.48], [0.52]), ([0.6], [0.7]), ([1.0, 1.02], [1.5, 1.52]), ([0.8], [1.4])],
)
@pytest.mark.slow
@pytest.mark.long
def test_a_mixture_with_heavy_tails_matches_quadrature(fitted, centred, specific, unknown):
    rng = np.random.default_rng(0)
    means = np.r_[rng.normal(0.5, 0.02, 5), rng.normal(1, 0.2, 7)]
    codes = np.repeat(np.arange(12), 3)
    background = gff.read_measurements(np.c_[rng.normal(means[codes], 0.04)], source=codes)
    draws = {"share": around(0.4, 0.15, 1), "within": around(0.04, 0.1, 2)}
    draws |= {} if centred else {"unit": around(1.0, 0.4, 3)}
    grid, step = np.linspace(-0.5, 2.5, 1501, retstep=True)
    share = draws["share"][:, None]
    prior = share * stats.norm.pdf(grid, 0.5, 0.02) + (1 - share) * stats.norm.pdf(grid, 1, 0.2)

    def log_marginal(rows):
        likelihood = sum(stats.t.logpdf(y, 3, grid, draws["within"][:, None]) for y in rows[:, 0])
        return logsumexp(likelihood, 1, step * prior)

    specific, unknown = np.c_[specific], np.c_[unknown]
    result = fitted(families(centred), background, **draws).compare(specific, unknown)
    assert_agrees(result, log_marginal, specific, unknown)


def spots_of(fragments):
    rows = [(at, spot) for at, spots in enumerate(fragments) for spot in spots]
    return pd.DataFrame(rows, columns=["fragment", "Rb85"]).assign(source="item")


def fragments_background():
    rng = np.random.default_rng(0)
    logs = rng.normal(
        rng.normal(rng.normal(0.3, 0.3, (12, 1, 1)), 0.04, (12, 3, 1)), 0.05, (12, 3, 3)
    )
    source, fragment, _ = np.indices(logs.shape).reshape(3, -1)
    cells = [f"{x:.4f}" if x > 1.2 else "<1.2" for x in 10 ** logs.ravel()]
    table = pd.DataFrame({"source": source, "fragment": fragment, "Rb85": cells})
    return gff.read_measurements(table, transform="log10", non_detects="substitute")


@pytest.mark.parametrize(
    ("name", "specific", "unknown"),
    [
        ("three_level", [[2.0, 2.2, 1.9], [2.4, 2.3]], [[2.1]]),
        ("three_level", [[2.0, 2.2, 1.9], [2.4, 2.3]], [[3.4, 3.1, 3.3]]),
        ("censored", [["<1.2", 1.3, "<1.2"], [1.25, "<1.2"]], [["<1.2", "<1.2"]]),
        ("censored", [["<1.2", "<1.2"], ["<1.0", "<1.0"]], [[1.4, "<1.2"]]),
    ],
)
@pytest.mark.slow
def test_three_levels_and_censoring_match_quadrature(fitted, name, specific, unknown):
    sizes = {"centre": 0.3, "between": 0.3, "of_fragments": 0.04, "of_spots": 0.05}
    # Quadrature is affordable for a few distinct draws, which are repeated.
    distinct = {key: around([x], 0.1, at)[:5, 0] for at, (key, x) in enumerate(sizes.items())}
    draws = {key: np.tile(x, CHAINS * LENGTH // 5)[:, None] for key, x in distinct.items()}
    grid, step = np.linspace(-1.5, 2, 701, retstep=True)

    def log_marginal(fragments):
        values = []
        for centre, between, of_fragments, of_spots in zip(*distinct.values(), strict=True):
            density = step * stats.norm.pdf(grid, centre, between)
            kernel = step * stats.norm.pdf(grid[:, None], grid, of_fragments)
            for spots in fragments:
                terms = [
                    stats.norm.cdf(np.log10(float(spot[1:])), grid, of_spots)
                    if isinstance(spot, str)
                    else stats.norm.pdf(np.log10(spot), grid, of_spots)
                    for spot in spots
                ]
                density = density * (kernel @ np.prod(terms, 0))
            values.append(np.log(density.sum()))
        return np.array(values)

    method = fitted(MODELS / f"{name}.py", fragments_background(), **draws)
    result = method.compare(spots_of(specific), spots_of(unknown))
    assert_agrees(result, log_marginal, specific, unknown, specific + unknown)


def test_a_model_without_a_population_or_without_source_variables(fitted):
    def known(data):
        mean = pm.Normal("mean", 1, 0.5, dims="source")
        pm.Normal("y", mean[data.source], 0.05, observed=data.values[:, 0])

    def integrated(data):
        same = data.source[:, None] == data.source
        covariance = 0.5**2 * same + 0.05**2 * np.eye(len(same))
        centre = pm.Normal("centre", 1, 1)
        pm.MvNormal("y", centre * np.ones(len(same)), covariance, observed=data.values[:, 0])

    def log_marginal(rows):
        covariance = 0.5**2 + 0.05**2 * np.eye(len(rows))
        return normal_marginal(np.ones(1), covariance[None], rows[:, 0])

    specific, unknown = np.c_[[1.3, 1.35]], np.c_[[1.25]]
    ones = np.ones(CHAINS * LENGTH)
    for model, draws in (
        (known, {"mean": np.outer(ones, np.ones(12))}),
        (integrated, {"centre": ones}),
    ):
        result = fitted(model, plain_background(1), **draws).compare(specific, unknown)
        assert_agrees(result, log_marginal, specific, unknown)


@pytest.mark.slow
@pytest.mark.long
def test_a_graph_that_the_tape_declines_is_compiled(fitted, monkeypatch):
    draws = {"centre": around([1], 0.1, 1), "between": around([0.5], 0.1, 2)}
    draws["within"] = around([0.05], 0.1, 3)
    pair = np.c_[[1.3]], np.c_[[1.25]]
    taped = fitted(non_centred, plain_background(1), **draws).compare(*pair)
    monkeypatch.setattr(Graph, "taped", lambda *_: None)
    compiled = fitted(non_centred, plain_background(1), **draws).compare(*pair)
    assert compiled.log10 == pytest.approx(taped.log10, abs=3 * taped.mcse)


@pytest.mark.parametrize("size", [1, 6, 18])
@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e5])
def test_the_integral_of_a_t_density_is_one_in_any_units(size, unit):
    rng = np.random.default_rng(size)
    centre = unit * rng.normal(30, 5, size)
    factor = unit * (np.eye(size) + 0.3 * np.tril(rng.normal(size=(size, size)), -1))
    law = stats.multivariate_t(centre, factor @ factor.T, df=4)
    precision = np.linalg.inv(law.shape)

    def integrand(points, problems, slopes):
        pull = (centre - points) @ precision
        distances = (pull * (centre - points)).sum(1, keepdims=True)
        return np.atleast_1d(law.logpdf(points)), (4 + size) / (4 + distances) * pull

    modes = maths.climb(integrand, np.zeros((300, size)))
    proposal = maths.best_proposal(integrand, [modes[[0]]], rng)
    estimates = np.exp(maths.log_integrals(integrand, [modes], proposal, rng))
    assert estimates.std() < 0.3
    assert estimates.mean() == pytest.approx(1, abs=4 * estimates.std() / np.sqrt(300))


def by_feature(prior, likelihood):
    """Quadrature for a model whose features are independent, and whose population is known."""
    grid, step = np.linspace(-1, 3, 8001, retstep=True)

    def log_marginal(rows):
        terms = likelihood(rows[..., None], grid).sum(0)
        return logsumexp(terms, 1, step * prior(grid)).sum(keepdims=True)

    return log_marginal


@pytest.mark.slow
def test_features_that_peak_in_every_combination(fitted):
    def model(data):
        pm.Normal("unused")
        mean = pm.NormalMixture("mean", [0.5, 0.5], [0.85, 1.15], 0.01, dims=("source", "feature"))
        pm.Normal("y", mean[data.source], 0.1, observed=data.values)

    log_marginal = by_feature(
        lambda x: stats.norm.pdf(x[:, None], [0.85, 1.15], 0.01).mean(1),
        lambda y, x: stats.norm.logpdf(y, x, 0.1),
    )
    pair = np.array([[1.0, 1.01, 0.99]]), np.array([[1.01, 0.98, 1.0]])
    method = fitted(model, plain_background(3), unused=around(1.0, 1, 1))
    assert_agrees(method.compare(*pair), log_marginal, *pair)


def test_observations_in_another_layout_get_their_anchors(fitted):
    def model(data):
        pm.Normal("unused")
        mean = pm.Normal("mean", 1, 0.3, dims=("source", "feature"))
        pm.StudentT("y", 3, mu=mean[data.source].T, sigma=0.005, observed=data.values.T)

    log_marginal = by_feature(stats.norm(1, 0.3).pdf, lambda y, x: stats.t.logpdf(y, 3, x, 0.005))
    pair = np.c_[[1.0]], np.c_[[1.6, 1.604]]
    method = fitted(model, plain_background(1), unused=around(1.0, 1, 1))
    assert_agrees(method.compare(*pair), log_marginal, *pair)


def test_a_density_that_holds_data_is_not_shared_between_samples(fitted):
    def model(data):
        def density(value, mean):
            law = pm.Normal.dist(mean, 0.05)
            return pm.math.switch(data.below, pm.logcdf(law, value), pm.logp(law, value))

        pm.Normal("unused")
        mean = pm.Normal("mean", 0.3, 0.3, dims=("source", "feature"))
        pm.CustomDist("y", mean[data.source[data.spot_row]], logp=density, observed=data.spots)

    def log_marginal(spots):
        grid, step = np.linspace(-2, 2, 2001, retstep=True)
        below = stats.norm.cdf(np.log10(1.2), grid, 0.05) ** ("<1.2" in spots)
        seen = stats.norm.pdf(np.log10(1.3), grid, 0.05) ** (1.3 in spots)
        return np.log([step * (stats.norm.pdf(grid, 0.3, 0.3) * below * seen).sum()])

    method = fitted(model, fragments_background(), unused=around(1.0, 1, 1))
    result = method.compare(spots_of([[1.3]]), spots_of([["<1.2"]]))
    assert_agrees(result, log_marginal, [1.3], ["<1.2"], [1.3, "<1.2"])


def test_a_spread_of_each_source_survives_tied_readings(fitted):
    def model(data):
        pm.Normal("unused")
        mean = pm.Normal("mean", 1, 0.5, dims=("source", "feature"))
        spread = pm.LogNormal("spread", np.log(0.05), 0.5, dims=("source", "feature"))
        pm.Normal("y", mean[data.source], spread[data.source], observed=data.values)

    def log_marginal(rows):
        spreads = 0.05 * np.exp(0.5 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
        covariances = 0.5**2 + spreads[:, None, None] ** 2 * np.eye(len(rows))
        terms = [normal_marginal(np.ones(2000), covariances, column) for column in rows.T]
        return (logsumexp(terms, 1) - np.log(2000)).sum(keepdims=True)

    pair = np.array([[1.3, 0.7]]), np.array([[1.3, 0.73]])
    method = fitted(model, plain_background(2), unused=around(1.0, 1, 1))
    assert_agrees(method.compare(*pair), log_marginal, *pair)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_tight_family_of_look_alikes_is_found(fitted, seed):
    p, within, tight = 8, 0.05, 0.01
    rng = np.random.default_rng(seed)
    home = rng.normal(1, 0.3, p)

    def model(data):
        share = pm.Beta("share", 2, 2)
        parts = [
            pm.MvNormal.dist(centre, sd**2 * np.eye(p))
            for centre, sd in ((home, tight), (np.ones(p), 0.5))
        ]
        mean = pm.Mixture("mean", [share, 1 - share], parts, dims=("source", "feature"))
        pm.Normal("y", mean[data.source], within, observed=data.values)

    share = around(0.25, 0.1, 1)

    def log_marginal(rows):
        logs = [
            stats.multivariate_normal(cov=sd**2 + within**2 * np.eye(len(rows)))
            .logpdf((rows - centre).T)
            .sum()
            for centre, sd in ((home, tight), (1, 0.5))
        ]
        return np.logaddexp(np.log(share) + logs[0], np.log1p(-share) + logs[1])

    specific, unknown = (rng.normal(rng.normal(home, tight), within, (3, p)) for _ in range(2))
    result = fitted(model, plain_background(p), share=share).compare(specific, unknown)
    assert_agrees(result, log_marginal, specific, unknown)
    assert result.log10 < 1


def test_a_model_that_changes_after_its_fit_is_refused(fitted):
    setting = {"within": 0.05}

    def model(data):
        mean = pm.Normal("mean", pm.Normal("centre"), 0.5, dims=("source", "feature"))
        pm.Normal("y", mean[data.source], setting["within"], observed=data.values)

    method = fitted(model, plain_background(1), centre=around(1.0, 0.1, 1))
    assert method.compare([[1.0], [1.1]], [[1.2]]).reliable
    setting["within"] = 0.5
    with pytest.raises(gff.InputError, match="has changed since it was fitted"):
        method.compare([[1.0], [1.1]], [[1.2]])


@pytest.mark.slow
def test_a_density_that_lacks_its_constant_gets_it(fitted):
    def model(data):
        mean = pm.CustomDist(
            "mean",
            pm.Normal("centre", 1, 1),
            logp=lambda x, centre: -(((x - centre) / 0.05) ** 2) / 2,
            dims=("source", "feature"),
        )
        pm.Normal("y", mean[data.source], 0.02, observed=data.values)

    centre = around(1.0, 0.01, 1)

    def log_marginal(rows):
        covariances = np.tile(0.05**2 + 0.02**2 * np.eye(len(rows)), (len(centre), 1, 1))
        return sum(normal_marginal(centre, covariances, column) for column in rows.T)

    specific, unknown = np.array([[1.0, 1.05], [1.02, 1.03]]), np.array([[1.01, 1.06]])
    result = fitted(model, plain_background(2), centre=centre).compare(specific, unknown)
    assert_agrees(result, log_marginal, specific, unknown)
    assert "normalisation" in codes(result)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [0.05, 0.6, 3.0])
def test_each_sources_own_spread_matches_quadrature(fitted, gap):
    def model(data):
        k = pm.HalfNormal("k")
        mean = pm.Normal("mean", 1, 0.5, dims=("source", "feature"))
        spread = 0.05 * pm.math.exp(k * pm.Normal("z", dims=("source", "feature")))
        pm.Normal("y", mean[data.source], spread[data.source], observed=data.values)

    k = around(0.5, 0.05, 1)
    grid, step = np.linspace(-8, 14, 221, retstep=True)

    def log_marginal(rows):
        variances = (0.05 * np.exp(np.outer(k, grid))) ** 2
        covariances = 0.25 + variances.reshape(-1, 1, 1) * np.eye(len(rows))
        logs = normal_marginal(np.ones(variances.size), covariances, rows[:, 0])
        return logsumexp(logs.reshape(variances.shape) + stats.norm.logpdf(grid), 1, step)

    specific = np.c_[[1.0, 1.04, 0.97]]
    unknown = specific[:2] + gap
    result = fitted(model, plain_background(1), k=k).compare(specific, unknown)
    assert_agrees(result, log_marginal, specific, unknown)


def test_a_failed_search_gives_an_unreliable_value(fitted, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    draws = {name: around([0.5], 0.1, 1) for name in ("centre", "between", "within")}
    method = fitted(non_centred, plain_background(1), **draws)
    monkeypatch.setattr("gff_pymc._methods.source.integral.Integral.at_every", fail)
    with pytest.warns(gff.UnreliableWarning):
        assert not method.compare([[1.0], [1.1]], [[1.2]]).reliable


def test_sampling_stays_in_one_process_where_processes_are_spawned(monkeypatch):
    monkeypatch.setattr("multiprocessing.get_start_method", lambda *_: "spawn")
    monkeypatch.setattr(sampling, "find_spec", lambda _: None)

    def sample(*_, cores, **__):
        raise RuntimeError(f"{cores} cores")

    monkeypatch.setattr(pm, "sample", sample)
    with pytest.raises(RuntimeError, match="1 cores"):
        gff.BayesFactor(model=gff.SourceModel(non_centred)).fit(plain_background(1))
