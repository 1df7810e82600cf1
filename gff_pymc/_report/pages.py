"""Self-contained HTML reports of a case and of a validation."""

import datetime
from typing import Any

from gff_pymc._casework.whole import WholeCase
from gff_pymc._files import FileName, write_text
from gff_pymc._report import validations
from gff_pymc._report.details import Details
from gff_pymc._report.verbal import VerbalScale
from gff_pymc._validation.outcome import Outcome
from gff_pymc._version import versions


def write_case(
    whole: WholeCase, path: FileName, scale: VerbalScale, details: Details, command: str | None
) -> None:
    from gff_pymc._report import case_page

    _write("case.html", case_page.context(whole, scale, details), path, command)


def write_validation(outcome: Outcome, path: FileName, command: str | None) -> None:
    from gff_pymc._report.plots import figures

    context = {
        "outcome": outcome,
        "counts": validations.counts(outcome),
        "table": validations.table(outcome),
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
    _write("validation.html", context, path, command)


def _write(template: str, context: dict[str, Any], path: FileName, command: str | None) -> None:
    import jinja2

    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gff_pymc._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters["inline"] = _inline
    made = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")
    page = pages.get_template(template)
    write_text(path, page.render(context, made=made, command=command, versions=versions()))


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
