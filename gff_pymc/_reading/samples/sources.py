"""From the names of rows or files to sources, over all the tables of one input."""

import re
from collections import Counter
from fnmatch import fnmatchcase
from itertools import groupby
from pathlib import Path

import numpy as np

from gff_pymc._data.spots import reference_as_sample
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.samples.agreement import AGREE, DIFFER, spreads
from gff_pymc._reading.samples.part import Part, set_standards_aside, spot_numbers
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import spot_names, standards
from gff_pymc._reading.vocabulary.spot_names import Pattern, split
from gff_pymc._spelling import WHOLE_NAMES, flag

_SETTLE = f"{flag('name_pattern')}"
_RUN_LENGTH = 3  # times a file's rows: the most spots that its run is taken to have had
_SHORT_RUN = 99  # spots. Even a small file may be an excerpt of a run this long.
_LEAST_ROWS = 6  # Fewer that differ may be a poor sample's replicates.
_MOST_SPOTS = 40  # Laboratories take about 3 to 20 of one sample.
_SPOT_WORD = re.compile(r"(?i)spot|rep|shot")
_OBJECT = re.compile(r"(?i)sample|specimen|item|exhibit|object|source|pane|window|glass|batch")


def settle_sources(parts: list[Part], name: str, form: Format, findings: Findings) -> None:
    """Turn names into sources and fragments, and set aside those that the user excludes."""

    def is_excluded(label: str) -> bool:
        globs = {glob for glob in form.exclude if label == glob or fnmatchcase(label, glob)}
        findings.matched |= globs
        return bool(globs)

    pattern = None if form.name_pattern is None else Pattern(form.name_pattern)
    unnamed = [part for part in parts if part.by == "file"]
    for part in unnamed:
        part.sources = np.full(len(part.table), _file_label(part.table), object)
    if len(parts) > 1 and (pattern or _are_spot_files(unnamed)):
        for part in unnamed:
            part.by = "names"
            if not form.keep_standards:
                set_standards_aside(part, findings)
    for part in parts if form.exclude else ():
        part.set_aside(is_excluded, "excluded sources", findings)
        if part.by == "names" and pattern:
            # A name that is to go need not fit the pattern.
            part.set_aside(
                lambda spot_name: not pattern.match(spot_name) and is_excluded(split(spot_name)[0]),
                "excluded sources",
                findings,
            )

    before = [part.sources for part in parts]
    if spot_labels := [label for part in parts if part.by == "names" for label in part.given]:
        findings.guessed["name-pattern"] = spot_names.pattern_for(spot_labels) or "{source}"
    rest = [part for part in parts if not (pattern and _apply(pattern, part, form, findings))]
    _split_names([part for part in rest if part.by == "names"], name, findings)
    _pool([part for part in rest if part.by == "file"], name, findings)
    for part in parts if form.exclude else ():
        part.set_aside(is_excluded, "excluded sources", findings)
    if pattern is None:
        _check_pooled([part for part in parts if part.by != "labels"], findings)
    _tell(parts, before, name, pattern if len(rest) < len(parts) else None, findings)


def _file_label(table: Table) -> str:
    return Path(table.name.removesuffix(".gz")).stem.removeprefix("the ")


def _are_spot_files(parts: list[Part]) -> bool:
    stems = [split(_file_label(part.table)) for part in parts]
    is_numbered = all(number is not None for _, number in stems)
    return is_numbered and all(part.rows.sum() == 1 for part in parts)


def _apply(pattern: Pattern, part: Part, form: Format, findings: Findings) -> bool:
    """Split a table's names by the pattern, unless the pattern is meant for other files."""
    given, table = part.given, part.table
    matches = {name: pattern.match(name) for name in dict.fromkeys(given)}
    odd = [name for name, match in matches.items() if match is None]
    are_labels = 2 * len(matches) <= len(given)
    if part.by == "labels" and are_labels and (odd or pattern.has_spot):
        return False
    if part.by != "labels" and odd and len(odd) == len(matches):
        if by_file := pattern.match(_file_label(table)) if len(matches) == 1 else None:
            matches = {odd[0]: by_file}
            odd = []
        elif are_labels or part.by == "file":
            findings.warn(
                "matches-nothing", f"No name in {table.name} fits the pattern {pattern.text!r}."
            )
            return False
    if form.keep_standards or part.by == "labels":
        kept = {name: (standards.plain(name), "") for name in odd if standards.is_standard(name)}
        matches = matches | kept
        odd = [name for name in odd if name not in kept]
    if odd:
        raise InputError(
            f"In {table.name}, {listing(map(repr, odd), 5)} do not fit the pattern "
            f"{pattern.text!r}. Change {_SETTLE}, or set them aside with {flag('exclude')}."
        )
    pairs = [matches.get(name) or (name, "") for name in part.sources.tolist()]
    part.sources, part.fragments = (np.array(labels, object) for labels in zip(*pairs, strict=True))
    return True


def _split_names(parts: list[Part], name: str, findings: Findings) -> None:
    """Names that differ only in a spot number are one sample. A name that repeats is no spot's."""
    counts: Counter = Counter()
    numbered_twice = set()  # where a column numbers the spots, the number in a name does not
    for part in parts:
        for spot_name, count in Counter(part.given).items():
            counts[spot_name] = max(counts[spot_name], count)
        if (numbers := spot_numbers(part.table)) is not None:
            spots = Counter(
                zip((split(n)[0] for n in part.sources[part.rows]), numbers[part.rows], strict=True)
            )
            numbered_twice |= {stem for (stem, _), count in spots.items() if count > 1}
    groups: dict[str, dict[str, int]] = {}
    labels = {}
    for spot_name in counts:
        stem, number = split(spot_name)
        labels[spot_name] = spot_names.without_extension(spot_name)
        if number is not None:
            groups.setdefault(stem, {})[spot_name] = number
    if not any(len(group) > 1 or stem in counts for stem, group in groups.items()):
        groups = {}
    stems = {spot_name: stem for stem, group in groups.items() for spot_name in group}
    spread = spreads(parts, stems.get) if groups else {}
    order = [label for part in parts for label, _ in groupby(part.given)]
    returning = {label for label, count in Counter(order).items() if count > 1}
    apart, differing, doubtful = [], [], []
    for stem, group in groups.items():
        once = sum(counts[spot_name] == 1 for spot_name in group)
        is_repeated = 2 * once < sum(counts[spot_name] for spot_name in group)
        # Names that come back later, with values that agree, are spots that were counted anew.
        is_recounted = not returning.isdisjoint(group) and spread.get(stem, AGREE) < AGREE
        says_spot = all(_SPOT_WORD.search(spot_name[len(stem) :]) for spot_name in group)
        if stem in numbered_twice or (is_repeated and not is_recounted):
            apart += list(group) if len(group) > 1 else []
        elif spread.get(stem, 0) > DIFFER and len(group) > 1 and not says_spot:
            differing += list(group)
        else:
            labels |= dict.fromkeys(group, stem)
            is_sure = once == len(group) and (says_spot or spread.get(stem, 0) < AGREE)
            if len(group) > 1 and not (
                is_sure and _count_spots(stem, group, counts.total(), len(groups) == 1)
            ):
                doubtful += list(group)
    if differing:
        findings.rows_differ = True
        findings.guessed["name-pattern"] = "{source}"
        findings.warn(
            "names-kept-apart",
            f"In {name}, {listing(differing, 4)} were taken as separate samples, since their "
            f"values differ as sources do. If that is right, give {WHOLE_NAMES}."
            + _suggestion("If they are spots of one", list(counts)),
        )
    for part in parts:
        part.relabel(labels)
    if apart:
        findings.remarks.append(
            f"In {name}, {listing(apart, 3)} are separate samples, as their numbers do not count "
            "single spots."
        )
    if doubtful:
        findings.warn(
            "names-pooled",
            f"In {name}, the numbers in {listing(doubtful, 4)} were taken to count spots, so "
            f"those rows were pooled. If they count samples, give {WHOLE_NAMES}."
            + _suggestion("If they do count spots", list(counts)),
        )


def _count_spots(stem: str, numbers: dict[str, int], rows: int, is_only_stem: bool) -> bool:
    """Whether the numbers after a stem look like those of spots, and not a register's.

    Spots are numbered from 1 in each sample, or straight through a run that also holds standards.
    """
    highest_start = 2 if is_only_stem else max(_RUN_LENGTH * rows, _SHORT_RUN)
    return (
        min(numbers.values()) <= highest_start
        and max(numbers.values()) - min(numbers.values()) <= _RUN_LENGTH * rows
        and len(numbers) <= _MOST_SPOTS
        and not any(re.search(r"\d{4}\)?$", name) for name in numbers)
        and not _OBJECT.fullmatch(stem)
    )


def _pool(parts: list[Part], name: str, findings: Findings) -> None:
    """Files that name no samples hold one item between them."""
    parts = [part for part in parts if part.rows.any()] or parts
    if not parts:
        return
    labels = dict.fromkeys(part.sources[0] for part in parts)
    if len(labels) > 1:
        findings.warn(
            "names-pooled",
            f"{name} name no samples, and were read as one item. If the files' names tell the "
            f"samples apart, give {WHOLE_NAMES}." + _suggestion("If they name spots", list(labels)),
        )
    for part in parts:
        part.relabel(dict.fromkeys(labels, next(iter(labels))))


def _check_pooled(parts: list[Part], findings: Findings) -> None:
    """Warn of rows that a guess took as one sample, though they differ as sources do.

    If a whole table was taken so, each of its rows becomes a sample.
    """
    for part in parts:
        table, rows = part.table, np.flatnonzero(part.rows)
        wide = [label for label, spread in spreads([part], str).items() if spread > DIFFER]
        findings.rows_differ |= bool(wide)
        if wide and len(set(part.given)) == 1 and len(rows) >= _LEAST_ROWS and len(parts) == 1:
            findings.remarks.append(
                f"Nothing in {table.name} tells its samples apart, but its rows differ as sources "
                f"do, so each was taken as a sample. If they are one, give {WHOLE_NAMES}. Or name "
                "the samples in a column `source`."
            )
            part.sources = np.array([f"row {at + 1}" for at in range(len(table))], object)
            findings.guessed.pop("name-pattern", None)
        elif wide:
            findings.guessed.setdefault("name-pattern", "{source}")
            findings.warn(
                "names-pooled",
                f"In {table.name}, the rows of {listing(wide, 4)} were taken as one sample each, "
                "but differ as sources do. Name the column of samples in "
                f"{flag('source_column')}, or give {WHOLE_NAMES} if the names are right.",
            )


def _tell(
    parts: list[Part], before: list[Array], name: str, pattern: Pattern | None, findings: Findings
) -> None:
    """Say how the names were split, or what could be done about those that were not."""
    live = [part for part in parts if part.rows.any()]
    if len({part.by == "file" for part in live}) > 1 and pattern is None:
        raise InputError(f"Only some of {name} have the source column. Add it to the others.")
    spots: dict[str, list[str]] = {}
    for part, old in zip(parts, before, strict=True):
        for source, spot_label in zip(part.sources[part.rows], old[part.rows], strict=True):
            if source and (part.by != "file" or pattern):
                spots.setdefault(source, []).append(spot_label)
    changed = {
        source: spot_label for source, spot_label in spots.items() if set(spot_label) != {source}
    }
    if changed:
        source, spot_label = next(iter(changed.items()))
        how = f"by the pattern {pattern.text}" if pattern else "at their spot numbers"
        findings.remarks.append(
            f"The names in {name} were split {how}: {listing(dict.fromkeys(spot_label), 2)} as "
            f"{source}. Its samples are "
            f"{listing((f'{s} ({len(n)})' for s, n in spots.items()), 6)}."
        )
    elif spots and (named := [part for part in live if part.by == "names"]):
        table, column = named[0].table, named[0].column
        head = table.header[column] if column is not None and column != table.names else ""
        where = f"its column {head!r}" if head else "its names"
        findings.remarks.append(
            f"The samples of {name} were taken from {where}: {listing(spots, 6)}."
        )
    if (
        len(spots) > 1
        and not pattern
        and all(len(spot_label) == 1 for spot_label in spots.values())
    ):
        is_named = any(part.by == "names" for part in live)
        is_told = findings.rows_differ
        if not is_told and (is_named or len({split(label)[0] for label in spots}) < len(spots)):
            findings.warn(
                "names-kept-apart",
                f"Each label in {name} occurs once ({listing(spots, 3)}), so each row is a sample "
                f"of its own. If that is right, give {WHOLE_NAMES}."
                + _suggestion("If they name spots", list(spots)),
            )
    labelled = (label for part in live if part.by == "labels" for label in set(part.given))
    findings.warnings += map(reference_as_sample, sorted(filter(standards.is_material, labelled)))


def _suggestion(condition: str, labels: list[str]) -> str:
    """Offer a pattern that splits all these names, or failing that say how to write one."""
    if pattern := spot_names.pattern_for(labels):
        return f" {condition}, give {flag('name_pattern', pattern)}."
    return f" {condition}, give a pattern with {{source}} and {{spot}} that fits them all."


def doubt_shared_labels(parts: list[Part], name: str, findings: Findings) -> None:
    """Files of one spot each are meant to share their sources."""
    held = {
        (part.table.name, spot_name)
        for part in parts
        if part.rows.sum() > 1 or part.by == "labels"
        for spot_name in part.given
    }
    holders = Counter(label for _, label in sorted(held))
    if len(holders) > 1 and (shared := [label for label, n in holders.items() if n > 1]):
        findings.warn(
            "shared-labels",
            f"The labels {listing(shared)} occur in more than one of {name}, and each was "
            "taken as one source. If the files number their sources separately, relabel them.",
        )
