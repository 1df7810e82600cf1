"""A fit as one netCDF file. docs/casework.md describes the format."""

import hashlib
import io
import json
import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._files import FileName, atomic, read_bytes
from gff_pymc._methods.result import plain
from gff_pymc._numerics.linalg import Array
from gff_pymc._version import __version__

if TYPE_CHECKING:
    from gff_pymc._methods.base import Method

FORMAT_VERSION = 1
Groups = dict[str, dict[str, Array]]


def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("pymc", "pytensor", "arviz", "numpy", "scipy")}
    return {"gff_pymc": __version__, "python": platform.python_version(), **packages}


def describe(method: "Method") -> dict[str, Any]:
    """All that determines a fit, apart from the background's values."""
    return plain(
        {
            "method": method.name,
            "label": method._label + "-calibrated" * (method._calibration is not None),
            "options": method._options(),
            "sampling": asdict(method._sampling),
            "estimator": method._estimator,
            "seed": method._seed,
            "calibration": method._calibration and asdict(method._calibration),
        }
    )


def save(method: "Method", path: FileName) -> None:
    import xarray

    background, draws = method.background, method._draws
    header = describe(method) | {
        "features": background.features,
        "labels": background.labels,
        "origin": asdict(background._origin),
        "versions": method._stored_versions or versions(),
        "diagnostics": draws and draws.diagnostics and asdict(draws.diagnostics),
        "dims": draws and draws.dims,
        "coords": draws and plain(draws.coords),
    }
    data = {
        "measurements": (("row", "feature"), background.values),
        "source_code": ("row", background._index[1]),
    }
    state = {n: ([f"{n}_{axis}" for axis in range(v.ndim)], v) for n, v in method._state().items()}
    groups = {
        "constant_data": xarray.Dataset(data, {"feature": list(background.features)}),
        **({"fit": xarray.Dataset(state)} if state else {}),
        **(draws.groups(background.features) if draws else {}),
    }
    text = json.dumps(header)
    checksum = _checksum(text, {name: _arrays(group) for name, group in groups.items()})
    root = xarray.Dataset(
        attrs={"gff_format": FORMAT_VERSION, "gff_header": text, "gff_sha256": checksum}
    )
    with atomic(path) as scratch:
        xarray.DataTree.from_dict({"/": root, **groups}).to_netcdf(scratch, engine="h5netcdf")


def read(path: FileName) -> tuple[dict[str, Any], Groups]:
    """The header and the arrays of a stored fit, once they are known to be whole."""
    import xarray

    content = read_bytes(path)
    damaged = InputError(f"{path} is damaged, or is not a stored fit. Copy it again, or fit again.")
    try:
        with xarray.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            attrs, found = dict(tree.attrs), int(tree.attrs["gff_format"])
            groups = {name: _arrays(child.to_dataset()) for name, child in tree.children.items()}
    except Exception:  # HDF5 reports damage under many types
        raise damaged from None
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has the format version {found}, and gff_pymc {__version__} reads up to "
            f"{FORMAT_VERSION}. It is from a newer release: upgrade gff_pymc."
        )
    text = str(attrs.get("gff_header"))
    if attrs.get("gff_sha256") != _checksum(text, groups):
        raise damaged
    return json.loads(text), groups


def _arrays(dataset: Any) -> dict[str, Array]:
    return {str(name): np.array(variable.values) for name, variable in dataset.data_vars.items()}


def _checksum(header: str, groups: Groups) -> str:
    digest = hashlib.sha256(header.encode())
    for group, arrays in sorted(groups.items()):
        for name, array in sorted(arrays.items()):
            digest.update(f"{group}/{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
