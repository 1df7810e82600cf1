"""Self-contained HTML reports of a case and of a validation."""

from dataclasses import replace
from typing import Any

from gff_pymc._casework.whole import WholeCase
from gff_pymc._errors import visible
from gff_pymc._report import validations
from gff_pymc._report.details import Details
from gff_pymc._report.record import Record
from gff_pymc._report.verbal import VerbalScale
from gff_pymc._validation.outcome import Outcome


def of_case(
    whole: WholeCase,
    scale: VerbalScale,
    details: Details,
    record: Record,
    command: str | None = None,
) -> str:
    from gff_pymc._report import case_page

    context = case_page.context(whole, scale, details, record.made[:10]) | {
        "reference": details.reference
    }
    return _page("case.html", context, record, command)


def of_validation(outcome: Outcome, record: Record, command: str | None = None) -> str:
    from gff_pymc._report.plots import figures

    context = {
        "outcome": outcome,
        "counts": validations.counts(outcome),
        "tables": validations.full_tables(outcome),
        "by_size": validations.size_table(outcome),
        "reference": "",
        "further": validations.further_table(outcome),
        "criteria": validations.criteria_table(outcome),
        "remarks": validations.remarks(outcome),
        "worst": [pair for name in outcome.scores for pair in outcome.most_misleading(name, 5)],
        "figures": {n: figures.data_uri(f) for n, f in figures.of_validation(outcome).items()},
        "files": outcome.files,
        "settings": {
            "seed": outcome.seed,
            "preparation": outcome.preparation,
            **outcome.settings,
            **{name: fit | {"digest_parts": None} for name, fit in outcome.fits.items()},
        },
    }
    return _page("validation.html", context, record, command)


def _page(template: str, context: dict[str, Any], record: Record, command: str | None) -> str:
    """Fill a template. `command` is shown for a page that no command made."""
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gff_pymc._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters["inline"] = _inline
    pages.filters["css_string"] = _css_string
    # A command lists all that it read, so any other file is one behind a stored fit.
    others = {name: sha for name, sha in context["files"].items() if name not in record.files}
    if record.arguments:
        record, command = replace(record, earlier_files=others), record.command
    else:
        record = replace(record, files=record.files | others)
    return record.put_into(
        visible(pages.get_template(template).render(context, record=record, command=command))
    )


def _css_string(text: str) -> str:
    """Write text for a CSS string, with every character but a letter or digit as its code."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):06x} " for c in text)


def _inline(value: Any) -> str:
    """Nested settings on one line, without those that are not set."""
    if isinstance(value, dict):
        if value.get("attitude"):
            # A name and the background determine such a prior, whose numbers can fill pages.
            value = {"prior": value["prior"]["name"]}
        texts = {key: _inline(item) for key, item in value.items()}
        return "; ".join(
            f"{key} ({text})" if isinstance(value[key], dict) else f"{key} {text}"
            for key, text in texts.items()
            if text
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return "" if value is None else str(value)
