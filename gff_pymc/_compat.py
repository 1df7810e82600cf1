"""All that differs between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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

    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xarray.DataTree.from_dict(groups)
