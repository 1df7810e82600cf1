"""A hook for MkDocs. It turns LaTeX into MathML, so that the site typesets without a network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(page_html, **_):
    def typeset(found):
        display = "block" if found[1] == "div" else "inline"
        return f"<{found[1]}>{convert(html.unescape(found[2]), display=display)}</{found[1]}>"

    return FORMULA.sub(typeset, page_html)
