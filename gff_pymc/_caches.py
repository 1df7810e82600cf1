"""Somewhere for Numba, PyTensor, ArviZ and Matplotlib to write, on a locked-down machine."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def provide_folder() -> None:
    """Stand in a temporary folder for a home that cannot be written to. It goes at exit."""
    if _is_writable(Path(os.path.expanduser("~"))):
        return
    folder = tempfile.mkdtemp(prefix="gff-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or os.devnull)):
        os.environ["XDG_CACHE_HOME"] = folder
    os.environ.setdefault("MPLCONFIGDIR", folder)
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [flags, f"base_compiledir={folder}"]))


def _is_writable(folder: Path) -> bool:
    return os.path.isdir(folder) and os.access(folder, os.W_OK)
