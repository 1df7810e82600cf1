"""One netCDF file: a JSON header and groups of arrays, under a checksum."""

import hashlib
import io
import json
from typing import Any

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._files import FORMAT_VERSION, FileName, atomic, read_bytes
from gff_pymc._numerics.linalg import Array
from gff_pymc._version import __version__

Groups = dict[str, dict[str, Array]]


def write(path: FileName, header: dict[str, Any], groups: dict[str, Any]) -> None:
    """The groups are xarray Datasets."""
    import xarray

    text = json.dumps(header)
    checksum = _checksum(text, {name: _arrays(group) for name, group in groups.items()})
    root = xarray.Dataset(
        attrs={"gff_format": FORMAT_VERSION, "gff_header": text, "gff_sha256": checksum}
    )
    with atomic(path) as scratch:
        xarray.DataTree.from_dict({"/": root, **groups}).to_netcdf(scratch, engine="h5netcdf")


def read(path: FileName) -> tuple[int, dict[str, Any], Groups]:
    """The format version, the header and the arrays, once they are known to be whole."""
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
    return found, json.loads(text), groups


def _arrays(dataset: Any) -> dict[str, Array]:
    return {str(name): np.array(variable.values) for name, variable in dataset.data_vars.items()}


def _checksum(header: str, groups: Groups) -> str:
    digest = hashlib.sha256(header.encode())
    for group, arrays in sorted(groups.items()):
        for name, array in sorted(arrays.items()):
            digest.update(f"{group}/{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
