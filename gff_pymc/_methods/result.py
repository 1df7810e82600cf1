"""The one result type, and how it is worded."""

import html
import math
import textwrap
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gff_pymc._compat import inference_data
from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import listing
from gff_pymc._sampling.draws import Draws

if TYPE_CHECKING:
    from gff_pymc._methods.base import Method

PROPOSITIONS = {
    "Hp": "The unknown came from the specific source.",
    "Hd": "The unknown came from another source in the background population.",
}
_SYMBOLS = {"gff": "GFF", "bf": "BF", "lr": "LR", "hierarchical": "hierarchical LR"}


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The value of the evidence in one case. Every value is a log10.

    Attributes
    ----------
    log10 : float
        Positive values support Hp. It is the numerator minus the denominator, unless the
        method is calibrated; that difference is then `log10_raw`.
    mcse : float
        The Monte Carlo standard error of `log10`. It says nothing of the model's fit.
    reliable : bool
        Whether the computation passed every check. If not, `problems` says why.
    warnings : tuple of str
        The problems, then doubts about the data. Read them even if the value is reliable.
    log10_closed_form : float or None
        The same raw value by the exact route, as a check on PyMC's.
    log10_law_sd : float or None
        For the hierarchical method, the spread of the raw value over draws of the learnt law.
    diagnostics : dict
        For each set of chains and each estimator.
    """

    method: str
    specific: str
    unknown: str
    features: tuple[str, ...]
    log10: float
    log10_numerator: float
    log10_denominator: float
    mcse: float
    reliable: bool
    sampler: str
    estimator: str
    seed: int
    warnings: tuple[str, ...]
    problems: tuple[str, ...]
    n_specific: int
    n_unknown: int
    n_background_sources: int
    prior: str | None
    preparation: str
    log10_raw: float | None
    log10_closed_form: float | None
    log10_law_sd: float | None
    diagnostics: dict[str, dict[str, Any]]
    _fitted: "Method" = field(kw_only=True)
    _samples: tuple[Measurements, Measurements] = field(kw_only=True)
    _draws: Draws | None = field(kw_only=True)

    @cached_property
    def idata(self) -> Any:
        """The specific source's draws for ArviZ; None for a method that makes none."""
        return self._draws and inference_data(self._draws.groups(self.features))

    @property
    def favours(self) -> str | None:
        """ "Hp", "Hd", or None if the value is within twice its error of zero."""
        if not abs(self.log10) > 2 * self.mcse:
            return None
        return "Hp" if self.log10 > 0 else "Hd"

    def to_dict(self) -> dict[str, Any]:
        """Return every figure at full precision, ready for JSON."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        return plain(public | {"favours": self.favours})

    @property
    def _label(self) -> str:
        return self._fitted._label

    @property
    def _value(self) -> str:
        """The value with the digits that its error supports."""
        if not self.reliable:
            return f"{self.log10:.1f} (UNRELIABLE: do not report)"
        if self.mcse < 0.0005:
            return f"{self.log10:.3f}"
        digits = 3 if self.mcse < 0.005 else 2 if self.mcse < 0.05 else 1
        return f"{self.log10:.{digits}f} +/- {self.mcse:.{digits}f}"

    @property
    def _headline(self) -> str:
        calibrated = "calibrated " * (self.log10_raw is not None)
        return f"{calibrated}log10 {_SYMBOLS[self.method]} = {self._value}"

    @property
    def _meaning(self) -> str:
        if not self.reliable:
            return "The computation failed its checks, so no support is stated."
        if self.favours is None:
            return "The measurements are about as probable under Hp as under Hd."
        size, other = abs(self.log10), "Hd" if self.favours == "Hp" else "Hp"
        factor = f"{float(f'{10**size:.2g}'):,g}" if size < 5.9 else f"10^{size:.1f}"
        return (
            f"The measurements favour {self.favours}: they are about {factor} times as probable "
            f"under {self.favours} as under {other}."
        )

    @property
    def _details(self) -> list[tuple[str, str]]:
        optional = {
            "Prior": self.prior,
            "Preparation": self.preparation != "none" and self.preparation,
            "Raw log10": self.log10_raw is not None and f"{self.log10_raw:.2f}",
            "Calibration": self._fitted._calibration,
            "Closed form": self.log10_closed_form is not None and f"{self.log10_closed_form:.3f}",
            "Learnt law": self.log10_law_sd is not None
            and f"its uncertainty moves the raw log10 by {self.log10_law_sd:.2f} (sd)",
        }
        twins = listing(map(" = ".join, self._fitted._guards.copies.identical_sources), 3)
        parts = {"numerator": self.log10_numerator, "denominator": self.log10_denominator}
        return [
            ("Specific", f"{self.specific}, {self.n_specific} replicate(s)"),
            ("Unknown", f"{self.unknown}, {self.n_unknown} replicate(s)"),
            (
                "Background",
                f"{self.n_background_sources} sources" + f" (identical: {twins})" * bool(twins),
            ),
            ("Features", ", ".join(self.features)),
            *((name, str(text)) for name, text in optional.items() if text),
            *(
                (part.capitalize(), f"log10 {value:.2f} ({_checks(self.diagnostics[part])})")
                for part, value in parts.items()
            ),
            ("Sampler", f"{self.sampler}, seed {self.seed}"),
            *(
                ("Draws", f"{name}: {_checks(figures)}")
                for name, figures in self.diagnostics.items()
                if name not in parts
            ),
            ("Verdict", "the computation passed its checks" if self.reliable else "UNRELIABLE"),
        ]

    def _text(self, warnings: bool) -> str:
        rows = [*PROPOSITIONS.items(), *self._details]
        rows += [("Warning", text) for text in self.warnings if warnings]
        if self.warnings and not warnings:
            rows.append(("Warnings", f"{len(self.warnings)}, on standard error"))
        wrap = textwrap.TextWrapper(100, subsequent_indent=" " * 15, break_long_words=False)
        return "\n".join(
            [self._headline, self._meaning, *(wrap.fill(f"  {a:<13}{b}") for a, b in rows)]
        )

    def __repr__(self) -> str:
        return self._text(warnings=True)

    def _repr_html_(self) -> str:
        rows = [*PROPOSITIONS.items(), *self._details, *(("Warning", w) for w in self.warnings)]
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        body = "".join(f"<tr>{cell('th', a)}{cell('td', html.escape(b))}</tr>" for a, b in rows)
        # The class keeps Jupyter from reading a dollar sign in a label as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{self._headline}</strong><br>'
            f"{self._meaning}</p><table>{body}</table></div>"
        )


def _checks(figures: dict[str, Any]) -> str:
    forms = {
        "estimator": "{}",
        "rhat": "R-hat {:.3f}",
        "ess": "ESS {:.0f}",
        "pareto_k": "Pareto k {:.2f}",
        "divergences": "{} divergent",
    }
    return ", ".join(
        form.format(figures[k]) for k, form in forms.items() if figures.get(k) is not None
    )


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def plain(value: Any) -> Any:
    """The value in JSON's types. JSON has no NaN or infinity, so those become null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
