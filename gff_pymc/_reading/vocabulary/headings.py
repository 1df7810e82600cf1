"""What an instrument's heading or title says: of which analyte, and which quantity."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from gff_pymc._data import names
from gff_pymc._reading.findings import ERRORS

_LONGEST = 200  # Longer text is no heading, and would make the patterns slow.
_MODE = re.compile(
    r"[(\[]\s*(no ?gas|(he ?)?he|h2|o2|nh3|n2o|([st]q.)?(keds?|cct|n/a)|[lmh]r)\s*[)\]]", re.I
)
_PRODUCT_ION = re.compile(r"\s*(->|→)\s*\d+|\s*\|\s*\d+[A-Z][\w.]*")
_ISOTOPE = re.compile(
    r"(?<![A-Za-z\d])(?:(?P<symbol>[A-Za-z]{1,2})(?:(?P<unit>_\w{3}(?:_SQ)?_)m|[ _-]?)"
    r"(?P<mass>\d{1,3})(?!\d)|(?P<before>\d{1,3})[ -]*(?P<after>[A-Za-z]{1,2})(?![a-z]))"
)
_OXIDE = re.compile(r"(?<![A-Za-z\d])([A-Z][a-z]?)\d?O\d?[Tt]?(?![A-Za-z\d])")
_SYMBOL = re.compile(
    r"^([A-Za-z]{1,2})(?=$|[\W_]|[KLM][abαβ]\d*\b)|(?<=[ _.)\]])([A-Z][a-z]?)(?=$| ?[(\[])"
)
_ERROR = re.compile(
    r"(int|prop|abs|rel)?(errors?|err|sigma|σ|rsd|sdev|stde?v|stddev|stderr)s?|uncert\w*|dev"
    r"|deviations?|variance|precision|ci|conf|confidence|lods?|l?loq|lld|mdl|idl|bec|limits?"
    r"|detection|fehler|abw"
)
_SHORT_ERROR = re.compile(r"se|sd|sem|std|s|u|sig|var|cv|dl|unc|pm|e")
_COUNTS = re.compile(r"k?cps|counts?|cts|intensity|intensities|i?raw|inet|signal")
_CONCENTRATION = re.compile(r"conc|concentrations?|content|composition|amount|extcal")
_VALUE = re.compile(
    r"pp[mbt]|[munμ]?g|kg|m?l|wt|mass|weight|percent|pct|mean|average|avg|value|result|sq|net"
    r"|[klm][abαβ]?|y|final|in"
)
_DERIVED = re.compile(r"normali[sz]ed|chondrite|ratios?|fractionation|yield|sensitivity|recovery")
_STANDARD = re.compile(r"\b(istd|is|int(ernal)? ?(std|standard))\b")
_ERRORS_ELSEWHERE = re.compile(r"(?i)(mdl|lod).?filtered|filtered (for|by) \w+|below \w+")

_SAMPLE_HEADINGS = [
    re.compile(pattern)
    for pattern in (
        r"(sample|specimen)(name|label)s?",
        r"(sample|specimen)(id|ident|identifier|identity|code)",
        r"samples?|specimen|probe|proben(name|bezeichnung)|muestra|[eé]chantillon|campione",
        r"names?|label|identifier|ident",
        r"(sample|specimen)(no|nr|num|number)",
    )
]
_SPOT_HEADING = re.compile(r"(spot|selection|spectrum)(name|label|id)?|(unnamed\d*)?")
_REMARK = re.compile(r"comments?|notes?|remarks?|info|description")


@dataclass(frozen=True)
class Heading:
    """What a heading says.

    `kind` is value, counts, second (used if nothing better is there), error, standard or other.
    """

    analyte: str | None  # such as Ti49, Ti or SiO2
    kind: str

    @property
    def is_measured(self) -> bool:
        return self.analyte is not None and self.kind in ("value", "counts", "second")

    @property
    def is_isotope(self) -> bool:
        return self.analyte is not None and names.isotope(self.analyte) is not None

    @property
    def element(self) -> str:
        return re.sub(r"(?<=.)[\dO].*", "", self.analyte or "")


def words(text: str) -> list[str]:
    """Split text into lower-case words, also where digits or a capital begin."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:_LONGEST]))
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


@lru_cache(maxsize=2**17)
def parse(heading: str) -> Heading:
    text = unicodedata.normalize("NFKC", heading[:_LONGEST]).strip()
    analyte, rest = _take_analyte(_PRODUCT_ION.sub("", _MODE.sub(" ", text)).strip())
    said = [word for word in words(rest) if not word.isdecimal()]
    if _STANDARD.search(" ".join(said)):
        return Heading(analyte, "standard")
    if analyte is None:
        is_error = names.is_uncertainty(text) or any(map(_ERROR.fullmatch, said))
        return Heading(None, "error" if is_error else "other")
    # (STD) may be the standard mode of a cell, and not a deviation.
    kind = _kind(rest.replace("(STD)", ""))
    if kind == "value" and "(STD)" in rest:
        return Heading(analyte, "second")
    if kind == "other" and names.isotope(text):
        return Heading(analyte, "second")
    return Heading(analyte, kind)


def _take_analyte(text: str) -> tuple[str | None, str]:
    """The analyte that a heading names, and the rest of the heading."""
    for match in _ISOTOPE.finditer(text):
        symbol, mass = match["symbol"] or match["after"], match["mass"] or match["before"]
        if isotope := names.isotope(symbol + mass):
            return isotope, f"{text[: match.start()]} {match['unit'] or ''} {text[match.end() :]}"
    if isotope := names.isotope(text):
        return isotope, " ".join(word for word in words(text) if _COUNTS.fullmatch(word))
    oxide = _OXIDE.search(text)
    if oxide and names.is_chemical(oxide[1]) and not re.fullmatch("[A-Z]O", oxide[0]):
        return oxide[0], f"{text[: oxide.start()]} {text[oxide.end() :]}"
    for match in _SYMBOL.finditer(text):
        if names.is_chemical(match[0]) and not re.match(r"(?i)s\.[de]\b", text):
            return match[0].capitalize(), f"{text[: match.start()]} {text[match.end() :]}"
    return None, text


def _kind(rest: str) -> str:
    """The quantity that the words beside an analyte name."""
    said = words(re.sub(r"(?i)(?<=[klm][abαβ])\d+|(?<=\b[KL])\d+|(?<=g)\W?[-−]1", "", rest))
    letters = [word for word in said if not word.isdecimal()]
    if names.is_uncertainty(f"x {rest}") or any(map(_ERROR.fullmatch, letters)):
        return "error"
    if "/" not in rest and any(map(_SHORT_ERROR.fullmatch, letters[-1:])):
        return "error"
    if any(map(_COUNTS.fullmatch, letters)):
        return "counts"
    unknown = [w for w in said if not (_VALUE.fullmatch(w) or _CONCENTRATION.fullmatch(w))]
    if re.match(r"\s*[/:]", rest) and not names.scale_of(rest):
        return "other"  # a ratio
    if unknown == ["median"]:
        return "second"
    return "other" if unknown else "value"


def qualifier(text: str) -> str | None:
    """The quantity that a cell names if it names nothing else, as `Conc. [ppm]` and `2SE` do."""
    said = [word for word in words(text) if not word.isdecimal()]
    known = _ERROR, _SHORT_ERROR, _COUNTS, _CONCENTRATION, _VALUE
    if parse(text).is_isotope:
        return None
    if names.is_unit(text) or text in ("±", "+/-"):
        return _kind(text.replace("-", "") if text != "+/-" else text)
    if (len(said) == 1 and len(said[0]) < 3 and said[0] not in ("sd", "se", "σ")) or not said:
        return "error" if re.fullmatch(r"[123] ?s", text) else None
    is_known = all(
        w in ("int", "prop", "median") or any(p.fullmatch(w) for p in known) for w in said
    )
    return _kind(text) if is_known else None


def quantity(title: str) -> str | None:
    """What the title of a block or a sheet says that it holds."""
    said = words(_ERRORS_ELSEWHERE.sub("", title[:_LONGEST]))
    is_multiple = re.search(r"\b[123] ?(se|sd)\b", " ".join(said))
    if is_multiple or any(map(_ERROR.fullmatch, said)) or qualifier(title) == "error":
        return ERRORS
    if any(map(_COUNTS.fullmatch, said)):
        return "counts"
    if any(map(_DERIVED.fullmatch, said)):
        return "derived values"
    is_concentration = any(map(_CONCENTRATION.fullmatch, said)) or names.scale_of(title[:_LONGEST])
    return "concentrations" if is_concentration else None


def feature_name(heading: str) -> str:
    """Name a feature: `Ti49` for any spelling of it, and `Ti` for `Ti Concentration`."""
    parsed = parse(heading)
    if parsed.analyte and parsed.is_measured:
        is_plain = parsed.is_isotope or any(map(_CONCENTRATION.fullmatch, words(heading)))
        return parsed.analyte if is_plain else heading
    return heading


def chemistry(cells: Iterable[object]) -> tuple[int, int]:
    """How many elements the cells name: as isotopes, and in any way."""
    parsed = [parse(cell) for cell in set(cells) if isinstance(cell, str) and cell]
    measured = [heading for heading in parsed if heading.is_measured]
    return len({h.element for h in measured if h.is_isotope}), len({h.element for h in measured})


def sample_rank(heading: str) -> int | None:
    """Rank a heading such as `Sample Name` in the order of preference."""
    letters = "".join(words(re.sub(r"\([^()]*\)$", "", heading[:_LONGEST])))
    return next((at for at, p in enumerate(_SAMPLE_HEADINGS) if p.fullmatch(letters)), None)


def names_spots(heading: str) -> bool:
    return bool(_SPOT_HEADING.fullmatch("".join(words(heading))))


def is_remark(heading: str) -> bool:
    return bool(_REMARK.fullmatch("".join(words(heading))))
