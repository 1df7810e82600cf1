"""Writing a case's archive whole, and unpacking one that may be damaged."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from pathlib import Path, PurePosixPath

from gff_pymc._errors import InputError
from gff_pymc._files import FileName, atomic, located, read_bytes
from gff_pymc._report.record import Record

REPORT, SUMS = "report.html", "SHA256SUMS"
# In bytes. The stored fit of a large background has a few hundred million.
MOST_UNPACKED, _MOST_MEMBERS = 1_000_000_000, 20_000


def write(
    path: FileName, page_for: Callable[[Record], str], record: Record, tables: dict[str, bytes]
) -> None:
    """Pack the files that a record names, the tables, and a page that has the checksums of both."""
    places = _places(list(record.files))
    members = dict(tables)
    for name, member in places.items():
        members[member] = read_bytes(name)
        if _sha256(members[member]) != record.files[name]:
            raise InputError(f"{name} changed while the case was weighed. Run it again.")
    record = replace(
        record, archived=places, tables={name: _sha256(x) for name, x in tables.items()}
    )
    members = {REPORT: page_for(record).encode(), **members}
    members[SUMS] = "".join(f"{_sha256(x)}  {name}\n" for name, x in members.items()).encode()
    if sum(map(len, members.values())) > MOST_UNPACKED:
        raise InputError(
            f"An archive holds at most {MOST_UNPACKED:,} bytes. Give fewer or smaller files."
        )
    with (
        atomic(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, content in members.items():
            archive.writestr(name, content)


def _places(names: list[str]) -> dict[str, str]:
    """Lay files out as they lie beside each other, without the folders above them all."""
    parts = {name: Path(os.path.abspath(located(name))).parts for name in names}
    levels = zip(*(of_file[:-1] for of_file in parts.values()), strict=False)
    shared = len([*takewhile(lambda level: len(set(level)) == 1, levels)])
    return {
        name: "/".join(
            ["inputs", *(part.strip(":\\/").replace(":", "%3A") for part in of_file[shared:])]
        )
        for name, of_file in parts.items()
    }


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def unpack(path: FileName, folder: Path) -> list[str]:
    """Unpack an archive into an empty folder, and say what is wrong with its members."""
    try:
        archive = zipfile.ZipFile(located(path))
    except (zipfile.BadZipFile, OSError, NotImplementedError):
        return [f"{path} is damaged, or is cut short: it is no whole zip file. Copy it again."]
    faults, sums = [], {}
    with archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if sum(m.file_size for m in members) > MOST_UNPACKED or len(members) > _MOST_MEMBERS:
            raise InputError(
                f"{path} would unpack to over {MOST_UNPACKED:,} bytes or {_MOST_MEMBERS:,} files, "
                "so it is no case's archive."
            )
        for member in members:
            name = member.filename
            if not is_inside(name) or name in sums:
                faults.append(
                    f"The member {name} is there twice, or would lie outside the archive."
                )
                continue
            try:
                with archive.open(member) as opened:
                    content = opened.read(member.file_size + 1)
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
                sums[name] = _sha256(content)
            except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
                faults.append(f"The member {name} is damaged.")
                sums[name] = ""
    if not sums.pop(SUMS, None):
        return [*faults, f"The member {SUMS} is missing, so this is no whole archive of a case."]
    lines = (folder / SUMS).read_text("utf-8", "replace").splitlines()
    listed = {name: checksum for checksum, _, name in (line.partition("  ") for line in lines)}
    for name in listed | sums:
        if sums.get(name) not in ("", listed.get(name)):
            how = (
                "is missing"
                if name not in sums
                else "was altered"
                if name in listed
                else "was added"
            )
            faults.append(f"The member {name} {how}.")
    return faults


def is_inside(member: str) -> bool:
    parts = PurePosixPath(member).parts
    return bool(parts) and not (
        member.startswith("/") or ".." in parts or set(member) & set("\\:\0")
    )
