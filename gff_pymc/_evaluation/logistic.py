"""Fitting the logistic calibration."""

import numpy as np
from scipy.special import expit

from gff_pymc._errors import InputError
from gff_pymc._evaluation.metrics import elub
from gff_pymc._methods.calibration import Calibration
from gff_pymc._numerics.linalg import LOG_10, Array


def fit_calibration(same: Array, different: Array, n_specific: int, n_unknown: int) -> Calibration:
    """Minimise Cllr over an intercept and a slope, then find the empirical bounds."""
    from scipy.optimize import minimize

    sizes = [len(same), len(different)]
    values = np.clip(np.concatenate([same, different]), -1e6, 1e6)
    weights = np.repeat(1 / np.array(sizes), sizes)
    # Labels softened by the rule of succession keep the slope finite under perfect separation.
    labels = np.repeat([1 - 1 / (sizes[0] + 2), 1 / (sizes[1] + 2)], sizes)
    centre, spread = np.median(same), np.median(np.abs(values - np.median(same))) or 1.0
    design = np.column_stack([np.ones(len(values)), (values - centre) / spread])

    def cost(coefficients: Array) -> tuple[float, Array]:
        odds = design @ coefficients
        loss = np.logaddexp(0, odds) - labels * odds
        return weights @ loss, weights * (expit(odds) - labels) @ design

    found = minimize(cost, np.zeros(2), jac=True, method="BFGS", options={"gtol": 1e-8})
    slope = found.x[1] / spread / LOG_10
    if slope <= 0 or np.abs(found.jac).max() > 1e-4:
        raise InputError(
            "The method cannot be calibrated: its values do not tell same-source pairs from "
            "different-source ones. Try other features or another method."
        )
    intercept = found.x[0] / LOG_10 - slope * centre
    bounds = elub(intercept + slope * same, intercept + slope * different)
    return Calibration(float(intercept), float(slope), *bounds, n_specific, n_unknown)
