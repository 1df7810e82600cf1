"""`read_measurements`, the public way into the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gff_pymc._data.measurements import Measurements, measurements_of
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import prepare
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.findings import warned_of_unmatched
from gff_pymc._reading.reader import Reader


def read_measurements(
    data: Any,
    *,
    source: str | Sequence[Any] | None = None,
    features: Sequence[str] | None = None,
    transform: str = "none",
    internal_standard: str | None = None,
    fragment: str | None = None,
    below_limit: float | None = None,
    bad_cells: str = "error",
    layout: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    fragment_size: int | None = None,
    non_detects: str | None = None,
    name_pattern: str | None = None,
    exclude: str | Sequence[str] = (),
    keep_standards: bool = False,
    copies: str | None = None,
    run: str | None = None,
    covariates: Sequence[str] = (),
    person: str | None = None,
    columns: Mapping[str, str] | None = None,
    header_rows: int | None = None,
) -> Measurements:
    """Read and prepare replicate measurements.

    Parameters
    ----------
    data : path, list of paths, DataFrame, or array of shape (rows, features)
        CSV, TSV, text or .xlsx, perhaps gzipped. Several files, a folder or a glob are read as
        one table.
    source : str or sequence, optional
        The column of source labels, or the labels themselves. By default the column `source`;
        without one, the spots' names give the sources, and without those all rows are one item.
    features : list of str, optional
        By default every numeric column but identifiers, settings, errors and detection limits.
        For an array, the names of its columns.
    transform : "none" or "log10" or "ln"
    internal_standard : str, optional
        A column by which the features are divided before the transform.
    fragment : str, optional
        The column of fragment labels, by default one headed `fragment`. The spots of a fragment
        are averaged after the transform. "none" takes every row as a replicate.
    run : str, optional
        The column that names each row's run: one day's measuring. A date will do. Pairs of known
        origin then keep to runs, as a case does. "none" says that no column does.
    person : str, optional
        The column that says on whom each recovered fragment was found.
    columns : dict, optional
        Each column's role, where the reader's is wrong: source, fragment, spot, run, person,
        uncertainty, covariate, ignored, feature, or with a scale feature:log10 or feature:as-is.
    header_rows : int, optional
        How many rows the heading has. With 0, columns are named by number.
    covariates : list of str
        Further columns, for a source model. A case needs them too.
    fragment_size : int, optional
        Where no column names the fragments, each so many consecutive rows of a source are one.
    non_detects : "substitute", optional
        Replace marks, values that cannot be logged and floor clusters by a value near the limit.
    below_limit : float, optional
        Replace a mark such as ``<0.02`` by this fraction of its limit.
    bad_cells : "error" or "drop"
        What to do with a row that has a blank, a mark, or a value that cannot be logged.
    name_pattern : str, optional
        Splits each row's name, or its file's, as in ``"{source}-f{fragment}-{spot}"``.
    exclude : str or list of str
        Globs for the names or sources to set aside.
    keep_standards : bool
        Read blanks and reference materials as samples.
    copies : "keep" or "drop", optional
        What to do with a row that repeats another of its source. By default it is kept, with a
        warning unless rounding explains it.
    layout : "wide" or "long" or "transposed" or "columns", optional
        "columns" reads each column as a sample of one feature, unless there is a source column.
    sheet, encoding, separator, decimal : str, optional
        Like `layout`, needed only where the file is ambiguous.

    Returns
    -------
    Measurements

    Raises
    ------
    InputError
        Naming the file, the place and the remedy.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import pandas as pd
    >>> table = pd.DataFrame({"source": ["K", "K", "Q"], "Sr88": [100, 110, 1000]})
    >>> gff.read_measurements(table, transform="log10").select("Q").values
    array([[3.]])
    """
    preparation = Preparation(
        transform, internal_standard, fragment, below_limit, bad_cells, fragment_size, non_detects
    )
    form = Format(
        layout,
        sheet,
        encoding,
        separator,
        decimal,
        name_pattern,
        exclude,
        keep_standards,
        copies,
        header_rows,
        columns,
    )
    if features is not None:
        features = features.split(",") if isinstance(features, str) else list(map(str, features))
    further = covariates.split(",") if isinstance(covariates, str) else list(covariates or ())
    reader = Reader(source, features, preparation, form, run=run, person=person, needs_runs=True)
    sample = prepare(replace(reader, covariates=further).read(data))

    return measurements_of(warned_of_unmatched(sample, []))
