"""Synthetic cases for the laws: the method, its options and the sizes are drawn together."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, build, laboratory
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import gff_pymc as gff

FEATURES = ["Ti49", "Sr88"]
FRAGMENT_SD = 0.015
BACKGROUND = laboratory(12, seed=0, fragments=6)[["source", "fragment", *FEATURES]]
STORABLE = ["hierarchical", "gff-shared", "gff", "lr", "bf-oracle"]
QUICK = [*STORABLE, "scorer", "bf-model"]
UNCOMPILED = QUICK[:-1]  # for laws under which a source model is fitted and compiled again
EVERY = [*QUICK, "gff-model"]


def by_distance(background):
    sd = np.sqrt(background.to_frame().groupby("source").var().mean().to_numpy())
    return lambda k, q: 2 - (((k.mean(0) - q.mean(0)) / sd) ** 2).sum() / 6


def read(table):
    return gff.read_measurements(table, transform="log10", non_detects="substitute")


@dataclass(frozen=True)
class Options:
    kind: str
    calibrated: bool
    drift: float | None

    def fitted_on(self, table):
        makers = {
            "scorer": lambda **options: gff.Scorer(by_distance, "distance", **options),
            "bf-model": lambda **options: gff.BayesFactor(model=MODELS / "two_level.py", **options),
            "gff-model": lambda **options: gff.GFF(model=MODELS / "two_level.py", **options),
        }
        if self.kind in makers:
            method = makers[self.kind](drift=self.drift)
        else:
            method = build(self.kind, drift=self.drift, sampler="exact")
        method = method.fit(read(table), seed=1, progress=False)
        return gff.calibrate(method) if self.calibrated else method


@cache
def method_for(options):
    return options.fitted_on(BACKGROUND)


@dataclass(frozen=True)
class Drawn:
    options: Options
    separate_runs: bool
    fragments: tuple[int, int]  # of the control, and of the recovered sample
    source: int  # of the background, near which the control lies
    seed: int

    @property
    def method(self):
        return method_for(self.options)

    def table(self, factor=1.0):
        """K and Q, of three spots a fragment. They differ only in Sr88, by this factor."""
        rng = np.random.default_rng(self.seed)
        centre = np.log10(BACKGROUND[BACKGROUND.source == self.source][FEATURES]).mean().to_numpy()
        means = rng.normal(centre + 0.1, FRAGMENT_SD, (sum(self.fragments), len(FEATURES)))
        table = pd.DataFrame(10 ** rng.normal(means.repeat(3, 0), 0.005), columns=FEATURES)
        table.insert(0, "fragment", np.arange(len(table)) // 3 + 1)
        table.insert(0, "source", np.where(table.fragment <= self.fragments[0], "K", "Q"))
        table.loc[table.source == "Q", "Sr88"] *= factor
        return table.astype(object)

    def weigh(self, table, method=None, control="K", **options):
        options = {"separate_runs": self.separate_runs, "interval": 4} | options
        return gff.compare_case(method or self.method, table, control, **options)

    def result(self, table, *given, **options):
        (result,) = self.weigh(table, *given, **options).results
        return result


@st.composite
def cases(draw, kinds, is_long):
    kind = draw(st.sampled_from(kinds))
    is_plain = "model" in kind and not is_long  # Each further fit of it takes seconds.
    # This prior is so unlike the data that its rough values are refused a calibration.
    calibrated = draw(st.booleans()) and kind != "bf-oracle"
    drift = draw(st.sampled_from([None, 1.0])) if not is_plain else None
    calibrated &= not is_plain
    least = 3 if kind in ("gff", "lr") else 1
    sizes = draw(st.integers(least, 4)), draw(st.integers(1, 2))
    separate_runs = draw(st.booleans()) and bool(drift)
    options = Options(kind, calibrated, drift)
    return Drawn(options, separate_runs, sizes, draw(st.integers(0, 11)), draw(st.integers(0, 999)))


def law(kinds=EVERY, examples=8, quick=QUICK, **strategies):
    """Make a test of a law: a quick run, and a long one for `make test-all`."""

    def test_of(check):
        @pytest.mark.parametrize(
            "is_long", [False, pytest.param(True, marks=[pytest.mark.slow, pytest.mark.long])]
        )
        def test(is_long, tmp_path, monkeypatch, command):
            monkeypatch.chdir(tmp_path)
            drawn = cases([k for k in kinds if is_long or k in quick], is_long)
            uses = {"command": st.just(command)} if "command" in check.__code__.co_varnames else {}
            run = given(case=drawn, **strategies, **uses)(check)
            settings(
                max_examples=examples * (4 if is_long else 1),
                suppress_health_check=list(HealthCheck),
                phases=[Phase.generate],
                report_multiple_bugs=False,
            )(run)()

        return test

    return test_of


def stated(result):
    return result.steps[-1].log10
