"""Every method, and lir, on data with fragments. Needs GFF_CSAFE_DIR and GFF_SEM_DIR.

Give the parts to run: `seeds`, `methods`, `groups`. By default all run.
"""

import os
import sys

import numpy as np
import pandas as pd

import gff_pymc as gff

KEYS = ["cllr", "cllr_supported", "cllr_min", "misleading_same", "misleading_different"]
OPTIONS = {
    "csafe": {"source": "pane", "transform": "log10"},
    "sem": {"source": "item", "non_detects": "substitute"},
}
SEEDS = {"csafe": 100, "sem": 30}
TWO = {"csafe": ["Pb208", "Rb85"], "sem": ["logNaO", "logSiO"]}


def read(name: str, features: list[str] | None = None) -> gff.Measurements:
    folder = os.environ[f"GFF_{name.upper()}_DIR"]
    return gff.read_measurements(folder, features=features, **OPTIONS[name])


def seeds() -> None:
    for name in OPTIONS:
        options = {"background": read(name), "interval": 4 if name == "csafe" else None}
        found = [
            gff.validate(gff.Hierarchical(), seed=seed, **options)
            for seed in range(1, SEEDS[name] + 1)
        ]
        figures = pd.concat([own.metrics[KEYS] for own in found])
        print(name, figures.agg(["mean", "min", "max"]).round(3), sep="\n", flush=True)
        if name == "csafe":
            print(pd.DataFrame([own.interval for own in found]).mean().round(3).to_dict())


def by_lir(data: gff.Measurements) -> str:
    """Five folds of three fragments against one, drawn here as lir cannot take ours."""
    from lir.lrsystems.two_level import TwoLevelModelNormalKDE

    rng, codes, same, different = np.random.default_rng(1), pd.factorize(data.sources)[0], [], []
    for fold in np.array_split(np.random.default_rng(1).permutation(np.argsort(data.labels)), 5):
        kept, n = ~np.isin(codes, fold), len(fold)
        model = TwoLevelModelNormalKDE().fit_on_unpaired_instances(data.values[kept], codes[kept])
        first, second = np.divmod(np.arange(n * n), n)
        for _ in range(4):
            rows = np.array([rng.permutation(data.values[codes == code])[:4] for code in fold])
            values = model.transform(rows[second, 3:], rows[first, :3])
            same, different = (
                [*same, *values[first == second]],
                [*different, *values[first != second]],
            )
    figures = gff.metrics.cllr(same, different), gff.metrics.cllr_min(same, different)
    rates = gff.metrics.misleading_rates(same, different)
    return f"lir: Cllr, Cllr_min {np.round(figures, 3)}, misleading {np.round(rates, 3)}"


def methods() -> None:
    """The paper's methods get two features: they cannot take more, or take hours over them."""
    options = {"seed": 1, "case_size": "3:1", "rounds": 4}
    priors = map(gff.BayesFactor, ("prosecution", "oracle", "defense"))
    papers = [*priors, gff.GFF(), gff.LikelihoodRatio()]
    for name, two in TWO.items():
        data = read(name)
        print(name, by_lir(data), flush=True)
        runs = (data, [gff.GFF(spread="shared")]), (read(name, two), papers)
        for background, listed in runs:
            found = gff.validate([gff.Hierarchical(), *listed], background=background, **options)
            print(
                found.metrics[[*KEYS, "n_unscored", "n_unreliable"]].round(3).to_string(),
                flush=True,
            )


def grouped(method: gff.Method, pool: gff.Measurements, rng: np.random.Generator) -> list[bool]:
    """Five to ten fragments of one to three sources: right, a source split, two merged."""
    sources = rng.choice(pool.labels, rng.integers(1, 4), replace=False)
    rows = [rng.permutation(np.flatnonzero(pool.sources == source)) for source in sources]
    rest = rng.permutation(np.concatenate([own[1:] for own in rows]))
    chosen = np.r_[[own[0] for own in rows], rest][: rng.integers(5, 11)]
    labels = ["K", *map(str, range(len(chosen)))]
    case = gff.Measurements(pool.values[np.r_[chosen[0], chosen]], pool.features, labels)
    frame = case.to_frame().assign(fragment=1)
    if method.background.raw.shape != method.background.to_frame().shape:
        frame[list(pool.features)] = 10 ** frame[list(pool.features)]
    found = gff.compare_case(method, frame, "K", group=True, no_range=True).groups
    truths = [set(pool.sources[chosen[list(map(int, members))]]) for members in found]
    split, merged = sum(map(len, truths)) > len(sources), max(map(len, truths)) > 1
    return [not (split or merged), split, merged]


def groups() -> None:
    rng, csafe, nfi = np.random.default_rng(0), read("csafe"), gff.datasets.load_nfi()
    folds = np.array_split(rng.permutation(csafe.labels), 5)
    both = pd.concat([nfi.specific.to_frame(), nfi.unknown.to_frame()])
    designs = {
        "csafe": [(csafe.select(*set(csafe.labels) - set(f)), csafe.select(*f)) for f in folds],
        "NFI": [(nfi.background, gff.read_measurements(both))],
    }
    for name, parts in designs.items():
        found = []
        for background, pool in parts:
            method = gff.Hierarchical().fit(background, sampler="exact")
            found += [grouped(method, pool, rng) for _ in range(100 // len(parts))]
        print(f"{name}: right, split, merged in {np.mean(found, 0).round(2)}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["seeds", "methods", "groups"]:
        {"seeds": seeds, "methods": methods, "groups": groups}[part]()
