"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

from gff_pymc._errors import visible

_ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga
    Ge As Se Br Kr Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu
    Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U"""
_NUMBERS = {symbol.lower(): z for z, symbol in enumerate(_ELEMENTS.split(), 1)}

_UNIT = r"pp[mbt]|cps|counts|[munμ]?g\W?k?g|wt|conc(entration)?|mean|mm|[munμ]?g"
# Spellings of one concentration. Case folding turns the micro sign into a Greek mu.
_SCALES = {
    "ppm": r"ppm|[uμ]g\W?g|mg\W?kg",
    "ppb": r"ppb|ng\W?g|[uμ]g\W?kg",
    "percent": r"wt|%|percent",
    "counts": r"cps|counts",
}
_UNCERTAINTY = re.compile(
    r"(int|prop)?\d?(se|sd|s\.d|rsd|sem|sigma|σ)(int|prop)?|[12]s|std|stde?v|stderr|err(or)?|unc"
    r"|uncertainty|cv|lod|loq|dl|mdl|limit|deviation"
)
_IDENTIFIER = re.compile(
    r"(id|idx|index|key|no|nr|num|number|row|rowname|rownames|unnamed|piece|replicate|replica|rep"
    r"|repeat|measurement|run|spot|shot|scan|analysis|fragment|item|sample|source|batch|window"
    r"|pane|case|label|name|group|class|date|day|year|time|timestamp|datetime|operator|comments?"
    r"|notes?|remarks?|units?)(id|no|nr|num|number|name|label|code|\d+)?"
)
_SOURCE_LIKE = re.compile(r"(item|sample|source|batch|window|pane).*")
_REPLICATE = re.compile(
    r"(rep|repeat|replica|replicate|measurement|spot|shot|scan|analysis)(id|no|nr|num|number)?"
)
_FEATURE_HEADING = re.compile(r"(element|feature|analyte|isotope|variable|parameter)s?")


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", _tidy(name))


def label_text(cell: object) -> str:
    """A cell as a label. Spreadsheets and DataFrames hold the label 7 as the number 7.0."""
    if cell is None or (isinstance(cell, float) and cell != cell):
        return ""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
    return text if text.isprintable() else visible(re.sub(r"[\t\r\n]+", " ", text))


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(rf"[(\[]?({_UNIT}|(wt\.? ?)?%|units?|-)[)\]]?", _tidy(text)))


def scale_of(name: str) -> str | None:
    """The unit that a column's name states, in one spelling."""
    for scale, spellings in _SCALES.items():
        if re.search(rf"(?<![^\W\d_])({spellings})(?![^\W\d_])", _tidy(name)):
            return scale
    return None


@lru_cache(maxsize=4096)
def isotope(name: str) -> str | None:
    """The plain spelling of an isotope: Pb208 for 208Pb, pb-208 or Pb_ppm_m208."""
    if is_uncertainty(name):
        return None
    text = re.sub(r"(?<=\w)\s*[(\[][^\d)\]]*[)\]]|(?<=\d)\.\d$", " ", _tidy(name))
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", text) if word != "m"]
    for first, word in enumerate(words):
        rest = words[:first] + words[first + 1 :]
        masses = [int(other) for other in rest if other.isdecimal() and len(other) < 100]
        units = "".join(other for other in rest if not other.isdecimal())
        if word not in _NUMBERS or len(masses) != 1 or not re.fullmatch(f"({_UNIT})*", units):
            continue
        # A plausible mass keeps names such as V1 or F2 from being read as isotopes.
        if 1.7 * _NUMBERS[word] <= masses[0] <= 2.7 * _NUMBERS[word] + 1:
            return f"{word.capitalize()}{masses[0]}"
    return None


def is_chemical(name: str) -> bool:
    return isotope(name) is not None or _tidy(name) in _NUMBERS


def feature_key(name: str) -> str:
    """Equal for two spellings of one column."""
    return isotope(name) or re.sub(r"[\s_]", "", _tidy(name))


def in_order_of_mass(features: tuple[str, ...]) -> list[int]:
    """The features' places, with isotopes first and by mass, as instruments list them."""

    def rank(at: int) -> tuple[float, str]:
        mass = re.sub(r"\D", "", isotope(features[at]) or "")
        return float(mass or "inf"), feature_key(features[at])

    return sorted(range(len(features)), key=rank)


def is_uncertainty(name: str) -> bool:
    """Whether a column holds uncertainties or detection limits."""
    words = re.findall(r"[^\W_]+", _tidy(name))
    if "se" in words[:2] and (words[0] == "se" or words[0].isdecimal()):
        words.remove("se")  # selenium
    if len(words) == 1 and re.fullmatch(r"(7[4-9]|8[02])se", words[0]):
        return False
    return "±" in name or "+/-" in name or any(map(_UNCERTAINTY.fullmatch, words))


def is_identifier(name: str) -> bool:
    words = re.findall(r"[^\W_]+", _tidy(name))
    return not words or bool(_IDENTIFIER.fullmatch("".join(words))) or words[-1] in ("id", "nr")


def is_source_like(name: str) -> bool:
    return bool(_SOURCE_LIKE.fullmatch(_letters(name)))


def is_feature_heading(name: str) -> bool:
    """Whether a column lists the features, as in the long and transposed layouts."""
    return bool(_FEATURE_HEADING.fullmatch(_letters(name)))


def is_replicate_number(name: str) -> bool:
    return bool(_REPLICATE.fullmatch(_letters(name)))


def is_replicate_key(name: str) -> bool:
    """Whether a column of a long table helps to tell one measurement from another."""
    other = _letters(name) in ("id", "piece", "fragment", "run", "date", "day")
    return other or is_replicate_number(name) or is_source_like(name)
