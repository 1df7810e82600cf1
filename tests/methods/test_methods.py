"""What every method promises, on the exact path."""

import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import build, case, rows_of, unbalanced
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import gff_pymc as gff
from gff_pymc._compat import arviz, quiet

every_method = pytest.mark.parametrize("name", ["gff", "bf-oracle", "lr", "hierarchical"])


def value(name, background, specific, unknown):
    method = build(name).fit(background, sampler="exact", seed=1)
    return method.compare(specific, unknown, no_range=True)


@every_method
def test_row_order_does_not_matter(name, glass):
    specific, unknown = (sample.values for sample in case(glass, 1, 1))
    shuffled = rows_of(glass.background, np.random.default_rng(0).permutation(240))
    first = value(name, glass.background, specific, unknown)
    second = value(name, shuffled, specific[::-1], unknown[::-1])
    assert second.log10 == pytest.approx(first.log10, abs=1e-6 + 5 * first.mcse)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["gff", "lr"]))
def test_an_affine_map_does_not_matter(seed, p, name):
    rng = np.random.default_rng(seed)
    data, samples = unbalanced(p, rng), [rng.normal(size=(p + 2, p)), rng.normal(size=(2, p))]
    matrix, shift = rng.normal(size=(p, p)) * 10.0 ** rng.integers(-3, 4, p), rng.normal(size=p)
    moved = gff.Measurements(data.values @ matrix + shift, data.features, data.sources)
    first, second = (
        value(name, data, *samples),
        value(name, moved, *(s @ matrix + shift for s in samples)),
    )
    assert second.log10 == pytest.approx(
        first.log10, abs=1e-5 + 5 * np.hypot(first.mcse, second.mcse)
    )


@every_method
def test_one_feature_and_one_unknown_replicate(name):
    data = gff.datasets.synthetic_glass(features=1, background_sources=40)
    specific = data.specific.select(1).values[:, 0]
    near, far = (value(name, data.background, specific, [specific.mean() + gap]) for gap in (0, 1))
    assert near.reliable
    assert (near.favours, far.favours, near.n_unknown) == ("Hp", "Hd", 1)


@every_method
def test_every_form_of_input_gives_one_value(name, glass):
    method = build(name).fit(glass.background.to_frame(), sampler="exact", seed=1)
    pair = case(glass, 1, 1)
    frames = [sample.to_frame()[["Rb85", "Pb208"]].assign(id=range(len(sample))) for sample in pair]
    values = {
        method.compare(*given, no_range=True).log10
        for given in (pair, frames, [s.values.tolist() for s in pair])
    }
    assert len(values) == 1


def test_a_chosen_seed_is_reported_and_repeats(glass):
    first = (
        gff.BayesFactor("oracle").fit(glass.background, sampler="exact").compare(*case(glass, 1, 1))
    )
    again = gff.BayesFactor("oracle", sampler="exact").fit(glass.background, seed=first.seed)
    assert again.compare(*case(glass, 1, 1)).to_dict() == first.to_dict()


def test_options_change_the_random_effects(glass):
    def between(**options):
        posterior = (
            gff.GFF(**options).fit(glass.background, sampler="exact", seed=1).idata.posterior
        )
        return posterior["between_covariance"].values.mean((0, 1))

    np.testing.assert_allclose(between(), 0.6 * between(between_estimate="preprint"))
    np.testing.assert_allclose(between(tau=10), 0.8 * between(between_estimate="preprint"))


def test_result_states_the_case(exact, glass):
    result = exact.compare(*case(glass, 1, 2))
    for words in (
        "came from the specific source",
        "another source",
        "favour Hd",
        "3 replicate",
        "Pb208",
    ):
        assert words in repr(result)
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record["log10"] == pytest.approx(record["log10_numerator"] - record["log10_denominator"])


@pytest.mark.slow
def test_exact_sampler_imports_neither_pymc_nor_arviz(files):
    code = (
        "import sys\nfrom gff_pymc._cli.app import app\napp(standalone_mode=False)\n"
        "print({'pymc', 'pytensor', 'arviz'} & set(sys.modules))"
    )
    options = f"compare {files} --specific-id 1 --unknown-id 1 --sampler exact"
    options += " --method gff,bf,lr,hierarchical --prior oracle"
    done = subprocess.run(
        [sys.executable, "-c", code, *options.split()], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("set()\n")


@pytest.mark.parametrize("name", ["gff", "lr"])
@pytest.mark.parametrize(
    ("specific", "message"),
    [
        ([[0.1, 0.2], [0.2, 0.1]], "2 replicate.*at least 3.*hierarchical"),
        ([[0.1, 0.2], [0.1, 0.3], [0.1, 0.5]], "constant in Pb208"),
        ([[0.1, 0.2], [0.2, 0.4], [0.3, 0.6]], "collinear"),
        ([[0.1, 0.2], [0.2, np.nan], [0.3, 0.7]], "row 1, column Rb85: the value is missing"),
        ([[0.1, 0.2], [0.2, np.inf], [0.3, 0.7]], "not a finite number"),
        (np.ones((4, 3)), "2 columns"),
    ],
)
def test_bad_specific(name, specific, message, glass):
    with pytest.raises(gff.InputError, match=message):
        value(name, glass.background, specific, [[0.1, 0.2]])


@every_method
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame[:9], "3 source"),
        (lambda frame: frame.drop(columns="source"), "source="),
        (lambda frame: frame[::3], "too few replicates"),
        (lambda frame: frame.assign(Pb208=2.5, Rb85=1.5), "Rb85 never varies"),
        (lambda frame: frame.assign(Rb85=2 * frame.Pb208), "collinear"),
    ],
)
def test_bad_background(name, change, message, glass):
    with pytest.raises(gff.InputError, match=message):
        build(name).fit(change(glass.background.to_frame()), sampler="exact")


def test_misuse_is_named(exact, glass):
    specific, unknown = case(glass, 1, 1)
    logged = gff.read_measurements(
        10**specific.values, features=specific.features, transform="log10"
    )
    calls = {
        "fit": lambda: gff.GFF().compare(specific, unknown),
        "20 sources": lambda: exact.compare(glass.specific, unknown),
        "no feature 'Rb85'": lambda: exact.compare(specific.to_frame()[["Pb208"]], unknown),
        "prepared differently": lambda: exact.compare(logged, unknown),
        "tau must be above 2": lambda: gff.GFF(tau=2),
        "nuts, metropolis, exact": lambda: gff.GFF(sampler="gibbs"),
        "no exact sampler": lambda: gff.GFF(random_effects="integrated").fit(
            glass.background, sampler="exact"
        ),
        "seed": lambda: exact.compare(specific, unknown, seed=-1),
    }
    for message, call in calls.items():
        with pytest.raises(gff.InputError, match=message):
            call()


def test_a_refused_fit_leaves_the_old_one(glass):
    method = gff.GFF().fit(glass.background, sampler="exact", seed=1)
    with pytest.raises(gff.InputError):
        method.fit(glass.background.select("B1"), seed=2)
    assert (method.seed, method.background) == (1, glass.background)


def test_lr_that_does_not_converge_is_unreliable(glass, monkeypatch):
    monkeypatch.setattr("gff_pymc._methods.likelihood_ratio.maths._MOST_STEPS", 2)
    with pytest.warns(gff.UnreliableWarning, match="did not converge"):
        value("lr", glass.background, *case(glass, 1, 1))


def test_appendix_estimator_agrees_where_averaging_is_reliable(glass):
    pair = glass.specific.select(1), glass.specific.select(1).values[:2] + 0.01
    closed, appended = (
        gff.BayesFactor("prosecution", estimator=e)
        .fit(glass.background, sampler="exact", seed=1)
        .compare(*pair)
        for e in ("auto", "appendix")
    )
    assert appended.reliable
    assert appended.estimator == "appendix"
    assert appended.log10 == pytest.approx(
        closed.log10, abs=4.5 * np.hypot(closed.mcse, appended.mcse)
    )


def test_predictive_groups_suit_arviz(glass):
    method = gff.BayesFactor("prosecution", draws=250).fit(
        glass.background, sampler="exact", seed=1
    )
    background, specific = method.predictive(), method.predictive(glass.specific.select(1))
    assert specific.log_likelihood["measurements"].dims == ("chain", "draw", "replicate")
    assert background.log_likelihood["measurements"].sizes["source"] == 80
    assert specific.prior_predictive["measurements"].shape == (4, 250, 3, 2)
    simulated = background.posterior_predictive["measurements"].values
    np.testing.assert_allclose(
        simulated.mean((0, 1, 2)), glass.background.values.mean(0), atol=0.05
    )
    within = simulated.reshape(-1, 3, 2).var(1, ddof=1).mean(0)
    np.testing.assert_allclose(
        within, np.diag(glass.background._sample.summary.within_covariance), rtol=0.1
    )
    with quiet():
        assert arviz().loo(background, pointwise=True).pareto_k.size == 80


def test_gibbs_bridges_a_denominator_where_the_average_fails(glass):
    """With one feature, a grid over (μ, BB′, CC′) gives each normalising constant."""
    background = gff.read_measurements(glass.background.to_frame(), features=["Pb208"])
    method = gff.BayesFactor("oracle").fit(background, sampler="exact", seed=1)
    unknown, prior = np.array([[9.0], [9.3]]), method.prior
    result = method.compare([0.5, 0.6], unknown)
    assert (result.estimator, result.reliable) == ("bridge", True)

    axes = np.linspace(0, 1.5, 90), np.linspace(-4, 1.5, 70), np.linspace(-8, -5, 70)
    mean, log_b, log_w = np.meshgrid(*axes, indexing="ij", sparse=True)
    b, w, (scale_b, scale_w) = (
        np.exp(log_b),
        np.exp(log_w),
        np.ravel([prior.between_scale, prior.within_scale]),
    )

    def likelihood(rows):
        r, scatter = len(rows), np.var(rows) * len(rows)
        rest = (r - 1) * np.log(2 * np.pi * w) + np.log(r) + scatter / w
        return stats.norm.logpdf(rows.mean(), mean, np.sqrt(b + w / r)) - rest / 2

    density = stats.norm.logpdf(mean, prior.mean[0], np.sqrt(10 * scale_b)) + log_b + log_w
    density = (
        density
        + stats.invgamma.logpdf(b, 13, scale=scale_b / 2)
        + stats.invgamma.logpdf(w, 13, scale=scale_w / 2)
    )
    density += sum(map(likelihood, background.values.reshape(-1, 3)))
    expected = special.logsumexp(density + likelihood(unknown)) - special.logsumexp(density)
    assert result.log10_denominator == pytest.approx(expected / np.log(10), abs=4.5 * result.mcse)


def test_plug_in_draws_offer_no_likelihood_for_loo(exact, glass):
    assert "log_likelihood" not in exact.predictive()
    assert "log_likelihood" in exact.predictive(glass.specific.select(1))


@pytest.mark.parametrize("kind", [gff.Hierarchical, gff.GFF, gff.LikelihoodRatio])
def test_an_option_of_another_method_is_refused_by_name(kind):
    with pytest.raises(gff.InputError, match=f"^{kind.__name__} has no option prior. It takes"):
        kind(prior="oracle")
