"""From the names that a user gives, which may be folders or globs, to files."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from gff_pymc._data.spots import Origin
from gff_pymc._errors import InputError, listing
from gff_pymc._files import MOVED, FileName, checksums, located, set_to, with_slashes

# Formats that cannot be read are among these, so that they are refused and not passed over.
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".gz")


def expand(paths: Iterable[FileName]) -> list[str]:
    """A folder stands for the tables in it, and a glob for the files that it matches."""
    return [file for path in paths for file in _files(os.fspath(path))]


def _files(name: str) -> list[str]:
    name = with_slashes(name)
    path = os.path.expanduser(name)
    if (now := located(name)) != Path(path):  # The files keep the names that they had.
        fixed = re.split(r"[*?[]", name)[0]
        old = name if fixed == name else os.path.dirname(fixed)
        with set_to(MOVED, {}):
            files = _files(str(now))
        return (
            [name]
            if now.is_file()
            else [os.path.join(old, os.path.relpath(f, located(old))) for f in files]
        )
    if os.path.isdir(path):
        inside = glob.glob(os.path.join(glob.escape(path), "*"))
        files = [file for file in inside if _is_table(Path(file))]
        lack = f"The folder {name} holds no CSV, text or .xlsx file"
    elif re.search(r"[*?[]", name) and not os.path.exists(path):
        files = glob.glob(path, recursive=True)
        lack = f"No file matches {name}"
    else:
        return [name]
    # Excel keeps a file ~$name beside a workbook that is open.
    files = [file for file in files if os.path.isfile(file) and Path(file).name[:2] != "~$"]
    if not files:
        raise InputError(f"{lack}. Check the path.")
    return sorted(files, key=_natural)


def _is_table(file: Path) -> bool:
    return file.suffix.lower() in _TABLES and file.stem.lower() not in ("readme", "license")


def _natural(name: str) -> tuple[str, str]:
    """An order in which spot 2 precedes spot 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name), name


def changes_since(origin: Origin, folder: str) -> tuple[str, ...]:
    """Say how a stored background's files have changed, if any are at hand."""
    try:
        today = expand(
            os.path.join(folder, os.path.expanduser(p)) for p in origin.paths or origin.files
        )
        found = checksums(name for name in today if os.path.isfile(name))
    except InputError:
        return ()
    if not found or set(found.values()) == set(origin.files.values()):
        return ()
    new = [Path(name).name for name, sha in found.items() if sha not in origin.files.values()]
    how = f"{listing(new, 3)} is new or different" if new else "some are gone"
    return (
        f"The background's files have changed since the fit was stored: {how}. The values rest on "
        "the background as it was. To use the new one, fit and validate again.",
    )
