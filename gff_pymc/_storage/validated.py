"""The validations that a case was given, and the part of them that speaks for each pair."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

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

    @classmethod
    def of(cls, given: Iterable[dict[str, Any] | FileName]) -> "Validated":
        """Take validations as their JSON or its files. Each adds to the others."""
        wholes = [Part(one) if isinstance(one, dict) else Part.read(one) for one in given]
        return cls(
            tuple(
                Part(document, whole.file)
                for whole in wholes
                for document in (whole.document, *whole.document.get("further", ()))
            )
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
                part.figures(procedure).get("passed", True),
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
                part.figures(procedure).get("passed", True),
            ),
            default=None,
        )

    def about_shape(self, procedure: Procedure, shape: Shape, separate_runs: bool) -> list[Finding]:
        if shape == (1, 1):
            return []
        if part := self.of_shape(procedure, shape, separate_runs):
            return [
                one.about("For whole cases: ")
                for one in part.doubts(procedure)
                if one.code == "criteria-failed"
            ]
        text = "{}x{}".format(*shape)
        return [
            Finding(
                "other-shape",
                f"This case, of {text} controls and groups, is larger than any whole case that "
                f"the validation covers. Validate with {flag('case_shape', text)}.",
            )
        ]
