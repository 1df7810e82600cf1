"""How often the GFF's 95% intervals cover BB′ and CC′, on data from the paper's equations."""

import sys

import numpy as np

import gff_pymc as gff

BETWEEN = np.array([[0.076, 0.022], [0.022, 0.085]])
WITHIN = np.array([[9e-4, 5e-5], [5e-5, 5e-4]])
SOURCES, REPLICATES, TAU = 60, 3, 5


def simulate(rng: np.random.Generator) -> gff.Measurements:
    effects = rng.multivariate_normal([0, 0], BETWEEN, SOURCES) / np.sqrt(
        rng.chisquare(TAU, (SOURCES, 1)) / TAU
    )
    sources = np.repeat(np.arange(SOURCES), REPLICATES)
    return gff.read_measurements(
        effects[sources] + rng.multivariate_normal([0, 0], WITHIN, len(sources)), source=sources
    )


def covers(method: gff.Method) -> list[np.ndarray]:
    """For each matrix, whether each of its three entries is covered."""
    covered = []
    for name, truth in (("between_covariance", BETWEEN), ("within_covariance", WITHIN)):
        low, high = np.quantile(method.idata.posterior[name], [0.025, 0.975], axis=(0, 1))
        covered.append(((low < truth) & (truth < high))[np.tril_indices(2)])
    return covered


def main() -> None:
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    methods = {
        "plug-in": gff.GFF(sampler="exact"),
        "integrated": gff.GFF(random_effects="integrated", draws=300, tune=150, chains=2),
    }
    for name, method in methods.items():
        rates = np.mean(
            [
                covers(method.fit(simulate(np.random.default_rng(s)), seed=s))
                for s in range(repeats)
            ],
            0,
        )
        print(
            f"{name}, entries 11, 21 and 22: BB′ {rates[0].round(2)}, CC′ {rates[1].round(2)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
