"""How a report differs from the one that its files give today: in any word, or in its values."""

import difflib
import html
import math
import re

from gff_pymc._errors import counted
from gff_pymc._report.record import without_record

_MOST_DIFFERENCES = 8  # that are shown. One changed value can alter dozens of lines.
_CONTEXT = 10  # words shown on either side of a difference
# The titles of the columns and rows that hold values, in the reports of every release.
_COLUMNS = "Stated log10", "Model's own", "Supported range", "Range"
_CONCLUSION = "Conclusion, log10"  # since release 0.5.0
_ROWS = "Raw log10", "Supported range, log10", "Cllr", "Cllr_min", _CONCLUSION
_NUMBER = re.compile(r"-?\d+(?:\.(\d+))?")
_HEADLINE = re.compile(r"values in detail</h2>\s*<p>[^=]*= (-?[\d.]+)")
_FACTOR = re.compile(r"(10\^)?(\d[\d,.]*) times as probable")
# Another version draws other random numbers, so a value may move by so many Monte Carlo errors.
# Far exclusions are rougher than their errors say, by a share of their size.
_ERRORS, _SHARE = 4, 0.03
_TWO_DIGITS = 0.05  # in log10: how far a ratio moves when it is cut to two digits


def in_words(page: str, again: str) -> list[str]:
    """Say where a page differs from the one that its files give. Plots and slashes may vary."""
    shown, computed = (
        re.sub(r'"data:image/[\w+]+;base64,[\w+/=]*"', "", without_record(text))
        .replace("\\", "/")
        .splitlines()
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


def in_values(page: str, again: str, mcse: float) -> list[str]:
    """Say which values differ by more than rounding and a Monte Carlo error in log10 explain."""
    shown, computed = _values(page), _values(again)
    if all(name != _CONCLUSION for name, _ in shown):
        computed = [value for value in computed if value[0] != _CONCLUSION]
    if not shown or [name for name, _ in shown] != [name for name, _ in computed]:
        return ["The page does not hold the same values as the one that the files give."]
    faults = [
        f"For {name}, the page says {old!r}, but the files give {new!r}."
        for (name, old), (_, new) in zip(shown, computed, strict=True)
        # Cllr is a mean over many pairs, whose errors mostly cancel.
        if not _agree(old, new, mcse / (2 * _ERRORS) if name.startswith("Cllr") else mcse)
    ]
    stated = [
        abs(x)
        for name, text in shown
        if "Stated" in name or name == _CONCLUSION
        for x, _ in _numbers(text)
    ]
    for power, factor in _FACTOR.findall(page):
        number = float(factor.replace(",", ""))
        log10 = number if power else math.log10(number or math.inf)
        if not any(abs(log10 - value) <= 2 * _TWO_DIGITS for value in stated):
            faults.append(f"The page says {power}{factor} times, which is none of its values.")
    return faults[:_MOST_DIFFERENCES]


def _values(page: str) -> list[tuple[str, str]]:
    values = [("Stated log10", text) for text in _HEADLINE.findall(page)]
    for table in re.findall(r"<table.*?</table>", page, re.DOTALL):
        rows = [
            [html.unescape(cell) for cell in re.findall(r"<t[hd]>(.*?)</t[hd]>", row, re.DOTALL)]
            for row in table.split("<tr>")[1:]
        ]
        for at, row in enumerate(rows):
            if row[:1] and row[0] in _ROWS:
                values += [(row[0], cell) for cell in row[1:]]
            elif at and "Stated log10" in rows[0]:
                name = " v ".join(row[: 1 + (rows[0][0] == "Control")])
                cells = zip(rows[0], row, strict=False)
                values += [(f"{name}, {title}", cell) for title, cell in cells if title in _COLUMNS]
    return values


def _numbers(text: str) -> list[tuple[float, float]]:
    """List a cell's values, without any error or interval, each with the unit of its last digit."""
    found = _NUMBER.finditer(re.split(r"\+/-|\(", text)[0])
    return [(float(number[0]), 10.0 ** -len(number[1] or "")) for number in found]


def _agree(old: str, new: str, mcse: float) -> bool:
    first, second = _numbers(old), _numbers(new)
    return len(first) == len(second) and all(
        abs(a - b) <= max(unit, other) * 1.01 + (_ERRORS * mcse + _SHARE * abs(a) if mcse else 0)
        for (a, unit), (b, other) in zip(first, second, strict=True)
    )
