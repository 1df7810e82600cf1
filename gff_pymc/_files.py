"""Reading and writing files, with errors that name them."""

import hashlib
import os
import tomllib
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from gff_pymc._errors import InputError, listing

FORMAT_VERSION = 4  # of stored fits and validations
FileName = str | os.PathLike[str]


# While a report is made again: where the files and folders that it names are now.
MOVED: ContextVar[dict[Path, Path]] = ContextVar("moved", default={})  # noqa: B039


def located(path: FileName) -> Path:
    """Return where a named file or folder is."""
    named = Path(path)
    for old in (named, *named.parents):
        if (new := MOVED.get().get(old)) is not None:
            return new / named.relative_to(old)
    return named.expanduser()


def read_bytes(path: FileName) -> bytes:
    try:
        return located(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@contextmanager
def atomic(path: FileName) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is written whole."""
    target = Path(path).expanduser()
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_text(path: FileName, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def make_folder(path: FileName) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None
    return folder


def read_toml(path: FileName) -> dict[str, Any]:
    try:
        return tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}.") from None


def from_toml(kind: Any, path: FileName) -> Any:
    """Build a dataclass from a file whose keys are its fields. It is named after the file."""
    table = {"name": Path(path).name} | read_toml(path)
    keys = {field.name: field.default is MISSING for field in fields(kind)}
    if unknown := table.keys() - keys.keys():
        raise InputError(f"{path}: unknown key {listing(sorted(unknown))}. Use {listing(keys)}.")
    if missing := [key for key, needed in keys.items() if needed and key not in table]:
        raise InputError(f"{path} lacks {listing(missing)}.")
    try:
        return kind(**table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def checksums(paths: Iterable[FileName]) -> dict[str, str]:
    """Return each file's SHA-256, by its name."""
    return {os.fspath(path): hashlib.sha256(read_bytes(path)).hexdigest() for path in paths}


def folder_from(file: FileName, folder: FileName | None = None) -> str:
    """Return the way from a file's folder to another, by default the working one."""
    try:
        return os.path.relpath(folder or Path.cwd(), Path(file).expanduser().resolve().parent)
    except ValueError:  # They are on different drives.
        return "."
