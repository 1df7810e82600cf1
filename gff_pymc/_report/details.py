"""A case's own particulars and propositions, which are only ever shown as text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gff_pymc._errors import InputError
from gff_pymc._files import read_toml

_SIDES = "Hp", "Hd"


@dataclass(frozen=True)
class Details:
    particulars: dict[str, str] = field(default_factory=dict)  # the reference, and any other
    items: dict[str, str] = field(default_factory=dict)  # a description for each label
    propositions: dict[str, str] = field(default_factory=dict)  # the examiner's own, if any
    by_control: dict[str, dict[str, str]] = field(default_factory=dict)  # the like, for each
    background: str = ""  # what it is a sample of
    examiner: str = ""
    reviewer: str = ""

    @property
    def reference(self) -> str:
        return self.particulars.get("Reference", "")

    def description_of(self, label: str) -> str:
        """Describe an item, or a fragment that was split from one as item/fragment."""
        return self.items.get(label) or self.items.get(label.rpartition("/")[0], "")

    @classmethod
    def read(cls, details: Any) -> "Details":
        """Read details from a TOML file or a mapping. Any other key is one more particular."""
        if details is None:
            return cls()
        table = dict(details if isinstance(details, Mapping) else read_toml(details))
        name = "details" if isinstance(details, Mapping) else details
        if not table:
            raise InputError(f"{name} is empty. Give at least a reference, or leave it out.")
        sides = {key: table.pop(key) for key in list(table) if key.capitalize() in _SIDES}
        given, by_control = table.pop("propositions", sides), {}
        if isinstance(given, Mapping):
            by_control = {
                str(k): _propositions(name, v) for k, v in given.items() if isinstance(v, Mapping)
            }
            given = {key: text for key, text in given.items() if str(key) not in by_control}
        items = table.pop("items") if isinstance(table.get("items"), Mapping) else {}
        particulars = {key.replace("_", " ").capitalize(): _text(v) for key, v in table.items()}
        named = [particulars.pop(key, "") for key in ("Background", "Examiner", "Reviewer")]
        return cls(
            particulars,
            {str(label): _text(text) for label, text in items.items()},
            _propositions(name, given) if given else {},
            by_control,
            *named,
        )


def _propositions(name: Any, given: Any) -> dict[str, str]:
    sides = (
        {key.capitalize(): _text(text) for key, text in given.items()}
        if isinstance(given, Mapping)
        else {}
    )
    if sides.keys() != set(_SIDES) or not all(sides.values()):
        raise InputError(
            f'{name}: propositions must be a table of two sentences, Hp = "..." and Hd = "...".'
        )
    return {side: sides[side] for side in _SIDES}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    return "; ".join(map(_text, value)) if isinstance(value, list | tuple) else str(value).strip()
