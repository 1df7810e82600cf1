"""Functions that a user keeps in a Python file."""

import hashlib
import symtable
import traceback
from dataclasses import dataclass
from typing import Any

from gff_pymc._compat import quiet
from gff_pymc._errors import InputError


@dataclass(frozen=True)
class InFile:
    """A function held as source text, so that it reaches other processes and machines."""

    source: bytes
    file: str
    function: str

    def __call__(self, data: Any) -> None:
        names: dict[str, Any] = {"__name__": "gff_user_model", "__file__": self.file}
        try:
            with quiet():
                exec(compile(self.source, self.file, "exec"), names)
            if callable(names.get(self.function)):
                names[self.function](data)
                return
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == self.file]
            where = self.file + "".join(lines[-1:])
            raise InputError(f"{where}: {type(error).__name__}: {error}") from error
        raise InputError(f"{self.file} must define a function {self.function}(data).")


def text_checksum(function: Any) -> str | None:
    """Return the checksum of the file that a function is from, if it is from one."""
    if not isinstance(function, InFile):
        return None
    return hashlib.sha256(function.source.replace(b"\r\n", b"\n")).hexdigest()


def names_defined(source: bytes) -> set[str]:
    """List the names that a file binds, without running it. A broken file binds none."""
    try:
        symbols = symtable.symtable(source.decode("utf-8-sig", "replace"), "", "exec").get_symbols()
    except (SyntaxError, ValueError):
        return set()
    return {symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported()}


def label_for(name: str) -> str:
    """Label a Bayes factor by the name of its prior or model."""
    return f"bf-{name.partition(' (')[0].removesuffix('.py').removesuffix('.toml')}"


def not_the_stored_model(name: str) -> InputError:
    return InputError(
        f"This is not the model {name} as it was when the fit was stored. Give the original, or "
        "fit again."
    )
