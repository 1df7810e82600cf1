"""A calibration gives no support where it has no pairs to back it."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, through
from hypothesis import given
from hypothesis import strategies as st

import gff_pymc as gff
from gff_pymc._validation.calibration import Calibration

edges = st.floats(-40, 40)


@given(st.floats(-5, 5), st.floats(0.05, 3), edges, edges)
def test_fading_only_weakens_and_keeps_the_order(intercept, slope, lowest, highest):
    calibration = Calibration(
        intercept, slope, -2, 3, 3, 1, lowest_same=lowest, highest_different=highest
    )
    raw = np.linspace(-60, 60, 2401)
    values, line = through(calibration, raw), np.clip(intercept + slope * raw, -2, 3)
    assert (np.abs(values) <= np.abs(line)).all()
    assert (values * line >= 0).all()
    assert np.diff(values).min() > -1e-12
    assert np.diff(values).max() < 0.0501 * max(slope, 1)
    assert (values[raw < lowest - 3] <= 0).all()
    assert (values[raw > highest + 2] >= 0).all()
    within = (lowest <= raw) & (raw <= highest)
    assert values[within] == pytest.approx(line[within])


@pytest.mark.slow
def test_a_gap_that_no_true_pair_showed_gets_no_support():
    rng = np.random.default_rng(0)
    means = np.repeat(rng.normal(size=(61, 6)), 4, axis=0)
    table = pd.DataFrame(rng.normal(means, 0.01), columns=list("uvwxyz"))
    table["source"] = np.repeat(np.arange(61), 4)
    method = gff.GFF(spread="shared", sampler="exact").fit(table[:-4], seed=1)
    method = gff.calibrate(method)
    control, recovered = table[-4:-1], table[-1:]
    assert method.compare(control, recovered).log10 > 2
    gaps = [
        method.compare(control, recovered.assign(u=recovered.u + sd / 100)) for sd in (10, 15, 20)
    ]
    for result in gaps:
        assert result.log10 <= max(result.log10_raw, 0)
    withheld = [result for result in gaps if result.log10 == 0]
    assert "no-pair-like-it" in codes(withheld[0])
    assert "no support is stated" in str(withheld[0])
