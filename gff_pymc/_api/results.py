"""What the public functions return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gff_pymc._archive import from_python
from gff_pymc._casework import power_scale
from gff_pymc._casework.case import Case
from gff_pymc._casework.conclusion import Conclusion
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._casework.value import Value, figures_of
from gff_pymc._casework.whole import WholeCase
from gff_pymc._compat import inference_data
from gff_pymc._display import as_html
from gff_pymc._files import FileName
from gff_pymc._findings import Finding, in_python, texts
from gff_pymc._numerics.linalg import Array
from gff_pymc._report import results, tables, validations
from gff_pymc._report.details import Details
from gff_pymc._report.text import with_warnings
from gff_pymc._report.verbal import read_scale
from gff_pymc._spelling import for_python
from gff_pymc._validation import export
from gff_pymc._validation.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd


def inner(public: Any) -> Any:
    """The value that a public object wraps. This is the one way from outside to inside."""
    return public._inner  # noqa: SLF001


@dataclass(frozen=True, repr=False, eq=False)
class Result(Value):
    """The value of the evidence in one case. Every value is a log10.

    Attributes
    ----------
    log10 : float
        Positive values support Hp. It is the numerator minus the denominator, unless the
        method is calibrated; that difference is then `log10_raw`.
    log10_supported : float or None
        `log10` limited to `supported_range`. This is the value to report.
    supported_range : (float, float) or None
        How far pairs of known origin back a value. `range_basis` says which pairs, or why
        there is no range.
    withheld : str or None
        Why no support is stated, if none is. `log10_supported` is then 0.
    features, features_left_out
        Those that this pair was weighed on, and a dict of the others with their reasons.
    mcse : float
        The Monte Carlo standard error of `log10`. It says nothing of the model's fit.
    reliable : bool
        Whether the computation passed every check. If not, `problems` says why.
    steps : tuple
        From the raw value to the stated one. Each has a `name`, a `log10` and a `reason`.
    findings : tuple
        The warnings, each with its `code`, `kind` and `text`.
    warnings : tuple of str
        The problems, then doubts about the data. Read them even if the value is reliable.
    cautious : bool or None
        For the hierarchical method, whether its cautious model gave the value.
    digest : str
        Names the fit: its method, options, prior, background, preparation and calibration.
    log10_closed_form, log10_numerator_closed_form : float or None
        The raw value, and its numerator, by an exact route that shares no draws with them.
    log10_law_sd : float or None
        For the hierarchical method, the spread of the raw value over draws of the learnt law.
    interval : dict or None
        The interval criterion, if it was asked for.
    diagnostics : dict
        For each set of chains and each estimator.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> result = method.compare(controls.select(1), recovered.select(1), no_range=True)
    >>> result.favours, result.reliable
    ('Hp', True)
    """

    _case: Case = field(kw_only=True)

    @property
    def _inner(self) -> Case:
        return replace(self._case, value=Value(**figures_of(self)))

    @cached_property
    def idata(self) -> Any:
        """The specific source's draws for ArviZ; None for a method that makes none.

        For a source model they are the population's, with the natural logs that were averaged over
        them: `log_specific`, `log_unknown` and `log_pooled`.
        """
        draws = self._case.weighed.evidence.draws
        return inference_data(draws.groups(self.features)) if draws else None

    def archive(self, path: FileName, *, scale: Any = None, details: Any = None) -> None:
        """Write this pair's archive, as `CaseResults.archive` does."""
        from_python.write(WholeCase([self._inner]), path, read_scale(scale), Details.read(details))

    def power_scale(self, powers: Sequence[float] = (0.8, 1.25)) -> "pd.DataFrame":
        """Return the uncalibrated value with the priors raised to each power, by reweighting.

        Parameters
        ----------
        powers : list of float
            Below 1 weakens the priors, and above 1 strengthens them.

        Returns
        -------
        DataFrame
            By power: `log10`, its `change`, `pareto_k`, and whether the row is `reliable`.

        References
        ----------
        Kallioinen, Paananen, Bürkner and Vehtari (2024), "Detecting and diagnosing prior and
        likelihood sensitivity with power-scaling".
        """
        import pandas as pd

        rows = power_scale.power_scale(self._inner, powers)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("power")

    def __repr__(self) -> str:
        return results.as_text(self._inner, warnings=True)

    def _repr_html_(self) -> str:
        return results.as_html(self._inner)


def result_of(case: Case) -> Result:
    figures = figures_of(case.value)
    figures["findings"] = in_python(figures["findings"])
    figures["range_basis"] = for_python(figures["range_basis"])
    return Result(**figures, _case=case)


def _frame(by_name: dict[Any, Result], keys: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    rows = {name: [getattr(result, key) for key in keys] for name, result in by_name.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=keys)


@dataclass(frozen=True, repr=False, eq=False)
class CaseResults:
    """The values of a whole case. `compare_case` makes them, and `write_report` takes them.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> import pandas as pd
    >>> rows = [controls.select(1).to_frame(), recovered.select(2).to_frame()]
    >>> case = gff.compare_case(method, pd.concat(rows), specific_id=1)
    >>> list(case.table["unknown"])
    ['2']
    """

    _inner: WholeCase

    @cached_property
    def conclusions(self) -> list[Conclusion]:
        """One value for each method and person, from all controls and all that person's groups.

        Each has `person`, `method`, `controls`, `groups`, `log10_supported`, `favours`, `shares`,
        `reliable`, `withheld` and `findings`.
        """
        return [replace(one, findings=in_python(one.findings)) for one in self._inner.conclusions]

    @cached_property
    def results(self) -> list[Result]:
        """The results, one for each specific, unknown and method."""
        return [*map(result_of, self._inner.cases)]

    @cached_property
    def groups(self) -> dict[tuple[str, ...], list[Result]]:
        """The results of each group, by its members' labels. Empty unless `group` was set."""
        members = self._inner.grouping.members if self._inner.grouping else ()
        by_group = [[*map(result_of, cases)] for cases in self._inner.group_cases]
        return dict(zip(members, by_group, strict=True))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of all results, each once."""
        return texts(self.findings)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The same, each with its `code`, `kind` and `text`."""
        return in_python(self._inner.findings)

    @property
    def table(self) -> "pd.DataFrame":
        """A table with a row for each result, those of groups last."""
        every = dict(enumerate(map(result_of, self._inner.every_case)))
        keys = "specific", "unknown", "label", "log10_supported", "log10", "mcse", "reliable"
        return _frame(every, keys)

    def archive(self, path: FileName, *, scale: Any = None, details: Any = None) -> None:
        """Write a zip file that `gff verify` can check by itself, of the first method's values.

        It holds the report, the fit, the measurements and plain tables of all behind the values.
        `scale` and `details` are as in `write_report`.
        """
        from_python.write(self._inner, path, read_scale(scale), Details.read(details))

    def to_dict(self) -> dict[str, Any]:
        """Return what `gff compare --json` prints."""
        return self._inner.to_dict()

    def __repr__(self) -> str:
        spelt = self._inner.mapped(lambda case: inner(result_of(case)))
        return with_warnings(tables.whole_text(spelt), self.warnings)


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """The values of one case.

    Attributes
    ----------
    results : dict of Result, by name
    refused : dict of str, by name
        Why a method has no value for this case.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> found = gff.sensitivity(background, controls.select(1), recovered.select(1), no_range=True)
    >>> list(found.results)
    ['bf-prosecution', 'bf-defense', 'bf-oracle', 'gff', 'lr']
    """

    results: dict[str, Result]
    refused: dict[str, str]

    @property
    def _inner(self) -> Comparison:
        return Comparison({name: inner(r) for name, r in self.results.items()}, self.refused)

    @property
    def disagree(self) -> bool:
        """Whether some reliable values favour Hp and others Hd."""
        return self._inner.disagree

    @property
    def table(self) -> "pd.DataFrame":
        """A table with a row for each result."""
        keys = "log10", "mcse", "reliable", "favours", "prior", "log10_supported"
        return _frame(self.results, keys)

    def to_dict(self) -> dict[str, Any]:
        """Return the results, ready for JSON."""
        return self._inner.to_dict()

    def __repr__(self) -> str:
        return for_python(
            with_warnings(tables.comparison_text(self._inner), texts(self._inner.findings))
        )

    def _repr_html_(self) -> str:
        notes = ["The methods disagree on which proposition is favoured."] * self.disagree
        notes += [f"Warning: {text}" for text in texts(self._inner.findings)]
        return as_html(for_python("\n".join(notes)), self.table)


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """Pairs of known origin, scored by one or more methods.

    Attributes
    ----------
    design : str
        How the pairs were formed.
    features : tuple of str
    seed : int
    n_specific, n_unknown : int
        The usual numbers of replicates.
    warnings : tuple of str
    interval : dict or None
        The interval criterion's error rates, if it was asked for.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> [len(values) for values in report.log10()]
    [30, 870]
    """

    design: str
    features: tuple[str, ...]
    seed: int
    n_specific: int
    n_unknown: int
    warnings: tuple[str, ...]
    interval: dict[str, float] | None
    _inner: Outcome = field(kw_only=True)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The warnings, each with its `code`, `kind` and `text`."""
        return in_python(self._inner.all_findings)

    @property
    def methods(self) -> tuple[str, ...]:
        """The names under which the methods are listed."""
        return tuple(self._inner.scores)

    def log10(self, method: str | None = None) -> tuple[Array, Array]:
        """Return a method's same-source and different-source values, for `gff.metrics`."""
        return self._inner.log10(self._inner.name(method))

    @property
    def metrics(self) -> "pd.DataFrame":
        """A table of the metrics, with a row for each method."""
        import pandas as pd

        return pd.DataFrame.from_dict(self._inner.metrics, orient="index").rename_axis("method")

    @property
    def values(self) -> "pd.DataFrame":
        """A table with a row for each method and pair. `note` marks unscored or unreliable ones."""
        import pandas as pd

        frames = [pd.DataFrame(self._inner.columns(name, slice(None))) for name in self.methods]
        return pd.concat(frames, ignore_index=True)

    def most_misleading(self, method: str | None = None, n: int = 5) -> list[dict[str, Any]]:
        """Return up to n pairs of each kind that most support the wrong proposition."""
        return self._inner.most_misleading(self._inner.name(method), n)

    def to_dict(self) -> dict[str, Any]:
        """Return the metrics and the notes, ready for JSON."""
        return export.to_dict(self._inner)

    def to_csv(self, path: FileName) -> None:
        """Write `values`. A label that a spreadsheet would run as a formula gets a leading '."""
        export.to_csv(self._inner, path)

    def __repr__(self) -> str:
        return for_python(with_warnings(validations.as_text(self._inner), self.warnings))


def validation_of(outcome: Outcome) -> Validation:
    shown = outcome.design, outcome.features, outcome.seed, outcome.n_specific, outcome.n_unknown
    warnings = texts(in_python(outcome.all_findings))
    return Validation(*shown, warnings, outcome.interval, _inner=outcome)
