import numpy as np
import pytest
from helpers import case, rows_of, summary
from scipy import special, stats

import gff_pymc as gff
from gff_pymc._numerics.densities import log_likelihood


def fit(background):
    return gff.Hierarchical().fit(background, sampler="exact", seed=1)


def laboratory(rng, sources, replicates, trouble):
    """Synthetic log concentrations of 18 strongly correlated elements, in three kinds of glass."""
    fixed = np.random.default_rng(0)
    loadings, kinds = fixed.normal(0, 0.15, (4, 18)), fixed.normal(0, 1, (3, 18))
    means = kinds[rng.integers(3, size=sources)] + rng.normal(size=(sources, 4)) @ loadings
    means += rng.normal(0, 0.03, means.shape)
    if trouble == "near-duplicates":
        means[1::10] = means[:-1:10] + rng.normal(0, 0.002, means[1::10].shape)
    shape = (sources, replicates, 18)
    noise = 0.02 * rng.normal(size=(*shape[:2], 1)) + 0.005 * rng.normal(size=shape)
    rows = means[:, None] + noise * rng.lognormal(0, 0.3, (sources, 1, 1))
    if trouble == "drift":
        rows += np.arange(replicates)[:, None] * rng.normal(0, 0.002, (sources, 1, 18))
    if trouble == "outliers":
        # The last row serves as the lone unknown, whose own spike has a test below.
        rows[:, :-1] += ((rng.random(shape) < 0.002) * rng.normal(0, 1, shape))[:, :-1]
    if trouble == "floor":
        rows[..., :3] = np.maximum(rows[..., :3], np.median(kinds[:, :3], 0))
    return rows.round(2) if trouble == "rounding" else rows


def measurements(rows):
    labels = np.repeat(np.arange(len(rows)), rows.shape[1])
    return gff.read_measurements(rows.reshape(-1, rows.shape[2]), source=labels)


@pytest.mark.parametrize("replicates", [3, 9])
@pytest.mark.parametrize(
    "trouble", ["none", "near-duplicates", "drift", "outliers", "floor", "rounding"]
)
@pytest.mark.slow
def test_fifty_sources_of_other_laboratories_data(trouble, replicates):
    rng = np.random.default_rng(1)
    method = fit(measurements(laboratory(rng, 50, replicates, trouble)))
    cases = laboratory(rng, 60, 4, trouble)
    found = gff.validate(method, measurements(cases[:, :3]), measurements(cases[:, 3:])).metrics
    assert found.auc.item() > 0.99
    assert found.cllr.item() < 0.2


def test_a_spike_in_a_lone_replicate_misleads_but_is_flagged():
    rng = np.random.default_rng(1)
    method = fit(measurements(laboratory(rng, 50, 9, "none")))
    rows = laboratory(rng, 1, 4, "none")[0]
    assert not method.compare(rows[:3], rows[3], no_range=True).warnings
    result = method.compare(rows[:3], rows[3] + (np.arange(18) == 6), no_range=True)
    assert result.favours == "Hd"
    assert "differ in x7 alone" in result.warnings[-1]


def test_swapping_the_samples_changes_nothing():
    data = gff.datasets.synthetic_glass(features=10, background_sources=50)
    method = fit(rows_of(data.background, np.arange(150) % 7 > 0))
    for unknown in (1, 2):
        first, second = case(data, 1, unknown)
        assert method.compare(first, second, no_range=True).log10 == pytest.approx(
            method.compare(second, first, no_range=True).log10, abs=1e-6
        )


def test_units_do_not_matter(glass):
    scale, pair = np.array([1000, 0.01]), [sample.values for sample in case(glass, 1, 1)]
    moved = gff.Measurements(
        glass.background.values * scale + 5, glass.background.features, glass.background.sources
    )
    expected = fit(glass.background).compare(*pair, no_range=True).log10
    assert fit(moved).compare(
        *(rows * scale + 5 for rows in pair), no_range=True
    ).log10 == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("p", [2, 4])
def test_marginal_matches_brute_force(p):
    """Average over Σ from its law and μ from a wide proposal, with SciPy's densities for g."""
    rng = np.random.default_rng(p)
    data = gff.datasets.synthetic_glass(features=p, background_sources=30)
    method, rows, n = fit(data.background), data.unknown.select(1).values, 100_000
    law, g = method._inner.fit.law, method._inner.fit.density
    proposal = stats.multivariate_t(rows.mean(0), law.scale / law.dof, 4, seed=rng)
    means = proposal.rvs(n)
    kernels = np.mean([stats.multivariate_t(c, g.kernel, 3).pdf(means) for c in g.centres], 0)
    density = (
        g.broad_weight * stats.multivariate_t(g.centre, g.broad_scale, 3).pdf(means)
        + (1 - g.broad_weight) * kernels
    )
    draws = {
        "mean": means,
        "within_covariance": stats.invwishart(law.dof, law.scale, seed=rng).rvs(n),
    }
    terms = log_likelihood(summary(rows), draws) + np.log(density) - proposal.logpdf(means)
    error = stats.sem(np.exp(terms - special.logsumexp(terms))) * n
    assert error < 0.02
    found = method._inner.fit.log_marginal(summary(rows)[None])[0]
    assert found == pytest.approx(special.logsumexp(terms) - np.log(n), abs=4.5 * error)
    np.testing.assert_allclose(g.log_density(means[:50]), np.log(density[:50]), atol=1e-5)


def test_the_law_of_covariances_is_recovered():
    rng = np.random.default_rng(5)
    scale = np.array([[4, 3, 0], [3, 4, 0], [0, 0, 1.0]])
    factors = np.linalg.cholesky(stats.invwishart(8, scale, seed=rng).rvs(1500))
    law = fit(
        measurements(rng.normal(0, 20, (1500, 1, 3)) + rng.normal(size=(1500, 4, 3)) @ factors.mT)
    )._inner.fit.law
    assert law.dof == pytest.approx(8, rel=0.12)
    np.testing.assert_allclose(law.scale / law.dof, scale / 8, rtol=0.1, atol=0.02)


@pytest.mark.slow
def test_validation_gives_the_casework_value_wherever_it_matters(glass):
    method = fit(glass.background)
    for row in gff.validate(
        method, glass.specific.select(1, 2, 3), glass.unknown
    ).values.itertuples():
        expected = method.compare(*case(glass, row.specific, row.unknown)).log10
        assert row.log10 == pytest.approx(expected, abs=1e-4 if row.log10 > -3 else 1)


@pytest.mark.parametrize(("features", "target"), [(None, 0.005), (["Pb208", "Rb85"], 0.070)])
@pytest.mark.slow
def test_nfi_targets(nfi_folder, features, target):
    data = gff.datasets.load_nfi(nfi_folder, features=features)
    found = gff.validate(fit(data.background), data.specific, data.unknown)
    assert found.metrics.cllr.item() <= target
    # The outlier gives a wrong source no more support than the validation itself can bear.
    outlier = found.values.query("unknown == '13' and not same_source").log10.max()
    assert outlier < found.metrics.elub_upper.item()
