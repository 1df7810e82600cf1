"""Copies and dependent features, told from what rounding and chance explain."""

import numpy as np

from gff_pymc._numerics import redundancy


def measured(rng, sources, features, correlation=0.0):
    codes = np.repeat(np.arange(sources), 3)
    shared, own = rng.normal(size=(len(codes), 1)), rng.normal(size=(len(codes), features))
    noise = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    means = 10 ** rng.uniform(0, 3, features) * rng.lognormal(0, 0.3, (sources, features))
    return means[codes] * np.exp(0.02 * noise), codes


def rounded(values, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)


def test_barely_more_rows_than_features_raise_no_alarm():
    rng = np.random.default_rng(0)
    files = [measured(rng, 8, 18, correlation=0.7) for _ in range(40)]
    alarms = [redundancy.dependent_features(rounded(values, 3), codes) for values, codes in files]
    assert sum(map(bool, alarms)) <= 2


def test_a_ratio_is_found_beside_a_column_with_a_zero():
    values, codes = measured(np.random.default_rng(0), 30, 4)
    values = rounded(np.c_[values, values[:, 1] / values[:, 2]], 6)
    values[0, 0] = 0
    assert redundancy.dependent_features(values, codes) == [1, 2, 4]


def test_one_feature_pasted_twice_is_not_put_down_to_rounding():
    values, codes = measured(np.random.default_rng(0), 30, 1)
    values, codes = np.tile(rounded(values, 7), (2, 1)), np.tile(codes, 2)
    assert not redundancy.rounding_explains(values, codes, redundancy.repeated_rows(values, codes))
