"""One netCDF file: a JSON header and groups of arrays, under a checksum."""

import filecmp
import hashlib
import io
import itertools
import json
import math
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from gff_pymc._compat import without_slashes
from gff_pymc._errors import InputError
from gff_pymc._files import FORMAT_VERSION, FileName, atomic, check_replaceable, read_bytes
from gff_pymc._numerics.linalg import Array
from gff_pymc._version import __version__

Groups = dict[str, dict[str, Array]]
_LARGE = 1000  # numbers. Packing fewer saves nothing.


def write(path: FileName, header: dict[str, Any], groups: dict[str, Any]) -> Path | None:
    """Write groups that are xarray Datasets. Return where the file that was replaced is kept."""
    import xarray

    text = json.dumps(header)
    checksum = _checksum(text, {name: _arrays(group) for name, group in groups.items()})
    root = xarray.Dataset(
        attrs={"gff_format": FORMAT_VERSION, "gff_header": text, "gff_sha256": checksum}
    )
    encoding = {
        f"/{name}": {
            key: _packing(data.shape)
            for key, data in group.data_vars.items()
            if math.prod(data.shape[:2]) >= _LARGE
        }
        for name, group in groups.items()
    }
    # HDF5 can crash the process when a disk is full, so it writes to memory.
    content = io.BytesIO()
    tree = xarray.DataTree.from_dict({"/": root, **without_slashes(groups)})
    tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
    with atomic(path) as scratch:
        scratch.write_bytes(content.getvalue())
        check_replaceable(path, "stored fit")
        return _kept_beside(Path(path).expanduser(), scratch)


def _kept_beside(old: Path, new: Path) -> Path | None:
    """Copy a fit that is about to be replaced to a name with its digest, for its reports' sake."""
    if not (old.is_file() and old.stat().st_size) or filecmp.cmp(old, new, shallow=False):
        return None
    try:
        digest = read(old)[1].get("digest", "earlier")[:12]
    except InputError:
        digest = "unreadable"
    names = (f"{old.stem}.{digest}{f'-{n}' * (n > 1)}{old.suffix}" for n in itertools.count(1))
    kept = next(
        p for p in map(old.with_name, names) if not p.exists() or filecmp.cmp(old, p, False)
    )
    if not kept.exists():
        with atomic(kept) as scratch:
            shutil.copyfile(old, scratch)
    return kept


def _packing(shape: tuple[int, ...]) -> dict[str, Any]:
    """Pack all draws of one scalar together, since they share their first digits."""
    chunks = (*shape[:2], *(1 for _ in shape[2:])) if len(shape) > 2 else None
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": chunks}


def read(path: FileName) -> tuple[int, dict[str, Any], Groups]:
    """The format version, the header and the arrays, once they are known to be whole."""
    import h5py  # It loads in a tenth of xarray's time, which a case would notice.

    content = read_bytes(path)
    damaged = InputError(f"{path} is damaged, or is not a stored fit. Copy it again, or fit again.")
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            attrs = dict(file.attrs)
            version = np.asarray(file.attrs["gff_format"]).item()
            groups = {name: _stored_arrays(group) for name, group in file.items()}
            is_newer = version > FORMAT_VERSION
    except Exception:  # HDF5 reports damage under many types
        raise damaged from None
    if is_newer:
        raise InputError(
            f"{path} has the format version {version}, and gff_pymc {__version__} reads up to "
            f"{FORMAT_VERSION}. It is from a newer release: upgrade gff_pymc."
        )
    text = str(attrs.get("gff_header"))
    if attrs.get("gff_sha256") != _checksum(text, groups):
        raise damaged
    return version, json.loads(text), groups


def _stored_arrays(group: Any) -> dict[str, Array]:
    """The variables of a netCDF group, without its coordinates. netCDF has no booleans."""
    return {
        name: np.asarray(data[()], bool if data.attrs.get("dtype") == "bool" else None)
        for name, data in group.items()
        if not data.is_scale
    }


def _arrays(dataset: Any) -> dict[str, Array]:
    return {str(name): np.array(variable.values) for name, variable in dataset.data_vars.items()}


def _checksum(header: str, groups: Groups) -> str:
    digest = hashlib.sha256(header.encode())
    for group, arrays in sorted(groups.items()):
        for name, array in sorted(arrays.items()):
            digest.update(f"{group}/{name}{array.shape}".encode())
            digest.update(np.ascontiguousarray(array, "<f8"))
    return digest.hexdigest()
