"""Finding rows that were entered twice."""

import numpy as np

from gff_pymc._data.sample import Sample

# Shared rows count as copies if rounding would tie them less often than this.
_COPY_CHANCE = 0.002


def _rows(sample: Sample) -> list[bytes]:
    # Single precision still matches rows that were saved again with fewer digits.
    return [row.tobytes() for row in sample.values.astype(np.float32)]


class Copies:
    """An index of a background's rows."""

    def __init__(self, background: Sample) -> None:
        self._owners: dict[bytes, set[str]] = {}
        by_source: dict[str, list[bytes]] = {}
        for row, source in zip(_rows(background), background.sources, strict=True):
            self._owners.setdefault(row, set()).add(source)
            by_source.setdefault(source, []).append(row)
        self._tie_rate = 1 - len(self._owners) / len(background)

        twins: dict[tuple[bytes, ...], list[str]] = {}
        for source, source_rows in by_source.items():
            if self._beyond_chance(set(source_rows), set(source_rows)):
                twins.setdefault(tuple(sorted(source_rows)), []).append(source)
        self.identical_sources = [group for group in twins.values() if len(group) > 1]
        self.doubled_sources = sum(
            2 * len(set(source_rows)) <= len(source_rows) for source_rows in by_source.values()
        )

    def sources_of(self, sample: Sample) -> list[str]:
        """The background sources that hold rows of the sample."""
        rows = set(_rows(sample))
        shared = rows & self._owners.keys()
        if not self._beyond_chance(shared, rows):
            return []
        return sorted(set().union(*(self._owners[row] for row in shared)))

    def overlap(self, specific: Sample, unknown: Sample) -> bool:
        first, second = set(_rows(specific)), set(_rows(unknown))
        return first == second or self._beyond_chance(first & second, min(first, second, key=len))

    def _beyond_chance(self, shared: set[bytes], rows: set[bytes]) -> bool:
        """Rounding alone makes some rows equal, at the rate that the background shows."""
        return self._tie_rate ** len(shared) < _COPY_CHANCE or (len(shared) > 1 and shared == rows)
