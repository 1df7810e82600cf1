"""All that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from typing import Any

# PyMC 6's default. Under PyMC 5 it avoids the need for a C compiler and a linked BLAS.
COMPILE_MODE = "NUMBA"


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the libraries' notices about BLAS, compilers and future versions.

    Overflow in a rejected proposal is silenced too; the diagnostics report what matters.
    """
    logger = logging.getLogger("pytensor.configdefaults")
    disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.disabled = disabled


def arviz() -> Any:
    with quiet():
        import arviz

    return arviz


def inference_data(groups: dict[str, Any]) -> Any:
    """ArviZ's container for xarray Datasets: an InferenceData, or a DataTree from version 1."""
    import xarray

    usual = {"created_at": datetime.now(UTC).isoformat(), "arviz_version": arviz().__version__}
    groups = {name: data.assign_attrs(usual) for name, data in groups.items()}
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xarray.DataTree.from_dict(without_slashes(groups))


def without_slashes(groups: dict[str, Any]) -> dict[str, Any]:
    """Spell a dimension such as X/Si with a division slash, as a DataTree and netCDF need."""
    return {
        name: data.rename(
            {dim: dim.replace("/", "\N{DIVISION SLASH}") for dim in data.dims if "/" in dim}
        )
        for name, data in groups.items()
    }


def elpd_data(by_source: dict[str, float], p: float, folds: int, has_doubts: bool) -> Any:
    """Put log predictive densities in the form that `az.compare` takes."""
    import xarray

    terms = xarray.DataArray([*by_source.values()], {"source": [*by_source]}, "source")
    n = len(terms)
    total, error = float(terms.sum()), float(n**0.5 * terms.std())
    common = {"n_samples": 0, "n_data_points": n, "warning": has_doubts}
    if arviz().__version__.startswith("0."):  # It knows no k-fold, and prints only a loo.
        fields = {"elpd_loo": total, "se": error, "p_loo": p, **common, "loo_i": terms}
        return arviz().ELPDData(fields | {"scale": "log"})
    from arviz_stats import utils

    kind = getattr(utils, "ELPDDataLOOKFold", None) or partial(utils.ELPDData, kind="loo_kfold")
    figures = {"elpd": total, "se": error, "p": p, "good_k": None, "elpd_i": terms}
    return kind(scale="log", n_folds=folds, **figures, **common)


def start_chain(step: Any, rng: Any, tune: int, draws: int) -> None:
    """Reset a step method as `pm.sample` does before each chain."""
    if hasattr(step, "setup_chain"):
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
    step.tune = bool(tune)
    step.reset_tuning()
