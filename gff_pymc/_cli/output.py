"""Results to standard output, warnings to standard error, and care for the files written."""

import json
import os
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gff_pymc._cli.options import RunOptions
from gff_pymc._errors import InputError


def show(text: str, data: dict[str, Any], warnings: Iterable[str], as_json: bool) -> None:
    try:
        print(json.dumps(data, indent=2, allow_nan=False) if as_json else text, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has had enough. The warnings and the files must still follow.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}", file=sys.stderr)


def command_line(seed: int) -> str:
    """Return this command as text, with the seed that it used."""
    words = sys.argv[1:]
    if not any(word.startswith("--seed") for word in words):
        words = [*words, "--seed", str(seed)]
    return shlex.join(["gff", *words])


def check_outputs(outputs: list[str | None], *inputs: list[str] | str | None) -> None:
    """Refuse, before a long run, outputs that cannot be written or would replace an input."""
    names = [
        name for entry in inputs if entry for name in ([entry] if isinstance(entry, str) else entry)
    ]
    taken = {Path(name).expanduser().resolve() for name in names}
    for name in filter(None, outputs):
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise InputError(
                f"{name} is already an input or an output of this command. Choose another name."
            )
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {name}: it must name a file in a folder that exists.")
        taken.add(path)


@contextmanager
def resumable(run: RunOptions, output: str | Path | None) -> Iterator[dict[str, Any]]:
    """Yield the options of a long run, with a checkpoint beside its output until it ends."""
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
