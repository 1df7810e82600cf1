"""Reading and writing files, with errors that name them."""

import hashlib
import json
import os
import re
import shutil
import stat
import tomllib
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from gff_pymc._errors import InputError, listing, message_of

FORMAT_VERSION = 5  # of stored fits and validations
FileName = str | os.PathLike[str]


# While a report is made again: where the files and folders that it names are now.
MOVED: ContextVar[dict[Path, Path]] = ContextVar("moved", default={})  # noqa: B039


_KINDS = {  # how each kind of output starts
    "report": rb"(?is)<!doctype html.*gff_pymc",
    "stored fit": rb"(?s)\x89HDF.*gff_",
    "table of values": rb"method,specific,unknown,",
    "prior": rb"(?s).*\bwithin_dof\b",
    "picture": rb"\x89PNG|%PDF|<\?xml",
    "archive": rb"PK",
    "JSON file": rb"\s*\{",
}
_SNIFFED = 2**22  # bytes
_CURLY_QUOTES = "“”‘’„"


@contextmanager
def set_to(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def with_slashes(path: FileName) -> str:
    """Spell a path that was written under Windows as this system does."""
    name = os.fspath(path)
    return name if os.path.exists(name) else name.replace("\\", "/")


def located(path: FileName) -> Path:
    """Return where a named file or folder is."""
    named = Path(with_slashes(path))
    for old in (named, *named.parents):
        if (new := MOVED.get().get(old)) is not None:
            return new / named.relative_to(old)
    return named.expanduser()


def read_bytes(path: FileName, most: int = -1) -> bytes:
    _check_name(path)
    try:
        with located(path).open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@contextmanager
def atomic(path: FileName) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is written whole.

    A file of another kind, or a read-only one, is never replaced. A replaced one keeps its mode.
    """
    check_replaceable(path)
    target = Path(os.path.realpath(Path(path).expanduser()))
    prefix = f".gff-{zlib.crc32(os.fsencode(target.name)):08x}-"
    scratch = target.with_name(f"{prefix}{uuid.uuid4().hex}{target.suffix}")
    try:
        for leftover in target.parent.glob(f"{prefix}*"):  # of a run that was killed
            leftover.unlink(missing_ok=True)
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            check_replaceable(path, _kind(scratch))
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_replaceable(path: FileName, kind: str | None = None) -> None:
    """Refuse to write this kind of file over a read-only one, or over one of another kind."""
    _check_name(path)
    if not os.path.exists(target := Path(path).expanduser()):
        return
    if not target.is_file():
        raise InputError(f"Cannot write {path}: it is no ordinary file. Choose another name.")
    if not (target.stat().st_mode & stat.S_IWUSR and os.access(target, os.W_OK)):
        raise InputError(f"{path} is read-only. Choose another name.")
    if kind and target.stat().st_size and _kind(target) != kind:
        raise InputError(
            f"{path} exists, and is no {kind}. Choose another name, or delete it first."
        )


def is_stored_fit(path: FileName) -> bool:
    return _kind(located(path)) == "stored fit"


def _kind(file: Path) -> str:
    with file.open("rb") as opened:
        content = opened.read(_SNIFFED)
    return next((kind for kind, marks in _KINDS.items() if re.match(marks, content)), "table")


def _check_name(path: FileName) -> None:
    if re.search("[\ud800-\udfff]", name := os.fspath(path)):
        raise InputError(f"The file name {name!a} is not valid text on this system. Rename it.")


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


def read_toml(path: FileName, has_paths: bool = False) -> dict[str, Any]:
    """Read TOML in UTF-8 or UTF-16. Only a file without paths may have line breaks in its texts."""
    content = read_bytes(path)
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeError:
        raise InputError(f"{path} is not TOML in UTF-8. Save it with the encoding UTF-8.") from None
    backslash = "Between double quotes, \\ starts an escape. Put a path in single quotes, or use /."
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = (
            text.rstrip("\n").split("\n")[int(number[1]) - 1 :][:1]
            if number
            else text.splitlines()[-1:]
        )
        remedy = backslash if "\\" in "".join(line) else "Correct that line."
        if curly := [mark for mark in _CURLY_QUOTES if mark in "".join(line)]:
            remedy = f'It has the curly quotation mark {curly[0]}. Type a straight one: ".'
        raise InputError(f"{path} is not TOML: {error}. {remedy}") from None
    # In JSON a control character shows as the escape that made it.
    escapes = re.findall(
        r"\\(.)",
        json.dumps(
            {k: v for k, v in table.items() if k != "separator"}, ensure_ascii=False, default=str
        ),
    )
    if odd := [mark for mark in escapes if mark in "bfru" + "nt" * has_paths]:
        raise InputError(
            f"{path} has \\{odd[0]} in a text, which makes a control character. {backslash}"
        )
    return table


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
        raise InputError(f"{path}: {message_of(error)}") from None


def checksums(paths: Iterable[FileName]) -> dict[str, str]:
    """Return each file's SHA-256, by its name."""
    return {os.fspath(path): hashlib.sha256(read_bytes(path)).hexdigest() for path in paths}


def folder_from(file: FileName, folder: FileName | None = None) -> str:
    """Return the way from a file's folder to another, by default the working one."""
    try:
        return os.path.relpath(folder or Path.cwd(), Path(file).expanduser().resolve().parent)
    except ValueError:  # They are on different drives.
        return "."
