"""How often a validation's 95% intervals hold the truth, for calibrated synthetic ratios."""

import numpy as np
from scipy.stats import norm

import gff_pymc as gff
from gff_pymc._validation.metrics.intervals import Resampling

RUNS = 500
MEAN = 5.0  # of the natural log of a true ratio, whose variance is then twice this
SD = np.sqrt(2 * MEAN)


def simulate(rng: np.random.Generator, sources: int) -> Resampling:
    """Draw every pair's value. Half of the variance belongs to the pair's sources."""
    first, second = np.indices((sources, sources)).reshape(2, -1)
    effects, is_same = rng.normal(size=sources), first == second
    of_sources = np.where(is_same, effects[first], (effects[first] + effects[second]) / np.sqrt(2))
    noise = (of_sources + rng.normal(size=len(first))) / np.sqrt(2)
    log10 = (np.where(is_same, MEAN, -MEAN) + SD * noise) / np.log(10)
    return Resampling(log10, (first, second), sources, seed=1)


if __name__ == "__main__":
    same = norm.ppf((np.arange(100_000) + 0.5) / 100_000, MEAN, SD) / np.log(10)
    rate = norm.cdf(-MEAN / SD)
    truths = {
        "cllr": gff.metrics.cllr(same, -same),
        "misleading_same": rate,
        "misleading_different": rate,
    }
    rng = np.random.default_rng(1)
    for sources in (30, 100):
        runs = [simulate(rng, sources).of_means() for _ in range(RUNS)]
        for name, truth in truths.items():
            held = np.mean([run[f"{name}_lower"] <= truth <= run[f"{name}_upper"] for run in runs])
            above = np.mean([truth > run[f"{name}_upper"] for run in runs])
            print(f"{sources} sources, {name} {truth:.3f}: held {held:.0%}, above {above:.0%}")
