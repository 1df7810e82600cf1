import numpy as np
import pytest
from scipy import signal, stats

from gff_pymc._compat import arviz
from gff_pymc._marginal.average import average
from gff_pymc._marginal.bridge import bridge, log_constant
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._numerics.monte_carlo import pareto_k, split_rhat, variance_of_mean
from gff_pymc._sampling.draws import Diagnostics


def autocorrelated(rng, shape, rho=0.8):
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=shape), axis=1)


@pytest.mark.parametrize("shape", [0.2, 0.6, 1.1])
def test_pareto_k_finds_the_tail(shape):
    rng = np.random.default_rng(0)
    found = [pareto_k(np.log(stats.genpareto(shape).rvs(20_000, rng))) for _ in range(20)]
    assert np.mean(found) == pytest.approx(shape, abs=0.06)


def test_error_and_rhat_agree_with_arviz():
    draws = autocorrelated(np.random.default_rng(0), (8, 4000))
    assert np.sqrt(variance_of_mean(draws)) == pytest.approx(
        np.asarray(arviz().mcse(draws)).item(), rel=0.4
    )
    draws[0] += 1
    assert split_rhat(draws) == pytest.approx(float(arviz().rhat(draws, method="split")), abs=1e-6)


def test_average_reports_its_real_error_under_autocorrelation():
    rng = np.random.default_rng(1)
    estimates = [average(0.5 * autocorrelated(rng, (4, 1000))) for _ in range(100)]
    scores = np.array([(e.value - 0.125) / e.mcse for e in estimates])
    assert 0.75 < np.sqrt(np.mean(scores**2)) < 1.35


def test_average_of_a_few_dominant_terms_is_not_trusted():
    assert average(40 * np.random.default_rng(0).normal(size=(4, 1000))).problems


def test_bridge_finds_a_known_constant_with_its_real_error():
    rng = np.random.default_rng(2)
    law = stats.loggamma(1.5)
    estimates = [
        log_constant(law.rvs((4, 400, 3), rng), lambda x: law.logpdf(x).sum(-1) + 700, rng)
        for _ in range(60)
    ]
    scores = np.array([(e.value - 700) / e.mcse for e in estimates])
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.4


def test_bridge_without_overlap_is_not_trusted():
    noise = np.random.default_rng(3).normal(size=(2, 4, 500))
    assert bridge(30 * noise[0] - 450, 30 * noise[1] + 450).problems


@pytest.mark.parametrize("fault", ["none", "level", "spread"])
def test_gibbs_rhat_is_that_of_arviz(fault):
    draws = np.random.default_rng(5).standard_t(3, size=(4, 1000))
    draws[0] = {"none": draws[0], "level": draws[0] + 1, "spread": draws[0] * 5}[fault]
    found = Diagnostics.of_gibbs({"x": draws})
    assert found.rhat == pytest.approx(float(arviz().rhat(draws)), abs=1e-4)
    assert bool(found.problems) == (fault != "none")


@pytest.mark.parametrize(("count", "warnings", "problems"), [(0, 0, 0), (1, 1, 0), (11, 0, 1)])
def test_no_divergence_goes_unmentioned(count, warnings, problems):
    found = Diagnostics(1.0, 1000, count, 2000)
    assert (len(found.warnings), len(found.problems)) == (warnings, problems)
    assert len(Estimate(0.0, runs={"specific": found}).doubts) == warnings


def test_diagnostics_name_each_failure():
    draws = np.random.default_rng(4).normal(size=(4, 1000, 2))
    assert not Diagnostics.by_arviz({"x": draws, "fixed": np.ones((4, 1000))}, 0).problems
    assert "diverged" in Diagnostics.by_arviz({"x": draws}, 100).problems[0]
    draws[0, :, 1] += 2
    assert "R-hat" in Diagnostics.by_arviz({"x": draws}, 0).problems[0]
    assert "R-hat" in Diagnostics.of_gibbs({"x": draws}).problems[0]
    assert Diagnostics.by_arviz({"stuck": np.ones((4, 1000))}, 0).problems
