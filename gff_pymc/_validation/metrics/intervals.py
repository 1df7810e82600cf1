"""95% intervals of a validation's figures. Sources are resampled, as their pairs are dependent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.metrics.basic import cost, eer_of_bins

_RESAMPLES = 400  # Ten then fall beyond each end of an interval.
_TAILS = 0.025, 0.975
# For the figures that need each resample sorted, the highest different-source values are all kept,
# up to this many. As many again stand for the rest, which seldom overlap the same-source ones.
_MOST_RANKED = 10_000


@dataclass(frozen=True)
class Resampling:
    log10: Array  # NaN for a pair without a value
    pairs: tuple[Array, Array]  # each pair's two sources, numbered from 0
    sources: int
    seed: int

    @cached_property
    def _copies(self) -> Array:
        """How often each source is drawn: (source, resample)."""
        shares = np.full(self.sources, 1 / self.sources)
        rng = np.random.default_rng(self.seed)
        return rng.multinomial(self.sources, shares, _RESAMPLES).T.astype(float)

    def _kept(self, is_same: bool) -> Array:
        return ((self.pairs[0] == self.pairs[1]) == is_same) & ~np.isnan(self.log10)

    def of_means(self) -> dict[str, float]:
        """Return the intervals of Cllr and of the two rates of misleading values."""
        from scipy.sparse import coo_array
        from scipy.special import betaincinv

        limits: dict[str, float] = {}
        costs = []
        for kind, sign in (("same", 1), ("different", -1)):
            kept = self._kept(sign > 0)
            where = self.pairs[0][kept], self.pairs[1][kept]
            values = sign * self.log10[kept]
            # A same-source pair counts once for each copy of its source.
            partner = np.ones_like(self._copies) if sign > 0 else self._copies
            tables = [
                coo_array((entries, where), (self.sources,) * 2).tocsr()
                for entries in (
                    np.minimum(cost(values), 1e200),
                    1.0 * (values < 0),
                    np.ones(len(values)),
                )
            ]
            total, misled, count = ((self._copies * (table @ partner)).sum(0) for table in tables)
            count = np.where(count > 0, count, np.nan)
            costs.append(total / count)
            lower, upper = np.nanquantile(misled / count, _TAILS)
            # Resampling understates a rare error's rate, so the binomial limit is a floor.
            distinct = (tables[2] + tables[2].T).nnz / (1 if sign > 0 else 2)
            errors = distinct * np.mean(values < 0)
            exact = betaincinv(errors + 1, distinct - errors, _TAILS[1]) if errors < distinct else 1
            upper = max(upper, exact)
            limits |= {f"misleading_{kind}_lower": lower, f"misleading_{kind}_upper": upper}
        ends = np.nanquantile((costs[0] + costs[1]) / 2, _TAILS)
        limits["cllr_lower"], limits["cllr_upper"] = np.where(ends > 1e100, np.inf, ends)
        return {name: float(limit) for name, limit in limits.items()}

    def of_ranks(self) -> dict[str, float]:
        """Return the intervals of Cllr_min, Cllr_cal, the equal error rate and the AUC.

        A recalibration fits a resample's repeated values too well. Each interval is therefore
        shifted, to put the resamples' median on the figure itself.
        """
        same, different = (np.flatnonzero(self._kept(is_same)) for is_same in (True, False))
        different = different[np.argsort(-self.log10[different], kind="stable")]
        step = max(1, len(different) // _MOST_RANKED)
        thinned = different[_MOST_RANKED::step]
        stands_for = np.r_[np.ones(len(different[:_MOST_RANKED])), np.full(len(thinned), step)]
        different = np.r_[different[:_MOST_RANKED], thinned]
        values, place = np.unique(self.log10[np.r_[same, different]], return_inverse=True)
        figures = []
        for copies in (np.ones(self.sources), *self._copies.T):
            of_pairs = (
                copies[self.pairs[0][different]] * copies[self.pairs[1][different]] * stands_for
            )
            n_same = np.bincount(place[: len(same)], copies[self.pairs[0][same]], len(values))
            n_different = np.bincount(place[len(same) :], of_pairs, len(values))
            if n_same.any() and n_different.any():
                figures.append(_of_weighted(values, n_same, n_different))
        limits = {}
        for name, observed in figures[0].items():
            resampled = [one[name] for one in figures[1:]]
            ends = np.quantile(resampled, _TAILS) - np.median(resampled) + observed
            ends = np.clip(ends, 0, np.inf if name == "cllr_cal" else 1)
            limits[f"{name}_lower"], limits[f"{name}_upper"] = ends.tolist()
        return limits


def _of_weighted(values: Array, n_same: Array, n_different: Array) -> dict[str, float]:
    """Compute the figures from distinct sorted values, and each one's pairs of each kind."""
    from scipy.optimize import isotonic_regression

    used = n_same + n_different > 0
    values, same, different = values[used], n_same[used], n_different[used]
    same, different = same / same.sum(), different / different.sum()
    auc = same @ (np.cumsum(different) - different / 2)
    cllr = _cllr(values, same, different)
    blocks = isotonic_regression(same / (same + different), weights=same + different).blocks
    same, different = (np.add.reduceat(shares, blocks[:-1]) for shares in (same, different))
    with np.errstate(divide="ignore"):
        least = _cllr(np.log10(same) - np.log10(different), same, different)
    return {
        "cllr_min": least,
        "cllr_cal": cllr - least,
        "eer": eer_of_bins(same, different),
        "auc": auc,
    }


def _cllr(log10: Array, same: Array, different: Array) -> float:
    return (
        float(same @ np.minimum(cost(log10), 1e200) + different @ np.minimum(cost(-log10), 1e200))
        / 2
    )
