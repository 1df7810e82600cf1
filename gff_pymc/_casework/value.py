"""The figures of one pair, as users see them."""

from dataclasses import dataclass, fields
from typing import Any

from gff_pymc._findings import Finding, as_json, texts
from gff_pymc._json import plain
from gff_pymc._validation.stated import BOUNDS, Step


@dataclass(frozen=True, repr=False, eq=False)
class Value:
    """The figures of a case. They are the attributes of `Result`, and its keys in JSON."""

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
    findings: tuple[Finding, ...]
    n_specific: int
    n_unknown: int
    n_background_sources: int
    prior: str | None
    preparation: str
    log10_raw: float | None
    log10_closed_form: float | None
    log10_law_sd: float | None
    diagnostics: dict[str, dict[str, Any]]
    label: str
    digest: str
    log10_numerator_closed_form: float | None
    n_specific_fragments: int | None
    n_specific_spots: int
    n_unknown_fragments: int | None
    n_unknown_spots: int
    notes: tuple[str, ...]
    interval: dict[str, Any] | None
    supported_range: tuple[float, float] | None
    range_basis: str
    log10_supported: float | None
    steps: tuple[Step, ...]
    cautious: bool | None
    withheld: str | None
    features_left_out: dict[str, str]
    drift: str | None
    separate_runs: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each finding."""
        return texts(self.findings)

    @property
    def problems(self) -> tuple[str, ...]:
        """The text of each finding that makes the value unreliable."""
        return texts(finding for finding in self.findings if finding.kind == "problem")

    @property
    def favours(self) -> str | None:
        """The proposition that the stated value favours, "Hp" or "Hd".

        It is None if that value is withheld, or within twice its error of zero.
        """
        last = self.steps[-1]
        if last.log10 == 0 or not (last.name in BOUNDS or abs(self.log10) > 2 * self.mcse):
            return None
        return "Hp" if last.log10 > 0 else "Hd"

    def to_dict(self) -> dict[str, Any]:
        """Return every figure at full precision, ready for JSON."""
        derived = {"problems": self.problems, "favours": self.favours}
        return plain(figures_of(self) | as_json(self.findings) | derived)


def figures_of(value: Value) -> dict[str, Any]:
    return {one.name: getattr(value, one.name) for one in fields(Value)}
