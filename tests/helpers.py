from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gff_pymc as gff
from gff_pymc._errors import visible
from gff_pymc._numerics.monte_carlo import variance_of_mean
from gff_pymc._numerics.summary import Summary
from gff_pymc._validation.stated import RULES, Backing, stated_values

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


def reference(method):
    table = pd.read_csv(ROOT / "tests/data/nfi_reference_values.csv")
    return list(table[table.method == method].itertuples())


def build(name, **options):
    kinds = {"gff": gff.GFF, "lr": gff.LikelihoodRatio, "hierarchical": gff.Hierarchical}
    kinds["gff-shared"] = partial(gff.GFF, spread="shared")
    return kinds.get(name, partial(gff.BayesFactor, name.removeprefix("bf-")))(**options)


def case(data, specific, unknown):
    return data.specific.select(specific), data.unknown.select(unknown)


def summary(rows):
    return Summary.of(np.asarray(rows, float), np.zeros(len(rows), int))[0]


def covariance(p, rng):
    factor = rng.normal(size=(p, p + 2))
    return factor @ factor.T / p


def unbalanced(p, rng, sources=12, between=3.0):
    """A small synthetic background with one to four replicates of each source."""
    codes = np.repeat(np.arange(sources), 1 + np.arange(sources) % 4)
    values = between * rng.normal(size=(sources, p))[codes] + rng.normal(size=(len(codes), p))
    return gff.read_measurements(values @ np.linalg.cholesky(covariance(p, rng)).T, source=codes)


def assert_same_law(draws, others):
    """Each scalar's quartiles agree within five Monte Carlo errors. Both are (chain, draw, ...)."""
    for level in (0.25, 0.5, 0.75):
        cut = np.quantile(others, level, axis=(0, 1))
        first, second = (1.0 * (values <= cut) for values in (draws, others))
        error = np.sqrt(variance_of_mean(first) + variance_of_mean(second))
        assert (np.abs(first.mean((0, 1)) - second.mean((0, 1))) <= 5 * error).all()


def codes(subject):
    """The codes of a result's findings, or of those that reading gave."""
    if hasattr(subject, "findings"):
        return [finding.code for finding in subject.findings]
    return [finding.code for finding in getattr(subject, "_sample", subject).origin.warnings]


def told(data):
    """The warnings of reading, as the command line spells them."""
    return visible(" ".join(one.text for one in getattr(data, "_sample", data).origin.warnings))


def through(calibration, raw, denominator=np.nan):
    traits = np.array(np.broadcast_arrays(denominator, np.nan, np.nan))
    return stated_values(raw, traits, Backing(calibration), RULES)


def rows_of(data, rows):
    return gff.Measurements(data.values[rows], data.features, data.sources[rows])


def laboratory(sources, seed, fragments=5, fragment_sd=0.015):
    """Synthetic concentrations of four elements, with four spots to a fragment."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(1.5, 0.3, (sources, 1, 1, 4))
    logs = rng.normal(
        rng.normal(logs, fragment_sd, (sources, fragments, 1, 4)), 0.005, (sources, fragments, 4, 4)
    )
    source, fragment, _ = np.indices(logs.shape[:3]).reshape(3, -1)
    columns = dict(zip(["Ti49", "Mn55", "Sr88", "Zr90"], 10 ** logs.reshape(-1, 4).T, strict=True))
    return pd.DataFrame({"source": source, "fragment": fragment + 1, **columns})


class Probe:
    """A model's named variables, and its total log density, at a flat unconstrained point."""

    def __init__(self, model):
        self.start = model.initial_point(0)
        named = model.deterministics + model.potentials
        self.names = [variable.name for variable in named] + ["total"]
        outputs = [*model.replace_rvs_by_values(named), model.logp()]
        self.function = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
        self.size = sum(value.size for value in self.start.values())

    def __call__(self, x):
        pieces = np.split(x, np.cumsum([value.size for value in self.start.values()])[:-1])
        point = {
            n: piece.reshape(v.shape)
            for (n, v), piece in zip(self.start.items(), pieces, strict=True)
        }
        return dict(zip(self.names, self.function(point), strict=True))

    def log_volume(self, x, names):
        """Log determinant of the map from x to the distinct entries of these variables."""

        def entries(at):
            values = self(at)
            symmetric = {n: "covariance" in n or n == "scale" for n in names}
            parts = [
                values[n][np.tril_indices(len(values[n]))] if symmetric[n] else values[n]
                for n in names
            ]
            return np.concatenate([np.ravel(part) for part in parts])

        steps = 1e-5 * np.eye(self.size)
        return np.linalg.slogdet([(entries(x + h) - entries(x - h)) / 2e-5 for h in steps])[1]


def any_root(matrix, rng):
    """A full, not triangular, A with A A′ = matrix."""
    return np.linalg.cholesky(matrix) @ np.linalg.qr(rng.normal(size=matrix.shape))[0]
