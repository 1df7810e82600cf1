"""A finished validation as the source of a case's range, once it is known to be of that fit."""

import hashlib
import json
import math
from dataclasses import dataclass, field, replace
from typing import Any

from gff_pymc._data.description import in_brief
from gff_pymc._data.names import feature_key
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._files import FORMAT_VERSION, FileName, read_bytes
from gff_pymc._findings import Finding, from_json, texts
from gff_pymc._json import digest_of, plain
from gff_pymc._storage.migrations import identity_before_3, with_codes
from gff_pymc._validation.calibration import FIVE_FOLDS, unlike
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.export import checksum
from gff_pymc._validation.metrics.basic import ELUB_STEP
from gff_pymc._validation.procedure import HANDLING, RARITY, Procedure, Support, part_digest
from gff_pymc._validation.support import calibration_for

_SHAPE = {
    "features": list,
    "warnings": list,
    "design": str,
    "preparation": str,
    "n_specific": int,
    "n_unknown": int,
}
_COUNTS = ("n_same", "n_different", "n_unscored", "n_unreliable")
_UNMATCHED = (
    "The validation has no digest, as it is from release 0.1.0, so it could not be matched to this "
    "fit: its prior, background or calibration may differ. Validate again to be sure."
)
_OTHER_CALIBRATION = (
    "The validation is from release 0.2.0, which calibrated on other pairs of the background, and "
    "at one size for all cases. Validate again to test this calibration."
)
_OTHER_RULES = (
    "The validation is from release 0.2.0, so it cannot show that it handled non-detects and "
    "fragments as this fit does. Validate again to be sure."
)
_OTHER_CAUTION = (
    "The validation is from release 0.2.0, which did not record the hierarchical method's caution "
    "and chose it fold by fold, so it cannot show that it is of this model. Validate again."
)
_OTHER_RARITY = (
    "The validation is from release 0.3.0, whose calibration put no limit on rarity. Validate "
    "again to test this one."
)
_REPLACED = "non-detect(s) of the background were replaced"  # in that release's warnings


@dataclass(frozen=True)
class Part:
    """A finished validation of one size, shape and run design. `document` is its JSON."""

    document: dict[str, Any]
    file: dict[str, str] = field(default_factory=dict)  # its SHA-256 by name, if it was read
    scope: dict[str, Any] = field(default_factory=dict)  # of the validation that it is a part of

    @classmethod
    def read(cls, path: FileName) -> "Part":
        content = read_bytes(path)
        try:
            document = json.loads(content)
            is_newer = document.get("format", 1) > FORMAT_VERSION
            is_whole = is_newer or _is_whole(document)
        except (ValueError, KeyError, TypeError, AttributeError):
            is_whole = False
        if not is_whole:
            raise InputError(f"{path} is not the output of gff validate --json.")
        if is_newer:
            raise InputError(f"{path} is from a newer release: upgrade gff_pymc.")
        validated = cls(document, {str(path): hashlib.sha256(content).hexdigest()})
        validated.check_bounds(path)
        if validated.format >= 3 and document.get("sha256") != checksum(document):
            raise InputError(
                f"{path} was changed after gff validate wrote it: its checksum does not match its "
                "figures. Use the original, or validate again."
            )
        return validated

    def conditions(self, procedure: Procedure) -> Conditions:
        size = self.document["n_specific"], self.document["n_unknown"]
        return Conditions(size, self.figures(procedure).get("separate_runs", False))

    @property
    def format(self) -> int:
        return self.document.get("format", 1)

    def check_bounds(self, path: FileName) -> None:
        """Refuse a range that no values could give: n pairs back a ratio of at most n + 1."""
        rounds = self.document.get("rounds", 1)
        for figures in self.document["methods"].values():
            for bound, kind, tests, distinct in (
                ("elub_lower", "same", "n_same", "n_sources"),
                ("elub_upper", "different", "n_different", "n_source_pairs"),
            ):
                pairs = min(figures.get(distinct, figures[tests] / rounds), figures[tests])
                most = math.log10(max(pairs, 0) + 1) + ELUB_STEP
                if abs(figures[bound]) > most:
                    raise InputError(
                        f"{path} gives {figures['label']} an {bound} of {figures[bound]:g}, but "
                        f"its {pairs:,.0f} {kind}-source pairs can back a log10 no further than "
                        f"{most:.2f} from 0. Use the original file, or validate again."
                    )

    def covers(self, procedure: Procedure) -> bool:
        return any(
            not self._differences(figures, procedure)
            for figures in self.document["methods"].values()
        )

    def figures(self, procedure: Procedure) -> dict[str, Any]:
        """Return the figures of this very fit, or an error that says how the nearest differs."""
        methods = self.document["methods"].values()
        nearest = min(methods, key=lambda entry: len(self._differences(entry, procedure)))
        if differences := self._differences(nearest, procedure):
            then = {
                "method": listing(entry["label"] for entry in methods),
                "features": listing(self.document["features"]),
                "preparation": self.document["preparation"],
                "background": self.document.get("background"),
                "drift": nearest.get("drift") or "none",
            }
            now = {
                "method": procedure.label,
                "features": listing(procedure.background.features),
                "preparation": procedure.background.steps,
                "background": in_brief(procedure.background),
                "drift": procedure.drift_text or "none",
            }
            changes = [
                f" Its {n} was {then[n]}, and the case's is {now[n]}."
                for n in now
                if then[n] not in (None, now[n]) and (n in differences or n == "method")
            ]
            raise InputError(
                "The validation is of another fit: it differs in its "
                f"{listing(differences)}.{''.join(changes)} Validate this fit, or give the fit "
                "that was validated."
            )
        return nearest

    def _identity_as_then(self, procedure: Procedure) -> dict[str, str]:
        """The parts of the digest that the validation's own release would have given this fit."""
        if self.format >= 3:
            return {
                n: part for n, part in procedure.identity.items() if n != RARITY or self.format > 3
            }
        if (calibration := procedure.calibration) and calibration.follows_sizes:
            procedure = procedure.with_calibration(replace(calibration, basis=FIVE_FOLDS))
        return identity_before_3(procedure.identity)

    @property
    def _was_cautious(self) -> bool:
        """What the hierarchical method chose for the whole background, before format version 3."""
        was_replaced = any(_REPLACED in text for text in self.document["warnings"])
        preparation = self.document["preparation"]
        has_non_detects = was_replaced and "non-detects substituted" in preparation
        return self.format == 2 and ("averaged by" in preparation or has_non_detects)

    def _differences(self, figures: dict[str, Any], procedure: Procedure) -> list[str]:
        theirs: dict[str, Any] = {"features": sorted(map(feature_key, self.document["features"]))}
        ours: dict[str, Any] = {"features": sorted(map(feature_key, procedure.background.features))}
        if digest := figures.get("digest"):
            parts = figures["digest_parts"]
            theirs, ours = theirs | parts, ours | self._identity_as_then(procedure)
            if digest not in (digest_of(parts), digest_of(identity_before_3(parts))):
                theirs["digest"] = digest
        else:
            theirs |= {"method": figures["label"], "preparation": self.document["preparation"]}
            ours |= {"method": procedure.label, "preparation": procedure.background.steps}
        if self.format < 3 and "caution" in procedure.identity:
            theirs["caution"], ours["caution"] = (
                part_digest(self._was_cautious),
                procedure.identity["caution"],
            )
        return [
            part
            for part in ours | theirs
            if theirs.get(part) != ours.get(part)
            and (part != RARITY or theirs.get("calibration") == ours.get("calibration"))
        ]

    def _doubts_of_age(self, procedure: Procedure) -> list[str]:
        """What an older release's validation cannot show about this fit."""
        if self.format >= 3:
            return [_OTHER_RARITY] * (self.format == 3 and RARITY in procedure.identity)
        background = procedure.background
        could_vary = procedure.is_cautious and not background.averaged
        applies = {
            _OTHER_CALIBRATION: procedure.calibration and procedure.calibration.follows_sizes,
            _OTHER_CAUTION: could_vary,
            _OTHER_RULES: HANDLING in procedure.identity,
        }
        return [text for text, is_so in applies.items() if is_so]

    def failed(self, procedure: Procedure) -> list[str]:
        criteria = self.figures(procedure).get("criteria", {})
        return [key for key, one in criteria.items() if not one["passed"]]

    def doubts(self, procedure: Procedure) -> list[Finding]:
        """Return what bears on every value of this procedure, whatever the case."""
        figures = self.figures(procedure)
        of_age = self._doubts_of_age(procedure) if figures.get("digest") else [_UNMATCHED]
        doubts = [Finding("old-validation", text) for text in of_age]
        doubts += [
            Finding(
                "validation-pairs",
                f"The validation has {counted(figures[key], word + ' value')}{fate}.",
            )
            for key, word, fate in (
                ("n_unreliable", "unreliable", ""),
                ("n_unscored", "undefined", ", which it left out"),
            )
            if figures[key]
        ]
        if failed := self.failed(procedure):
            doubts.append(
                Finding(
                    "criteria-failed", f"The validation FAILED its criteria: {listing(failed)}."
                )
            )
        known = plain(texts(procedure.findings))
        return doubts + [
            one.about("In the validation: ")
            for one in self._findings
            if one.text not in known and one.code != "pair-notes"  # Those are counted above.
        ]

    @property
    def _findings(self) -> tuple[Finding, ...]:
        if self.format >= 5:
            return from_json(self.document["findings"])
        # Before codes, a note on pairs was known by starting with a method's name.
        on_pairs = tuple(name + mark for name in self.document["methods"] for mark in ",:")
        return from_json(
            with_codes(
                [text for text in self.document["warnings"] if not text.startswith(on_pairs)]
            )
        )

    def support(self, procedure: Procedure, conditions: Conditions) -> Support:
        document = self.document
        figures = self.figures(procedure)
        lower, upper = figures["elub_lower"], figures["elub_upper"]
        if calibration := calibration_for(procedure, conditions):
            lower = max(lower, calibration.lower)
            upper = min(upper, calibration.upper)
        sizes = f"{document['n_specific']} against {document['n_unknown']} replicates"
        basis = (
            f"The given validation. {document['design']}: {figures['n_same']:,} same-source and "
            f"{figures['n_different']:,} different-source pairs, {sizes}."
        )
        doubts = [
            *self.doubts(procedure),
            *unlike("validation", self.conditions(procedure), conditions),
        ]
        design = {
            key: document.get(key) for key in ("design", "seed", "repeats", "rounds", "sha256")
        }
        figures = figures | {
            "interval": document.get("interval"),
            "validation": design,
            "scope": self.scope,
        }
        return Support((lower, upper), basis, tuple(doubts), figures, self.file)


def _is_whole(document: dict[str, Any]) -> bool:
    """Whether it has all that a case will use. What is not JSON of this shape raises instead."""
    return (
        all(isinstance(document[key], kind) for key, kind in _SHAPE.items())
        and document.get("rounds", 1) >= 1
        and bool(document["methods"])
        and all(
            figures.keys() >= {"label", "cllr", "misleading_same", "misleading_different"}
            and all(isinstance(figures[key], int) for key in _COUNTS)
            and all(isinstance(figures.get(key, 0), int) for key in ("n_sources", "n_source_pairs"))
            and figures["elub_lower"] <= 0 <= figures["elub_upper"]
            and (not figures.get("digest") or isinstance(figures["digest_parts"], dict))
            for figures in document["methods"].values()
        )
    )
