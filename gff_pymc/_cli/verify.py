"""The command that checks a report against its files, and computes its values again.

The page is data. Its recorded arguments go to our own parser and to no shell, only the two
commands that make reports can be run, and they write nothing.
"""

import contextlib
import glob
import hashlib
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from gff_pymc._archive import zip_file
from gff_pymc._cli.flags import Text, option
from gff_pymc._errors import InputError, counted, listing, message_of, visible
from gff_pymc._files import MOVED, located, read_bytes, set_to, with_slashes
from gff_pymc._report import differences
from gff_pymc._report.record import RERUN, Record, Rerun
from gff_pymc._report.text import wrapped
from gff_pymc._storage.migrations import rules_of
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._version import versions

Verdict = tuple[Record | None, list[str], list[str]]  # with the faults, and any remarks


def verify(
    context: typer.Context,
    report: Annotated[
        str, typer.Argument(metavar="REPORT.html|CASE.zip", help="From compare or validate.")
    ],
    model: Annotated[
        Text, option("The model file that the report names. It is run as Python.", None, "FILE.py")
    ] = None,
) -> None:
    """Check a report or a case's archive against its files, and compute its values again.

    Exits with 1 if any differ.
    """
    trusted = Path(model).expanduser().resolve() if model else None
    is_archive = read_bytes(report, 2) == b"PK" or report.lower().endswith(".zip")
    check = _of_archive if is_archive else _of_report
    record, faults, remarks = check(context, report, trusted)
    for line in [*(_other_versions(record) if record else ()), *remarks, *faults]:
        print(wrapped(visible(line), later="  "))
    if faults or not record:
        print(f"NOT VERIFIED: {report}")
        raise typer.Exit(1)
    checked = "The whole page was made again, and agrees in every value and word."
    if _is_by_values(record):
        checked = (
            "Its values were computed again, and agree within their Monte Carlo errors. Its "
            "wording was not compared, as it is from another version or from Python."
        )
    files = counted(len(record.files), "file")
    print(
        wrapped(f"Verified: {report} matches the checksums of its {files}. {checked}", later="  ")
    )


def _is_by_values(record: Record) -> bool:
    return record.versions != versions() or record.is_from_python


def _of_report(context: Any, report: str, trusted: Path | None) -> Verdict:
    page = read_bytes(report).decode(errors="replace")
    record, is_untouched = Record.taken_from(page, report)
    home = Path(report).expanduser().resolve().parent
    with contextlib.chdir(_folder(home, record)), set_to(MOVED, _moves(home, record)):
        faults, remarks = _of_files(context, page, record, trusted)
        remarks += [
            f"{name}, from which the stored fit was made, has changed or is not at hand. The fit "
            "holds its measurements as they were."
            for name, checksum in record.earlier_files.items()
            if not _has(located(name), checksum)
        ]
    return (
        record,
        [f"{report} was changed after it was written."] * (not is_untouched) + faults,
        remarks,
    )


def _of_archive(context: Any, archive: str, trusted: Path | None) -> Verdict:
    """Check an archive in a temporary folder, from its members alone."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if faults := zip_file.unpack(archive, folder):
            return None, faults, []
        if not (folder / zip_file.REPORT).is_file():
            return None, [f"The member {zip_file.REPORT} is missing."], []
        page = (folder / zip_file.REPORT).read_bytes().decode(errors="replace")
        record, is_untouched = Record.taken_from(page, f"The member {zip_file.REPORT}")
        members = record.tables | {
            record.archived.get(n, n): sha for n, sha in record.files.items()
        }
        altered = [zip_file.REPORT] * (not is_untouched) + [
            member
            for member, sha in members.items()
            if not (zip_file.is_inside(member) and _has(folder / member, sha))
        ]
        if altered:
            return (
                record,
                [f"The member {member} was altered, or is missing." for member in altered],
                [],
            )
        moves = {}
        for file, member in record.archived.items():
            named, inside = Path(with_slashes(file)), Path(member)
            for old, new in zip((named, *named.parents), (inside, *inside.parents), strict=False):
                moves[old] = folder / new
                if old.name in ("", ".."):
                    break
            if trusted and not trusted.exists() and trusted.name == named.name:
                trusted = folder / member
        with contextlib.chdir(folder), set_to(MOVED, moves):
            return record, *_of_files(context, page, record, trusted)


def _of_files(
    context: Any, page: str, record: Record, trusted: Path | None
) -> tuple[list[str], list[str]]:
    """Check a page's files, and compute its values again. Return the faults, and any remarks."""
    missing = [name for name in record.files if not located(name).is_file()]
    faults = [
        f"{name} has changed: its checksum is not the one that the report records."
        for name, checksum in record.files.items()
        if name not in missing and not _has(located(name), checksum)
    ]
    if missing:
        return [
            *faults,
            f"The values cannot be computed again, as {listing(missing)} cannot be found. Put the "
            "files where they lay beside the report, or run gff verify in their folder.",
        ], []
    try:
        changes, remarks = _changes(page, record, partial(_made_again, context, record, trusted))
    except InputError as error:
        return [*faults, f"The values cannot be computed again. {message_of(error)}"], []
    return faults + changes, remarks


def _changes(
    page: str, record: Record, make: Callable[[Rules], tuple[str, float]]
) -> tuple[list[str], list[str]]:
    """Say where a page differs from what its files gave then, and from what they give today."""
    again, mcse = make(RULES)
    if not _is_by_values(record):
        return differences.in_words(page, again), []
    today = differences.in_values(page, again, mcse)
    rules = rules_of(record.versions.get("gff_pymc", ""))
    if not today or rules == RULES:
        return today, []
    if then := differences.in_values(page, *make(rules)):
        return then, []
    return [], [
        "CORRECTED SINCE: its values are its own release's, but this one states others.",
        *today,
    ]


def _folder(of_report: Path, record: Record) -> Path:
    """Choose the folder that holds most of the files: that of the command, or this one."""
    folders = [
        folder
        for folder in (of_report / with_slashes(record.folder), of_report, Path())
        if folder.is_dir()
    ]
    return max(
        folders,
        key=lambda folder: sum((folder / with_slashes(name)).is_file() for name in record.files),
    )


def _has(file: Path, checksum: str) -> bool:
    return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == checksum


def _moves(home: Path, record: Record) -> dict[Path, Path]:
    """Find folders that were renamed with the report, and a fit that was kept under its digest."""
    moves: dict[Path, Path] = {}
    for name, checksum in record.files.items():
        named = Path(with_slashes(name))
        for old, new in product(named.parents, (home, *home.parents)):
            with set_to(MOVED, moves):
                if not located(name).is_file() and (new / named.relative_to(old)).is_file():
                    moves[old] = new
        with set_to(MOVED, moves):
            file = located(name)
        if not _has(file, checksum):
            kept = file.parent.glob(f"{glob.escape(file.stem)}.*{glob.escape(file.suffix)}")
            if found := [other for other in kept if _has(other, checksum)]:
                moves[named] = found[0]
    return moves


def _other_versions(record: Record) -> list[str]:
    others = [
        f"{name} {record.versions.get(name)}, not {version}"
        for name, version in versions().items()
        if record.versions.get(name) != version
    ]
    if not others:
        return []
    return [
        f"The report was made under another version: {'; '.join(others)}. Install those "
        "versions to check its wording and its last digits too."
    ]


def _made_again(
    context: Any, record: Record, trusted: Path | None, rules: Rules
) -> tuple[str, float]:
    """Run the recorded command in this process, and return its page and Monte Carlo error."""
    if record.arguments[:1] not in (["compare"], ["validate"]):
        raise InputError(
            "Only the reports of gff compare and gff validate record all their options. Of this "
            "one, the page and the files' checksums were checked."
        )
    name, *arguments = record.arguments
    command = context.parent.command.get_command(context.parent, name)
    try:
        parsed = command.make_context(name, arguments, help_option_names=[])
    except InputError:
        raise
    except Exception as error:  # The parser's own types differ between versions of Typer.
        raise InputError(f"Its command is not one that this version takes: {error}") from None
    if named := parsed.params.get("model"):
        if trusted is None:
            raise InputError(
                f"It used the model file {named}, which is Python code. If you trust that file, "
                "name it with --model."
            )
        if read_bytes(trusted) != read_bytes(named):
            raise InputError(f"--model is not the same file as the report's {named}.")
    rerun = Rerun(record, rules)
    with set_to(RERUN, rerun), parsed:
        command.invoke(parsed)
    if not rerun.pages:
        raise InputError("Its command makes no report.")
    return rerun.pages[0]
