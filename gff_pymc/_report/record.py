"""What a report records of how it was made, so that `gff verify` can make it again."""

import hashlib
import html
import json
import re
import shlex
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

from gff_pymc._errors import InputError
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._version import versions

SLOT = "<!-- record -->"  # where a page holds its record
_RECORD = re.compile(r'<meta name="gff-record" content="([^"]*)">')
_COMMAND_WIDTH = 90  # characters that fit a printed line


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")


@dataclass(frozen=True)
class Record:
    arguments: list[str] = field(default_factory=list)  # of the command; none from Python
    folder: str = "."  # in which it ran, from the report's own
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each that it read, by name
    earlier_files: dict[str, str] = field(default_factory=dict)  # and of those behind a stored fit
    config: dict[str, Any] = field(default_factory=dict)  # the options that a file of them set
    notices: list[str] = field(default_factory=list)  # what a stored fit said of its files then
    archived: dict[str, str] = field(default_factory=dict)  # each file's member, in an archive
    tables: dict[str, str] = field(default_factory=dict)  # the SHA-256 of that archive's others
    is_from_python: bool = False  # If so, its command gives its values but not its words.
    made: str = field(default_factory=_now)
    versions: dict[str, str] = field(default_factory=versions)

    @property
    def command(self) -> str:
        """The command for a shell, with lines that break only before a flag."""
        phrases = ["gff"]
        for word in self.arguments:
            if word.startswith("--"):
                phrases.append(shlex.quote(word))
            else:
                phrases[-1] += f" {shlex.quote(word)}"
        lines = phrases[:1]
        for phrase in phrases[1:]:
            if len(lines[-1]) + len(phrase) < _COMMAND_WIDTH:
                lines[-1] += f" {phrase}"
            else:
                lines.append(f"    {phrase}")
        return " \\\n".join(lines)

    def put_into(self, page: str) -> str:
        """Fill a page's slot with this record, and with a checksum of both."""
        text = json.dumps(asdict(self) | {"sha256": _checksum(asdict(self), page)})
        return page.replace(SLOT, f'<meta name="gff-record" content="{html.escape(text)}">', 1)

    @classmethod
    def taken_from(cls, page: str, name: str) -> tuple["Record", bool]:
        """Return a page's record, and whether the page is still as it was written."""
        if not (match := _RECORD.search(page)):
            raise InputError(
                f"{name} holds no record of how it was made. It is not a report of gff_pymc, or is "
                "from a version before 0.3.0."
            )
        try:
            fields = json.loads(html.unescape(match[1]))
            checksum = fields.pop("sha256")
            record = cls(**fields)
            tables = (
                record.files,
                record.earlier_files,
                record.versions,
                record.archived,
                record.tables,
            )
            texts = [*record.arguments, *record.notices, record.folder, record.made]
            texts += [text for table in tables for entry in table.items() for text in entry]
            is_sound = all(isinstance(text, str) and "\0" not in text for text in texts)
        except (ValueError, KeyError, TypeError, AttributeError):
            is_sound = False
        if not (is_sound and isinstance(record.arguments, list)):
            raise InputError(f"The record in {name} is damaged, or is from another version.")
        return record, checksum == _checksum(fields, without_record(page))


@dataclass(frozen=True)
class Rerun:
    """A command that `gff verify` runs again. It prints nothing, and hands its page over."""

    record: Record
    rules: Rules
    pages: list[tuple[str, float]] = field(default_factory=list)  # with their Monte Carlo errors


RERUN: ContextVar[Rerun | None] = ContextVar("rerun", default=None)


def rules_in_force() -> Rules:
    return rerun.rules if (rerun := RERUN.get()) else RULES


def without_record(page: str) -> str:
    return _RECORD.sub(SLOT, page, 1)


def _checksum(record: dict[str, Any], page: str) -> str:
    lines = [json.dumps(record), *page.splitlines()]
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()
