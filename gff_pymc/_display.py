"""How the public objects show in a notebook."""

from html import escape
from typing import Any


def as_html(text: str, table: Any = None) -> str:
    """Show a DataFrame, if there is one, above text as it would be printed."""
    shown = "" if table is None else table.to_html(float_format="{:.3g}".format, max_rows=30)
    return f'{shown}<pre style="white-space: pre-wrap">{escape(text)}</pre>'
