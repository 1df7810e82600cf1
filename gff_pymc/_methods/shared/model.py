"""The background's fiducial density under a shared spread, with each source's Wᵢ integrated out.

The free variables are C, a triangular B, μ and the effects tᵢ. The last two are measured from
where a normal model would expect them, in its standard deviations. That leaves no funnel,
whether the sources differ by much more than their replicates or by much less.
"""

import numpy as np
from scipy.special import gammaln

from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._methods.shared.maths.rows import scatter_rows
from gff_pymc._models.backend import Tensor, pm, pt
from gff_pymc._models.covariance import flat_covariance, whitening
from gff_pymc._models.likelihood import log_det
from gff_pymc._models.recipe import MATRIX, Data, Recipe
from gff_pymc._numerics import linalg
from gff_pymc._numerics.densities import log_t

_MOST_UNROLLED = 4  # rows of a source, beyond which writing out the elimination does not pay


def background(
    features: tuple[str, ...], labels: tuple[str, ...], density: SharedDensity, record: bool
) -> Recipe:
    """Write the background's model. `record` adds the source means, which serve no value."""
    sources, dof, tau = density.background, density.dof, density.tau
    (n, p), total = sources.mean.shape, sources.count.sum()
    rows = scatter_rows(sources)
    size = len(rows) + 1

    def define(data: Data) -> None:
        within = flat_covariance("within", data["whitening"], p)
        factor, log_measure = _between_factor(data["axes"], p)
        offset = pm.Flat("mean_offset", shape=p, dims="feature")
        mean = data["grand_mean"] + (data["axes"] * offset).sum(1) / np.sqrt(n)
        pm.Deterministic("mean", mean, dims="feature")

        # From here on, coordinates are those in which CC′ is I.
        white = within.precision_factor
        gaps, loading = data["sample_means"] - mean, factor.T @ white
        root = pt.linalg.cholesky(np.eye(p) + data["count"] * loading @ loading.T)
        spread = pt.linalg.solve_triangular(root, np.eye(p), lower=True)
        shrinkage = data["count"] * white @ (spread @ loading).T @ spread
        offsets = pm.Flat("effect_offset", shape=(n, p), dims=("source", "feature"))
        effects = gaps @ shrinkage + offsets @ spread
        if record:
            pm.Deterministic("source_mean", mean + effects @ factor.T, dims=("source", "feature"))

        errors = (gaps @ white - effects @ loading) * data["root_counts"][:, None]
        scatters = (data["rows"] @ white).reshape((size - 1, n, p))
        deviance = (data["powers"] * _log_growth(scatters, errors, data["dof"], size)).sum()
        deviance += data["total"] * within.log_det
        pm.Potential("likelihood", data["likelihood_constant"] - deviance / 2)
        tails = (data["tau"] + p) * pt.log1p((effects**2).sum(1) / data["tau"]).sum()
        pm.Potential("random_effects", data["effects_constant"] - tails / 2)

        # |Gram[1, t, Y]| is |Gram[1, Y]| times that of what regression on [1, Y] leaves of t.
        weighted, explained = effects * data["root_counts"][:, None], data["design"] @ effects
        log_gram = log_det(weighted.T @ weighted - explained.T @ explained, p) + data["log_gram"]
        pm.Potential("jacobian", p / 2 * (log_gram - within.log_det))
        log_measure += data["log_axes"] - n * pt.log((root * np.eye(p)).sum(0)).sum()
        pm.Potential("measure", log_measure + within.log_measure - within.log_det / 2)

    # B's axes run from the widest spread of the sources, relative to C, to the narrowest.
    standard = density.standard
    values, vectors = np.linalg.eigh(standard.between_covariance + np.eye(p) * n / total)
    axes = density.factor @ (vectors * np.sqrt(values))[:, ::-1]
    design = np.vstack([np.ones(n), standard.mean.T])
    gram = (design * sources.count) @ design.T + np.pad(standard.scatter.sum(0), (1, 0))
    half = (dof - np.arange(p)) / 2
    gammas = (gammaln(half + sources.count[:, None] / 2) - gammaln(half)).sum()
    data = {
        "dof": dof,
        "tau": tau,
        "total": total,
        "count": np.median(sources.count),
        "root_counts": np.sqrt(sources.count),
        "powers": dof + sources.count,
        "sample_means": sources.mean,
        "rows": rows.mT.reshape(-1, p),
        "grand_mean": sources.grand_mean,
        "whitening": whitening(density.typical * (total - n)),
        "axes": axes,
        "log_axes": (p + 1) * np.linalg.slogdet(axes)[1] - p / 2 * np.log(n),
        "design": linalg.whitener(gram) @ design * sources.count,
        "log_gram": linalg.log_det(gram / total) + linalg.log_det(density.typical / total),
        "likelihood_constant": gammas - total * p / 2 * np.log(np.pi * dof),
        "effects_constant": n * log_t(np.zeros(()), np.eye(p), tau),
    }
    return Recipe(("shared spread", n, size, record), features, data, define, {"source": labels})


def _between_factor(axes: Tensor, p: int) -> tuple[Tensor, Tensor]:
    """Declare B as `axes` times a free lower triangle. Return it and its measure's log.

    Only BB′ is identified. Integrating B's rotations out of dB leaves ∏ Lᵢᵢ^(p-i) dL.
    """
    diagonal = pm.HalfFlat("between_diagonal", shape=p, dims="feature")
    triangle = diagonal * np.eye(p)
    if p > 1:
        rows, columns = np.tril_indices(p, -1)
        below = pm.Flat("between_below", shape=len(rows))
        triangle = pt.set_subtensor(triangle[rows, columns], below)
    factor = axes @ triangle
    pm.Deterministic("between_covariance", factor @ factor.T, dims=MATRIX)
    return factor, (np.arange(p)[::-1] * pt.log(diagonal)).sum() + p * np.log(2)


def _log_growth(scatters: Tensor, errors: Tensor, dof: Tensor, size: int) -> Tensor:
    """log |I + QQ′/ν| for each source. Q is its scatter's rows (size - 1, n, p) and its error."""
    if size > _MOST_UNROLLED:
        rows = pt.concatenate([scatters, errors[None]]).transpose(1, 0, 2)
        return log_det(np.eye(size) + rows @ rows.mT / dof, size)
    rows = [*(scatters[at] for at in range(size - 1)), errors]
    upper = [[(row * other).sum(1) / dof for other in rows[at:]] for at, row in enumerate(rows)]
    product = 1
    while upper:  # Gaussian elimination
        (corner, *edge), *rest = upper
        product *= 1 + corner
        upper = [
            [entry - edge[i] * edge[i + j] / (1 + corner) for j, entry in enumerate(row)]
            for i, row in enumerate(rest)
        ]
    return pt.log(product)
