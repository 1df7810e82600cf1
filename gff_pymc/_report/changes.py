"""What changed between two validations, in the procedure and in its figures."""

from typing import Any

from gff_pymc._errors import listing
from gff_pymc._report import digits
from gff_pymc._report.text import Rows, aligned, wrapped

_PROCEDURE = "background", "features", "preparation"
_FIGURES = "cllr", "misleading_same", "misleading_different", "elub_lower", "elub_upper", "passed"


def between(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Compare two validations' JSON. Methods are matched by name, or else the first of each."""
    shared = [name for name in new["methods"] if name in old["methods"]]
    names = [(name, name) for name in shared] or [
        (next(iter(old["methods"])), next(iter(new["methods"])))
    ]
    before, after = (
        _procedure(one, [pair[at] for pair in names]) for at, one in enumerate((old, new))
    )
    parts = [{_cases(part): part for part in (one, *one.get("further", ()))} for one in (old, new)]
    figures = [
        {"method": now, "cases": cases}
        | {
            when: {key: found[key] for key in found if key.startswith(_FIGURES)}
            if (found := of.get(cases, {}).get("methods", {}).get(name))
            else None
            for when, of, name in (("old", parts[0], then), ("new", parts[1], now))
        }
        for then, now in names
        for cases in parts[1] | parts[0]
    ]
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    return {
        "procedure": {key: {"old": before.get(key), "new": after.get(key)} for key in changed},
        "figures": figures,
    }


def _procedure(document: dict[str, Any], names: list[str]) -> dict[str, Any]:
    described = {key: document.get(key) for key in _PROCEDURE} | (document.get("scope") or {})
    described["methods"] = list(document["methods"])
    for at, name in enumerate(names):
        figures, suffix = document["methods"][name], f" of {name}" * bool(at)
        parts = {
            f"digest of the {part}": digest
            for part, digest in (figures.get("digest_parts") or {}).items()
        }
        limits = {key: one["limit"] for key, one in figures.get("criteria", {}).items()}
        described |= {
            key + suffix: x for key, x in (parts | limits | {"drift": figures.get("drift")}).items()
        }
    return described


def _cases(part: dict[str, Any]) -> str:
    shape, first = part.get("case_shape"), next(iter(part["methods"].values()))
    cases = (
        "whole, {}x{}".format(*shape)
        if shape
        else f"pairs, {part['n_specific']}:{part['n_unknown']}"
    )
    return f"{cases}, {'separate runs' if first.get('separate_runs') else 'one run'}"


def as_text(changes: dict[str, Any], old: str) -> str:
    def shown(value: Any) -> str:
        return (
            listing(value, 30)
            if isinstance(value, list)
            else "not recorded"
            if value is None
            else str(value)
        )

    lines = [
        f"Since {old}, the procedure has "
        f"{'changed in:' if changes['procedure'] else 'not changed.'}"
    ]
    lines += [
        wrapped(f"{key}: from {shown(one['old'])} to {shown(one['new'])}", "  ", "    ")
        for key, one in changes["procedure"].items()
    ]
    rows: Rows = [["Method", "Cases", "", "Cllr", "Misleads: same/other", "Range", "Criteria"]]
    for one in changes["figures"]:
        rows += [
            [one["method"], one["cases"], "then", *_cells(one["old"])],
            ["", "", "now", *_cells(one["new"])],
        ]
    return "\n".join([*lines, "", aligned(rows)])


def _cells(figures: dict[str, Any] | None) -> list[str]:
    if not figures:
        return ["not tested", "", "", ""]
    rates = (
        digits.rate(figures, f"misleading_{kind}").partition(" ")[0]
        for kind in ("same", "different")
    )
    verdict = {True: "passed", False: "FAILED", None: "none"}[figures.get("passed")]
    return [
        digits.figure(figures, "cllr"),
        " / ".join(rates),
        f"{figures['elub_lower']:.2f} to {figures['elub_upper']:.2f}",
        verdict,
    ]
