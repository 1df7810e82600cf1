"""Finding the column that names the samples, in a table that has no source column."""

import re

from gff_pymc._data import names
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading import headings, spot_names
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.numbers import is_value, plain_numbers
from gff_pymc._reading.standards import is_standard
from gff_pymc._reading.table import INDEX, Table

_SPOTS = 100  # the rank of a column that names spots, where numbers only count
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}\b.*|\d\d?:\d\d.*|(?i:true|false)")
_MAY_NAME = re.compile(r"id|analysis(name|id)?|(data|source)?file(name)?|index")


def find_names(table: Table, rows: Array, taken: set[int], found: Findings) -> int | None:
    """Of the columns that could name samples, the first that puts the rows in groups."""
    texts = {
        column: table.text(column)[rows].tolist()
        for column, head in enumerate(table.header)
        if column not in taken
        and (column == table.names or not headings.parse(head).analyte)
        and (
            _rank(table, column) is not None
            or names.is_source_like(head)
            or _is_text(table.columns[column][rows])
        )
    }
    ranks = {column: rank for column in texts if (rank := _rank(table, column)) is not None}
    samples = {c: _samples(texts[c], ranks.get(c, _SPOTS) < _SPOTS) for c in texts}
    headed = sorted((c for c in ranks if _holds_names(texts[c], ranks[c])), key=ranks.__getitem__)
    spotted = [c for c in texts if c not in ranks and _holds_spot_names(table.header[c], texts[c])]
    grouping = [c for c in headed + spotted if _groups(samples[c])]
    naming = [c for c in headed if any(samples[c])]
    chosen = next(iter(grouping + naming + headed), None)
    if naming and len(set(samples[naming[0]])) > 1 and ranks[naming[0]] < _SPOTS:
        # Names that all differ give way only to another column of samples, such as `Sample ID`.
        is_lesser = chosen is not None and ranks.get(chosen, _SPOTS) >= _SPOTS
        chosen = naming[0] if is_lesser else chosen

    own = [""] * int(rows.sum()) if chosen is None else samples[chosen]
    for column in texts:
        head, is_one = table.header[column], len(set(own)) == 1
        labels = samples[column] if column in headed + spotted else texts[column]
        is_label = column in grouping or names.is_source_like(head)
        if not any(own):
            is_label |= not names.is_identifier(head) and not any(map(_DATE.fullmatch, labels))
        pairs = len(set(zip(own, labels, strict=True)))
        is_counter = pairs == len(own) and (any(own) or all(map(spot_names.is_serial, labels)))
        if column != chosen and is_label and pairs > len(set(own)) and not is_counter:
            reading = "as one item" if is_one else f"by {table.header[chosen or 0]!r}"
            found.warnings.append(
                f"{table.name} has no source column and was read {reading}, although its column "
                f"{head!r} holds several labels. If they are samples, name it in --source-column."
            )
    return chosen


def _rank(table: Table, column: int) -> int | None:
    head = table.header[column]
    if column == table.names:
        return -1
    if (rank := headings.sample_rank(head)) is not None:
        return rank
    if head != INDEX and headings.names_spots(head):
        return _SPOTS if head else _SPOTS + 1
    return None


def _is_text(cells: Array) -> bool:
    return not any(map(is_value, cells[:20])) and plain_numbers(cells) is None


def _holds_names(texts: list[str], rank: int) -> bool:
    given = [text for text in texts if text]
    if rank >= _SPOTS and (2 * len(given) < len(texts) or all(map(is_value, given))):
        return False
    return not all(map(_DATE.fullmatch, given))


def _holds_spot_names(head: str, texts: list[str]) -> bool:
    """Whether a column under some other heading has names such as K_1, K_2 and Q1_1."""
    may_name = head == INDEX or _MAY_NAME.fullmatch("".join(headings.words(head)))
    if names.is_identifier(head) and not (may_name or headings.is_remark(head)):
        return False
    parts = [spot_names.split(text) for text in set(texts)]
    numbered = sum(number is not None and not _DATE.match(stem) for stem, number in parts)
    return all(texts) and not any(map(_DATE.fullmatch, texts)) and 2 * numbered > len(texts)


def only_count(texts: list[str], of_samples: bool) -> bool:
    """Whether names merely number the rows. Numbers that repeat under `Sample` are labels."""
    given = [text for text in texts if text]
    if not all(spot_names.is_serial(text) or headings.qualifier(text) == "value" for text in given):
        return False
    return not (of_samples and len(set(given)) < len(given) and any(map(str.isdecimal, given)))


def names_samples(table: Table, column: int) -> bool:
    rank = _rank(table, column)
    return rank is not None and rank < _SPOTS


def _samples(texts: list[str], of_samples: bool) -> list[str]:
    """Roughly each row's sample, by which to compare columns."""
    distinct = set(texts)
    standards = set(filter(is_standard, distinct))
    if only_count([text for text in texts if text not in standards], of_samples):
        return [""] * len(texts)
    is_repeated = 2 * len(distinct) <= len(texts)
    stems = {text: text if is_repeated else spot_names.split(text)[0] for text in distinct}
    return [stems[text] for text in texts]


def _groups(samples: list[str]) -> bool:
    return 1 < len(set(samples) - {""}) < len(samples) - samples.count("")
