"""Tables for a terminal and for a notebook."""

import html
import textwrap
from collections.abc import Iterable

Rows = list[list[str]]


def aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def listed(facts: Iterable[tuple[str, str]]) -> list[str]:
    wrap = textwrap.TextWrapper(100, subsequent_indent=" " * 15, break_long_words=False)
    return [wrap.fill(f"  {name:<13}{text}") for name, text in facts]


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
