"""The command that checks a report against its files, and computes its values again.

The page is data. Its recorded arguments go to our own parser and to no shell, only the two
commands that make reports can be run, and they write nothing.
"""

import contextlib
import difflib
import html
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from gff_pymc._cli.flags import Text, option
from gff_pymc._cli.output import RERUN, Rerun
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._files import checksums, read_bytes
from gff_pymc._report.record import Record, without_record
from gff_pymc._report.text import wrapped
from gff_pymc._version import versions

_MOST_DIFFERENCES = 8  # that are shown. One changed value can alter dozens of lines.
_CONTEXT = 10  # words shown on either side of a difference


def verify(
    context: typer.Context,
    report: Annotated[str, typer.Argument(metavar="REPORT.html", help="From compare or validate.")],
    model: Annotated[
        Text, option("The model file that the report names. It is run as Python.", None, "FILE.py")
    ] = None,
) -> None:
    """Check a report against its files, and compute its values again.

    Exits with 1 if any differ.
    """
    page = read_bytes(report).decode(errors="replace")
    record, is_untouched = Record.taken_from(page, report)
    faults = [] if is_untouched else [f"{report} was changed after it was written."]
    trusted = Path(model).expanduser().resolve() if model else None
    with contextlib.chdir(_folder(Path(report).expanduser().resolve().parent, record)):
        missing = [name for name in record.files if not Path(name).expanduser().is_file()]
        faults += _changed_files(record)
        unchecked = [
            f"{name}, from which the stored fit was made, is not at hand and was not checked."
            for name in record.earlier_files
            if not Path(name).expanduser().is_file()
        ]
        if missing:
            faults.append(
                f"The values cannot be computed again, as {listing(missing)} cannot be found. Put "
                "the files where they lay beside the report, or run gff verify in their folder."
            )
        else:
            try:
                faults += _differences(page, _made_again(context, record, trusted))
            except InputError as error:
                faults.append(f"The values cannot be computed again. {error}")
    for line in [*_other_versions(record), *unchecked, *faults]:
        print(wrapped(line, later="  "))
    if faults:
        print(f"NOT VERIFIED: {report}")
        raise typer.Exit(1)
    files = counted(len(record.files), "file")
    print(
        f"Verified: {report} matches the checksums of its {files}, and every value was computed "
        "again."
    )


def _folder(of_report: Path, record: Record) -> Path:
    """Choose the folder that holds most of the files: that of the command, or this one."""
    folders = [
        folder for folder in (of_report / record.folder, of_report, Path()) if folder.is_dir()
    ]
    return max(folders, key=lambda folder: sum((folder / name).is_file() for name in record.files))


def _changed_files(record: Record) -> list[str]:
    """Name the files that differ.

    Those behind a stored fit are checked only if they are at hand.
    """
    recorded = record.earlier_files | record.files
    present = checksums(name for name in recorded if Path(name).expanduser().is_file())
    return [
        f"{name} has changed: its checksum is not the one that the report records."
        for name, checksum in present.items()
        if checksum != recorded[name]
    ]


def _other_versions(record: Record) -> list[str]:
    others = [
        f"{name} {record.versions.get(name)}, not {version}"
        for name, version in versions().items()
        if record.versions.get(name) != version
    ]
    if not others:
        return []
    return [
        f"The report was made under another version: {'; '.join(others)}. Wording and the last "
        "digits of sampled values may then differ. Install those versions for an exact check."
    ]


def _made_again(context: Any, record: Record, trusted: Path | None) -> str:
    """Run the recorded command in this process, and return its page."""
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
    token = RERUN.set(rerun := Rerun(record))
    try:
        with parsed:
            command.invoke(parsed)
    finally:
        RERUN.reset(token)
    if not rerun.pages:
        raise InputError("Its command makes no report.")
    return rerun.pages[0]


def _differences(page: str, again: str) -> list[str]:
    """Say where a page differs from the one that its files give. Plots vary between machines."""
    shown, computed = (
        re.sub(r'"data:image/png;base64,[\w+/=]*"', "", without_record(text)).splitlines()
        for text in (page, again)
    )
    changes = difflib.SequenceMatcher(None, shown, computed, autojunk=False).get_opcodes()
    pairs: list[tuple[str, str]] = []
    for kind, start, end, other_start, other_end in changes:
        old, new = shown[start:end], computed[other_start:other_end]
        if kind != "equal":
            pairs += (
                zip(old, new, strict=True)
                if len(old) == len(new)
                else [(" ".join(old), " ".join(new))]
            )
    lines = [_difference(*pair) for pair in pairs[:_MOST_DIFFERENCES]]
    if more := len(pairs[_MOST_DIFFERENCES:]):
        lines.append(f"The page also differs in {counted(more, 'other place')}.")
    return lines


def _difference(shown: str, computed: str) -> str:
    texts = [" ".join(html.unescape(re.sub("<[^>]*>", " ", x)).split()) for x in (shown, computed)]
    if texts[0] == texts[1]:
        texts = [shown, computed]
    words = [text.split(" ") for text in texts]
    same = next((at for at, (a, b) in enumerate(zip(*words, strict=False)) if a != b), 0)
    old, new = (" ".join(some[max(same - _CONTEXT, 0) : same + _CONTEXT]) for some in words)
    return f"The page says {old!r}, but the files give {new!r}."
