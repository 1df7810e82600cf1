"""Calling `pm.sample` itself, with any arguments of the user's."""

import multiprocessing
from typing import Any

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._models.backend import pm
from gff_pymc._progress import is_progress_shown
from gff_pymc._sampling.draws import Sampling
from gff_pymc._sampling.idata import group

PYMC_LENGTH = 1000  # its draws and tuning steps for each chain


def pm_sample(model: Any, sampling: Sampling, ours: dict[str, Any]) -> Any:
    """Sample a model. The user's `sample_kwargs` win over our arguments."""
    # Any other way to start a process runs a script again, and hangs if it has no main guard.
    start = multiprocessing.get_start_method(True) or multiprocessing.get_all_start_methods()[0]
    given = sampling.sample_kwargs or {}
    options = {
        "chains": sampling.chains,
        "cores": None if start == "fork" else 1,
        "progressbar": is_progress_shown(),
        "compute_convergence_checks": False,
        **ours,
    }
    if sampling.sampler == "metropolis":
        options["step"] = pm.Metropolis(model=model)
    if "step" in options | given or "nuts" in given:
        options.pop("target_accept", None)
    if given.get("nuts_sampler", "pymc") == "pymc":
        # PyMC's jitter of up to 1, whatever the units, would throw a source into another family.
        options["init"] = "adapt_diag"
    options |= given
    try:
        idata = pm.sample(model=model, **options)
    except pm.exceptions.SamplingError as error:
        raise InputError(
            "The model cannot be sampled from its starting point. Give its variables an initval "
            f"near the data. {error}"
        ) from error
    except (TypeError, ValueError) as error:
        if "Not enough samples" in str(error):  # PyMC's word for Ctrl-C during tuning
            raise KeyboardInterrupt from None
        if not given:
            raise
        raise InputError(f"pm.sample failed with sample_kwargs={given}: {error}") from error
    check_finished(idata, options["chains"] or 1, options["draws"])
    return idata


def check_finished(idata: Any, chains: int, draws: int) -> None:
    """Stop after Ctrl-C. The samplers swallow it, and return what they have."""
    posterior = group(idata, "posterior")
    if posterior.sizes.get("chain", 0) < chains or posterior.sizes.get("draw", 0) < draws:
        raise KeyboardInterrupt
    # nutpie fills a chain that it cut short with NaN.
    if all(np.isnan(x.values[:, -1]).any() for x in posterior.data_vars.values()):
        raise KeyboardInterrupt
