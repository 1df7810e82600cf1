"""Self-contained HTML reports of a case and of a validation."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gff_pymc._compat import arviz, quiet
from gff_pymc._errors import InputError, listing
from gff_pymc._evaluation.sensitivity import Sensitivity
from gff_pymc._evaluation.validation import Validation
from gff_pymc._files import FileName, read_bytes, write_text
from gff_pymc._methods import storage
from gff_pymc._methods.result import PROPOSITIONS, Result
from gff_pymc._report.verbal import DEFAULT_SCALE, VerbalScale

_SHOWN = ("mean", "within_covariance", "between_covariance", "tau", "dof", "scale")
_MOST_PARAMETERS = 10


def write_report(
    subject: Result | Validation,
    path: FileName,
    *,
    others: Sequence[Result] = (),
    validation: Validation | FileName | None = None,
    scale: VerbalScale | FileName | None = None,
    command: str | None = None,
) -> None:
    """Write one HTML page that needs no other file and prints well.

    Parameters
    ----------
    subject : Result or Validation
    path : path
    others : list of Result
        For a case: other methods' values for the same samples.
    validation : Validation, or the output of `gff validate --json`, optional
        For a case: shows the range that it supports. It must cover the same method and features.
    scale : VerbalScale or TOML file, optional
        For a case: replaces the default verbal scale.
    command : str, optional
        The command or code that reruns the analysis, printed as given.
    """
    import jinja2

    if isinstance(subject, Result):
        template, context = "case.html", _case(subject, others, validation, scale)
    elif isinstance(subject, Validation):
        template, context = "validation.html", _validation(subject)
    else:
        raise InputError(f"A report is of a Result or a Validation; got {type(subject).__name__}.")
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("gff_pymc._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters["inline"] = _inline
    made = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC")
    page = pages.get_template(template).render(
        context, made=made, command=command, versions=storage.versions()
    )
    write_text(path, page)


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


def _validation(validation: Validation) -> dict[str, Any]:
    from gff_pymc._report import figures

    record = dict(validation._record)
    record |= record.pop("methods", {})
    return {
        "validation": validation,
        "summary": validation.to_dict()["methods"],
        "table": validation._table(),
        "figures": {
            name: figures.data_uri(f) for name, f in figures.of_validation(validation).items()
        },
        "files": record.pop("files"),
        "settings": {"seed": validation.seed, **record},
    }


def _case(
    result: Result,
    others: Sequence[Result],
    validation: Validation | FileName | None,
    scale: VerbalScale | FileName | None,
) -> dict[str, Any]:
    from gff_pymc._report import figures

    method = result._fitted
    scale = (
        scale
        if isinstance(scale, VerbalScale)
        else VerbalScale.from_toml(scale)
        if scale
        else DEFAULT_SCALE
    )
    support = None if validation is None else supported_range(method, validation)
    worded = result.log10
    if support:
        worded = float(np.clip(worded, support["elub_lower"], support["elub_upper"]))
    if any(
        (other.specific, other.unknown) != (result.specific, result.unknown) for other in others
    ):
        raise InputError("others must be results for the same specific and unknown.")
    compared = Sensitivity._of([result, *others], {})
    chains: dict[str, Any] = {"Background": (method._draws, method)}
    if result._draws is not method._draws:
        chains["Specific source"] = result._draws, result
    background = method.background
    inputs = background, *result._samples
    return {
        "result": result,
        "propositions": PROPOSITIONS,
        "warnings": compared._warnings,
        "scale": scale,
        "worded": worded,
        "support": support,
        "samples_figure": figures.data_uri(figures.of_samples(result)),
        "samples": dict(zip(("specific", "unknown"), result._samples, strict=True)),
        "compared": compared if others else None,
        "compared_figure": others and figures.data_uri(figures.of_sensitivity(compared)),
        "chains": {
            title: (
                _arviz_table(owner.idata, draws.values),
                figures.data_uri(figures.of_chains(draws, result.features)),
            )
            for title, (draws, owner) in chains.items()
            if draws
        },
        "prior": getattr(method, "prior", None),
        "files": {name: sha for data in inputs for name, sha in data._origin.files.items()},
        "settings": storage.describe(method)
        | {
            "case seed": result.seed,
            "source column": background._origin.source_column,
            "preparation": asdict(background._origin.preparation),
            "prepared background, SHA-256": background._digest,
        }
        | ({"fitted under": method._stored_versions} if method._stored_versions else {}),
    }


def _arviz_table(idata: Any, values: dict[str, Any]) -> list[list[str]]:
    """ArviZ's diagnostics, for the parameters with the smallest effective sample size."""
    with quiet():
        names = [name for name in _SHOWN if name in values]
        table = arviz().summary(idata, var_names=names, kind="diagnostics", round_to=3)
    table = table[["r_hat", "ess_bulk", "ess_tail"]].astype(float).drop_duplicates()
    table = table[table.index.isin(table["ess_bulk"].nsmallest(_MOST_PARAMETERS).index)]
    rows = [
        [name, f"{r:.3f}", f"{bulk:.0f}", f"{tail:.0f}"]
        for name, r, bulk, tail in table.itertuples()
    ]
    return [["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], *rows]


def supported_range(method: Any, validation: Validation | FileName) -> dict[str, Any]:
    """A validation's figures for this very method, features and preparation."""
    try:
        found = (
            validation.to_dict()
            if isinstance(validation, Validation)
            else json.loads(read_bytes(validation))
        )
        covered = {figures["label"]: figures for figures in found["methods"].values()}
        theirs = list(found["features"]), found["preparation"]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{validation} is not the output of gff validate --json.") from None
    label, background = storage.describe(method)["label"], method.background
    ours = list(background.features), background._sample.steps
    if label not in covered or (sorted(theirs[0]), theirs[1]) != (sorted(ours[0]), ours[1]):
        raise InputError(
            f"The validation is of {listing(covered)} on {listing(theirs[0])} (preparation: "
            f"{theirs[1]}), but the case uses {label} on {listing(ours[0])} (preparation: "
            f"{ours[1]}). Validate that."
        )
    return covered[label] | {key: found[key] for key in ("design", "n_specific", "n_unknown")}
