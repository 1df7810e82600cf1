"""Tables for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Iterable
from itertools import zip_longest

from gff_pymc._spelling import for_command

WIDTH = 100  # columns of a terminal
Rows = list[list[str]]


def aligned(rows: Rows) -> str:
    """Lay a table out within the terminal's width. If need be, its widest cells are wrapped."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    lines = []
    for row in rows:
        cells = [
            textwrap.wrap(cell, max(width, 1)) for cell, width in zip(row, widths, strict=True)
        ]
        lines += [
            "  ".join(map(str.ljust, line, widths)) for line in zip_longest(*cells, fillvalue="")
        ]
    return "\n".join(line.rstrip() for line in lines)


def wrapped(text: str, first: str = "", later: str = "") -> str:
    return textwrap.fill(
        for_command(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
    )


def listed(facts: Iterable[tuple[str, str]]) -> list[str]:
    return [wrapped(text, f"  {name:<13}", " " * 15) for name, text in facts]


def with_warnings(text: str, warnings: Iterable[str]) -> str:
    return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])


def notebook(lines: list[str], facts: Iterable[tuple[str, str]]) -> str:
    """The first line in bold, over a table."""
    first, *rest = map(html.escape, lines)
    cell = '<{0} style="text-align:left">{1}</{0}>'.format
    body = "".join(f"<tr>{cell('th', a)}{cell('td', html.escape(b))}</tr>" for a, b in facts)
    # The class keeps Jupyter from reading a dollar sign in a label as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{first}</strong><br>'
        f"{'<br>'.join(rest)}</p><table>{body}</table></div>"
    )
