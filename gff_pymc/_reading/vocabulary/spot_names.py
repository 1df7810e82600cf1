"""Taking a spot's name apart: by the usual rule, or by the user's pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from gff_pymc._data import names
from gff_pymc._errors import InputError
from gff_pymc._reading.vocabulary import headings

_SEPARATORS = " _-–—#:/({.\t\u00a0"
_SPOT = (
    r"rep|repl|replica|replicate|repeat|spot|shot|run|scan|point|pt|analysis|ablation|meas"
    r"|measurement|reading|spectrum|messung|no|nr"
)
_SERIAL = re.compile(rf"(?i)({_SPOT})?[\s_.#-]{{0,3}}\d{{1,9}}")
_SPOT_WORD = re.compile(rf"(?i)(?<=[\W_])({_SPOT})$")
_NUMBER = re.compile(r"(?<!\d)(\d{1,6})[)}]?$")
_EXTENSION = re.compile(r"(?i)\.(csv|tsv|txt|dat|xlsx?|xl|d|fin2?|asc|spx|spc|pdz)(\.gz)?$")
_LAST_NUMBER = re.compile(r"(?P<before>.*\D)\d+(?P<after>\D*)", re.DOTALL)
_SEPARATING = re.compile(r"[\W_]+([^\W\d_]+[\W_]*)?$")
_LONGEST_NAME = 120  # characters. A pattern could take very long to fail on more.
_FIELDS = ("source", "fragment", "spot")


def without_extension(name: str) -> str:
    return _EXTENSION.sub("", name) or name


def is_serial(name: str) -> bool:
    """Whether a name only counts, as `2` and `rep2` do."""
    return bool(_SERIAL.fullmatch(name))


def tells_spots(row: Sequence[object]) -> bool:
    """Whether a row of a transposed table tells apart the columns that one name spans."""
    corner, *cells = map(names.label_text, row)
    is_key = not corner or names.is_replicate_number(corner) or names.is_feature_heading(corner)
    given = set(filter(None, cells))
    return is_key and bool(given) and all(is_serial(c) or headings.qualifier(c) for c in given)


def split(name: str) -> tuple[str, int | None]:
    """Split `Q1_2`, `Q1 - 02` or `Q1 spot 2` into `Q1` and 2. A number needs a separator."""
    bare = without_extension(name)
    if number := _NUMBER.search(bare):
        before = bare[: number.start()]
        stem = _SPOT_WORD.sub("", before.rstrip(_SEPARATORS)).rstrip(_SEPARATORS)
        is_decimal = before.endswith(".") and stem.isdecimal()
        if stem and stem != before and not is_decimal:
            return stem, int(number[1])
    return bare, None


@dataclass(frozen=True)
class Pattern:
    """Such as `{source}-f{fragment}-{spot}`. A star stands for any text."""

    text: str

    def __post_init__(self) -> None:
        fields = [part[1:-1] for part in self._parts if part.startswith("{")]
        is_sound = set(fields) <= set(_FIELDS) and len(set(fields)) == len(fields)
        if "source" not in fields or not is_sound or self.text.count("}") != len(fields):
            raise InputError(
                "A name pattern needs {source}, and may have {fragment} and {spot}, each once, as "
                f"in '{{source}}-f{{fragment}}-{{spot}}'; got {self.text!r}."
            )
        if self.text.count("*") > 2:
            raise InputError(f"A name pattern may have two stars at most; got {self.text!r}.")

    @property
    def _parts(self) -> list[str]:
        return re.findall(r"\{[^{}]*\}?|\*|[^{*]+", self.text)

    @cached_property
    def _regex(self) -> re.Pattern[str]:
        # The source takes what is left, so its label may hold the separator. A field that
        # follows another directly can only be told from it by being a number.
        pieces = []
        for before, part in zip(["", *self._parts], self._parts, strict=False):
            if part == "{source}":
                pieces.append("(?P<source>.+?)" if "}{" in self.text else "(?P<source>.+)")
            elif part.startswith("{"):
                kind = r"\d+|[A-Za-z]" if before.endswith("}") else ".+?"
                pieces.append(f"(?P<{part[1:-1]}>{kind})")
            else:
                pieces.append(".*?" if part == "*" else re.escape(part))
        return re.compile("".join(pieces), re.DOTALL)

    @property
    def has_spot(self) -> bool:
        return "{spot}" in self.text

    def match(self, name: str) -> tuple[str, str] | None:
        """The source and the fragment, which is empty if the pattern has none."""
        for text in (without_extension(name), name) if len(name) <= _LONGEST_NAME else ():
            if (parts := self._regex.fullmatch(text)) and parts["source"].strip():
                return parts["source"].strip(), parts.groupdict().get("fragment", "").strip()
        return None


def pattern_for(labels: Sequence[str]) -> str | None:
    """Return a pattern that takes each name's last number for its spot, if one fits them all."""
    labels = list(dict.fromkeys(map(without_extension, labels)))
    parts = [_LAST_NUMBER.fullmatch(label[-_LONGEST_NAME:]) for label in labels]
    numbered = [part for part in parts if part]
    if len(numbered) < len(parts) or len({part["after"] for part in numbered}) != 1:
        return None
    backward = zip(*(reversed(part["before"]) for part in numbered), strict=False)
    shared = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, backward))[
        ::-1
    ]
    # What all names share may reach into the source's own label, which ends at a separator.
    ending = _SEPARATING.search(shared)
    text = f"{{source}}{ending[0] if ending else ''}{{spot}}{numbered[0]['after']}"
    if text.count("{") + text.count("}") > 4 or "*" in text:
        return None
    matches = [Pattern(text).match(label) for label in labels]
    return text if all(matches) and len(set(matches)) < len(labels) else None
