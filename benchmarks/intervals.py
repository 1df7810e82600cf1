"""How often the GFF's 95% intervals cover μ, BB′ and CC′, on data from their own equations.

Arguments: the number of backgrounds, and then `shared` for the shared spread.
"""

import sys

import numpy as np
from scipy.stats import invwishart

import gff_pymc as gff

BETWEEN = np.array([[0.076, 0.022], [0.022, 0.085]])
WITHIN = np.array([[9e-4, 5e-5], [5e-5, 5e-4]])
SOURCES, REPLICATES, TAU, DOF = 60, 3, 5, 7


def simulate(rng: np.random.Generator, shared: bool) -> gff.Measurements:
    effects = rng.multivariate_normal([0, 0], BETWEEN, SOURCES) / np.sqrt(
        rng.chisquare(TAU, (SOURCES, 1)) / TAU
    )
    sources = np.repeat(np.arange(SOURCES), REPLICATES)
    noise = rng.multivariate_normal([0, 0], WITHIN, len(sources))
    if shared:
        own = np.linalg.cholesky(invwishart(DOF, DOF * WITHIN).rvs(SOURCES, rng))
        noise = (own[sources] @ rng.standard_normal((len(sources), 2, 1)))[..., 0]
    return gff.read_measurements(effects[sources] + noise, source=sources)


def covers(method: gff.Method) -> np.ndarray:
    """Whether each entry of μ, and the entries 11, 21 and 22 of each matrix, are covered."""
    covered, posterior = [], method.idata.posterior
    truths = {"mean": np.zeros(2), "between_covariance": BETWEEN, "within_covariance": WITHIN}
    for name, truth in truths.items():
        low, high = np.quantile(posterior[name], [0.025, 0.975], axis=(0, 1))
        inside = (low < truth) & (truth < high)
        covered.append(inside if inside.ndim == 1 else inside[np.tril_indices(2)])
    return np.concatenate(covered)


def main() -> None:
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    fast = {"spread": "shared", "sampler": "exact", "draws": 250, "chains": 4}
    methods = {
        "plug-in": gff.GFF(sampler="exact"),
        "integrated": gff.GFF(random_effects="integrated", draws=300, tune=150, chains=2),
        "shared, ν known": gff.GFF(spread_dof=DOF, **fast),
        "shared, ν learnt": gff.GFF(**fast),
    }
    for name, method in methods.items():
        if name.startswith("shared") != (sys.argv[2:] == ["shared"]):
            continue
        sets = (simulate(np.random.default_rng(s), "shared" in name) for s in range(repeats))
        rates = np.mean([covers(method.fit(data, seed=s)) for s, data in enumerate(sets)], 0)
        mean, between, within = np.split(rates.round(2), [2, 5])
        print(f"{name}: μ {mean}, BB′ {between}, CC′ {within}", flush=True)


if __name__ == "__main__":
    main()
