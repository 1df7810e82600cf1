"""Reading ArviZ's containers, whichever sampler and version made them. This needs no PyMC."""

from typing import Any

import numpy as np

from gff_pymc._errors import InputError, counted
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import GIVEN

# In each chain. With fewer, R-hat and the effective sample size mean nothing.
LEAST_DRAWS = 20
IS_NORMAL = "equation_is_normal"  # the data by which draws of an equation say so


def group(idata: Any, name: str) -> Any:
    """Return one group as an xarray Dataset, which is empty if there is no such group."""
    import xarray

    contents = getattr(idata, name, None)
    if isinstance(contents, xarray.DataTree):
        return contents.to_dataset()
    return contents if isinstance(contents, xarray.Dataset) else xarray.Dataset()


def posterior_of(idata: Any) -> Any:
    """The posterior, with the chain and the draw as its first dimensions."""
    posterior = group(idata, "posterior")
    if not {"chain", "draw"} <= set(posterior.dims):
        raise InputError(
            "idata must be what pm.sample or nutpie.sample returns, with a group `posterior` by "
            f"chain and draw; this {type(idata).__name__} has none."
        )
    if posterior.sizes["draw"] < LEAST_DRAWS:
        raise InputError(
            f"idata has {counted(posterior.sizes['draw'], 'draw')} in each chain, and at least "
            f"{LEAST_DRAWS} are needed. Sample for longer."
        )
    return posterior.transpose("chain", "draw", ...)


def statistics_of(idata: Any) -> dict[str, Array]:
    """The sampler's numbers (chain, draw), for the draws that the posterior still holds."""
    posterior = posterior_of(idata)
    stats = group(idata, "sample_stats")
    if not stats:
        return {}
    try:
        stats = stats.sel(chain=posterior["chain"], draw=posterior["draw"])
    except KeyError:
        raise InputError(
            "The groups `posterior` and `sample_stats` of idata hold different draws. Select from "
            "both alike, as idata.sel does."
        ) from None
    stats = stats.transpose("chain", "draw", ...)
    by_name = {str(n): v.values for n, v in stats.items() if v.ndim == 2 and v.dtype.kind in "biuf"}
    if "diverging" in stats:  # With several step methods, there is one flag for each.
        flags = stats["diverging"].values
        by_name["diverging"] = flags.any(tuple(range(2, flags.ndim)))
    return by_name


def attributes_of(idata: Any) -> dict[str, Any]:
    """What the posterior says of its sampler, as far as a netCDF file can hold it."""
    attrs = group(idata, "sample_stats").attrs | posterior_of(idata).attrs
    kept = {k: v for k, v in attrs.items() if type(v) in (str, int, float, np.int64, np.float64)}
    unnamed = {"inference_library": "unknown library", "inference_library_version": ""}
    return unnamed | kept | {GIVEN: "user"}
