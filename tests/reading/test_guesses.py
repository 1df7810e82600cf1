"""Layouts in which names alone mislead: the numbers, and the table's own pattern, decide."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gff_pymc as gff

OXIDES = ("SiO2", "Na2O", "CaO", "MgO")
IN_MASS = tuple(f"{oxide}(Mass%)" for oxide in OXIDES)
METALS = ("Fe", "Sr", "Zr")


@pytest.mark.parametrize(
    ("name", "sizes", "features"),
    [
        ("catalogue_numbers.csv", [1] * 11, (*METALS, "Rb")),
        ("time_stamps.csv", [1] * 18, (*METALS, "Ca mass%")),
        ("time_stamps_counted.csv", [1] * 18, (*METALS, "Ca mass%")),
        ("restarted_spots.csv", [9], OXIDES),
        ("grid_spectra.txt", [7], ("O", "Si", "Na", "Ca")),
        ("recovery_rows.csv", [3], OXIDES),
        ("reference_then_block.csv", [3], OXIDES),
        ("user_factors.csv", [3, 3], METALS),
        ("probe_all_named.csv", [3, 3], IN_MASS),
        ("probe_all.csv", [3, 3], IN_MASS),
        ("probe_padded.csv", [3, 3], OXIDES),
        ("spanned_elements.txt", [3, 3], METALS),
    ],
)
def test_the_sample_layouts(inputs_folder, name, sizes, features):
    data = gff.read_measurements(inputs_folder / "guesses" / name)
    assert list(Counter(data.sources).values()) == sizes
    assert data.features == features


@pytest.mark.parametrize(("spread", "sources"), [(0.01, 2), (0.5, 8)])
def test_the_same_names_are_pooled_only_where_the_values_agree(spread, sources):
    rng = np.random.default_rng(0)
    logs = np.repeat(rng.normal(5, 1, (2, 3)), 4, 0) + rng.normal(0, spread, (8, 3))
    table = pd.DataFrame(np.exp(logs).round(2), columns=METALS)
    table.insert(0, "Sample", [f"{stem}-{at}" for stem in ("jar", "bowl") for at in (1, 2, 3, 4)])
    data = gff.read_measurements(table)
    assert len(data.labels) == sources
    assert bool(data._sample.origin.warnings) == (sources == 8)
