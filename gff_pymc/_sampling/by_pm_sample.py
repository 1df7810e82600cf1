"""Calling `pm.sample` itself, with any arguments of the user's."""

import multiprocessing
from typing import Any

from gff_pymc._errors import InputError
from gff_pymc._models.backend import pm
from gff_pymc._progress import is_progress_shown
from gff_pymc._sampling.draws import Sampling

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
    try:
        return pm.sample(model=model, **options | given)
    except (TypeError, ValueError) as error:
        if not given:
            raise
        raise InputError(f"pm.sample failed with sample_kwargs={given}: {error}") from error
