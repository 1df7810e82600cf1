"""Results to standard output, warnings to standard error, and care for the files written."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gff_pymc._cli.config import CONFIG
from gff_pymc._cli.options import RunOptions
from gff_pymc._errors import InputError, visible
from gff_pymc._files import FileName, check_replaceable, checksums, folder_from, located, write_text
from gff_pymc._findings import Finding, texts
from gff_pymc._json import plain
from gff_pymc._reading.files.paths import expand
from gff_pymc._report.record import RERUN, Record
from gff_pymc._report.text import wrapped
from gff_pymc._validation.procedure import Procedure


def show(text: str, data: dict[str, Any], findings: Iterable[Finding], is_json: bool) -> None:
    if RERUN.get():
        return
    try:
        print(
            json.dumps(plain(data), indent=2, allow_nan=False) if is_json else visible(text),
            flush=True,
        )
    except BrokenPipeError:
        # A reader such as `head` has had enough. The warnings and the files must still follow.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    for warning in texts(findings):
        text = f"Warning: {visible(warning)}"
        print(wrapped(text, later="  ") if sys.stderr.isatty() else text, file=sys.stderr)


def write_page(
    page_for: Callable[[Record], str],
    path: FileName | None,
    seed: int,
    read: list[str],
    mcse: float,
    stored: Procedure | None = None,
    archive: Callable[[Record], None] | None = None,
) -> None:
    """Write a report, with a record of this command, its seed and the files that it read.

    `mcse` is the largest Monte Carlo error of its values, which `gff verify` may need. `archive`
    packs the page with its files.
    """
    config = CONFIG.get()
    files = checksums([*read, *config.paths])
    if rerun := RERUN.get():
        page = page_for(replace(rerun.record, files=files, config=config.applied))
        rerun.pages.append((page, mcse))
        return
    words = sys.argv[1:]
    if not ("seed" in config.applied or any(word.startswith("--seed") for word in words)):
        words = [*words, "--seed", str(seed)]
    notices = [*stored.provenance.notices] if stored else []
    record = Record(words, files=files, config=config.applied, notices=notices)
    if archive:
        archive(record)
    if path:
        write_text(path, page_for(replace(record, folder=folder_from(path))))


def files_among(*entries: list[str] | str | None) -> list[str]:
    """List the files that these options name. A prior's name, such as oracle, is none."""
    names = [n for e in entries if e for n in ([e] if isinstance(e, str) else e)]
    return [name for name in expand(names) if located(name).is_file()]


def check_outputs(outputs: dict[str, str | None], *inputs: list[str] | str | None) -> None:
    """Refuse, before a long run, outputs that cannot be written or would replace an input.

    They are given by their kinds.
    """
    names = [
        name for entry in inputs if entry for name in ([entry] if isinstance(entry, str) else entry)
    ]
    taken = {Path(name).expanduser().resolve() for name in (*names, *CONFIG.get().paths)}
    for kind, name in () if RERUN.get() else outputs.items():
        if not name:
            continue
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise InputError(
                f"{name} is already an input or an output of this command. Choose another name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {name}: it must name a file in a folder that exists.")
        check_replaceable(name, kind)
        taken.add(path)


@contextmanager
def resumable(run: RunOptions, output: str | Path | None) -> Iterator[dict[str, Any]]:
    """Yield the options of a long run, with a checkpoint beside its output until it ends."""
    if RERUN.get():  # A page has no say in where work is sent or kept.
        yield {}
        return
    if run.checkpoint or not output:
        yield asdict(run)
        return
    folder = Path(f"{output}.checkpoint").expanduser()
    try:
        yield asdict(run) | {"checkpoint": folder}
    except InputError:
        _clear(folder, "seed.npz")
        raise
    _clear(folder, "*.npz")


def _clear(folder: Path, pattern: str) -> None:
    with suppress(OSError):
        if set(folder.iterdir()) == set(folder.glob(pattern)):
            for file in folder.iterdir():
                file.unlink()
            folder.rmdir()
