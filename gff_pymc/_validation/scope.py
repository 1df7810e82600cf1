"""The cases that a laboratory validates its procedure for, and who answers for that."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from gff_pymc._errors import InputError, listing
from gff_pymc._validation.design.plan import Plan, Size
from gff_pymc._validation.design.shapes import Shape, read_shape


@dataclass(frozen=True)
class Scope:
    sizes: tuple[Size, ...] = ()
    case_shapes: tuple[Shape, ...] = ()
    separate_runs: tuple[bool, ...] = ()  # each design that is covered
    author: str | None = None
    approver: str | None = None
    version: str | None = None

    @classmethod
    def read(cls, table: Any) -> "Scope":
        """Read a table such as a config file's [scope]. There, true means both run designs."""
        keys = [field.name for field in fields(cls)]
        given = (
            {key.replace("-", "_"): value for key, value in table.items()}
            if isinstance(table, Mapping)
            else {}
        )
        if not given or given.keys() - keys:
            raise InputError(
                f"The scope is a table with some of the keys {listing(keys)}; got {table!r}."
            )
        sizes, shapes, runs = (
            value if isinstance(value := given.get(key, []), list | tuple) else [value]
            for key in keys[:3]
        )
        if not all(isinstance(design, bool) for design in runs):
            raise InputError(
                f"The scope's separate_runs is true or false, without quotes; got {runs!r}."
            )
        runs = [False, True] if given.get("separate_runs") is True else runs
        return cls(
            tuple(
                dict.fromkeys(Plan.asked(2, size, None, None).case_size or (0, 0) for size in sizes)
            ),
            tuple(dict.fromkeys(map(read_shape, shapes))),
            tuple(dict.fromkeys(runs)),
            *(None if given.get(key) is None else str(given[key]) for key in keys[3:]),
        )
