"""The validations that a case was given, and the part of them that speaks for each pair."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from gff_pymc._errors import listing
from gff_pymc._files import FileName
from gff_pymc._findings import Finding
from gff_pymc._spelling import flag
from gff_pymc._storage.validation_part import Part
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.design.shapes import Shape
from gff_pymc._validation.procedure import Procedure, Support


@dataclass(frozen=True)
class Validated:
    parts: tuple[Part, ...]
    documents: tuple[dict[str, Any], ...]  # as they were given

    @classmethod
    def of(cls, given: Iterable[dict[str, Any] | FileName]) -> "Validated":
        """Take validations as their JSON or its files. Each adds to the others."""
        wholes = [Part(one) if isinstance(one, dict) else Part.read(one) for one in given]
        return cls(
            tuple(
                Part(document, whole.file, whole.document.get("scope") or {})
                for whole in wholes
                for document in (whole.document, *whole.document.get("further", ()))
            ),
            tuple(whole.document for whole in wholes),
        )

    def covers(self, procedure: Procedure) -> bool:
        return all(part.covers(procedure) for part in self.parts)

    def check(self, procedure: Procedure) -> None:
        """Refuse a validation of another fit, and say how it differs."""
        for part in self.parts:
            part.figures(procedure)

    def support(self, procedure: Procedure, conditions: Conditions) -> Support:
        return self._nearest(procedure, conditions).support(procedure, conditions)

    def _nearest(self, procedure: Procedure, conditions: Conditions) -> Part:
        """Choose the pairs most like the case's. Of two alike, one that failed is not hidden."""

        def distance(part: Part) -> tuple[Any, ...]:
            tested = part.conditions(procedure)
            gap = sum(abs(a - b) for a, b in zip(tested.size, conditions.size, strict=True))
            return (
                tested.separate_runs != conditions.separate_runs,
                gap,
                not part.failed(procedure),
            )

        return min(
            (part for part in self.parts if not part.document.get("case_shape")), key=distance
        )

    def of_shape(self, procedure: Procedure, shape: Shape, separate_runs: bool) -> Part | None:
        """Return the smallest validation of whole cases that are at least this large."""
        covering = [
            part
            for part in self.parts
            if (tested := part.document.get("case_shape"))
            and min(a - b for a, b in zip(tested, shape, strict=True)) >= 0
            and part.conditions(procedure).separate_runs == separate_runs
        ]
        return min(
            covering,
            key=lambda part: (
                part.document["case_shape"],
                not part.failed(procedure),
            ),
            default=None,
        )

    def gaps(self, procedure: Procedure, conditions: Conditions, shape: Shape) -> list[str]:
        """Say why these validations do not back a case, and what to validate.

        Sizes and shapes count only where a scope was declared. Otherwise they get a warning.
        """
        pairs = self._nearest(procedure, conditions)
        tested = pairs.conditions(procedure)
        whole = (
            self.of_shape(procedure, shape, conditions.separate_runs) if shape != (1, 1) else pairs
        )
        gaps = [
            f"It FAILED its criteria ({listing(failed)}): mend the procedure, and validate again."
            for part in (pairs, whole)
            if part and (failed := part.failed(procedure))
        ][:1]
        if tested.separate_runs != conditions.separate_runs:
            runs = "separate runs" if conditions.separate_runs else "one run"
            gaps.append(f"Validate cases of {runs}: separate_runs = true in the scope covers both.")
        if any(part.scope.get("sizes") for part in self.parts) and tested.size != conditions.size:
            gaps.append(
                "Add {}:{} to the scope's sizes, and validate again.".format(*conditions.size)
            )
        if any(part.scope.get("case_shapes") for part in self.parts) and not whole:
            gaps.append("Add {}x{} to the scope's case_shapes, and validate again.".format(*shape))
        return gaps

    def about_shape(self, procedure: Procedure, shape: Shape, separate_runs: bool) -> list[Finding]:
        if shape == (1, 1) or self.of_shape(procedure, shape, separate_runs):
            return []
        text = "{}x{}".format(*shape)
        return [
            Finding(
                "other-shape",
                f"This case, of {text} controls and groups, is larger than any whole case that "
                f"the validation covers. Validate with {flag('case_shape', text)}.",
            )
        ]
