"""Numbers as people and spreadsheets write them, one cell at a time."""

import re
import unicodedata

MISSING_WORDS = (
    *("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "-nan", "NULL", "null", "None", "none", "<NA>", "NaT"),
    *("#N/A", "#NV", "-", "--", "–", "—", ".", "?", "*", "nd", "ND", "n.d.", "n.a.", "missing", "\\N"),
)
_MISSING = frozenset(word.lower() for word in MISSING_WORDS)
_EXPONENT = r"(?:[eEdD][+-]?\d{1,4})?"
_WITH_POINT = re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d\d)*(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}", re.A)
_WITH_COMMA = re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}", re.A)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?")
_SYMBOL = re.compile(r"(.*?) ?([%‰$€£¥]|°[CF]?) ?((?:(?<![\d ].)(?<!\d.)[\d+-].*)?)")
_ANGLE = re.compile(
    r"([NSEW+-]?) ?(\d+(?:[.,]\d+)?)(?:[°ºod: ] ?(?:(\d\d?(?:[.,]\d+)?)(?:['′’m: ] ?"
    r"(?:(\d\d?(?:[.,]\d+)?) ?(?:\"|″|”|''|′′)?)?)?)?)? ?([NSEW]?)"
)
_LONGEST = 400


def is_missing_word(text: str) -> bool:
    return text.strip().lower() in _MISSING


def tidy(text: str) -> str:
    """Without padding, typographic signs, grouping spaces, or a spreadsheet's guards against conversion."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[\u200b-\u200f\ufeff]", "", re.sub("[−–‐‑]", "-", text)))
    text = text.strip().removeprefix("=").strip("'\"").strip()
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    elif text[-1:] == "-" and text[:1].isdigit():
        text = "-" + text[:-1]
    return re.sub("[ '’]", "", text) if _GROUPED.fullmatch(text) else text


def split_symbol(text: str) -> tuple[str, str]:
    """`12.5 %` as the number's text and the symbol."""
    found = _SYMBOL.fullmatch(text) if len(text) < _LONGEST else None
    return (tidy(found[1] + found[3]), found[2]) if found else (text, "")


def readings(text: str) -> tuple[float | None, float | None]:
    """The number that a tidy text spells if the decimal mark is a point, and if it is a comma."""
    if len(text) > _LONGEST:
        return None, None
    point = _to_float(text.replace(",", "")) if _WITH_POINT.fullmatch(text) else None
    comma = _to_float(text.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else None
    return point, comma


def mark_shown(text: str) -> str | None:
    """`point` or `comma` if the text is a number with only that decimal mark."""
    point, comma = readings(text)
    return None if (point is None) == (comma is None) else "point" if comma is None else "comma"


def angle(text: str) -> float | None:
    """Degrees in a text such as 52°30'15"N or 3.5 W."""
    found = _ANGLE.fullmatch(text.strip().replace("−", "-")) if len(text) < _LONGEST else None
    if not found:
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.groups()[1:4])
    if minutes >= 60 or seconds > 60:
        return None
    return (-1 if {found[1], found[5]} & set("-SW") else 1) * (degrees + minutes / 60 + seconds / 3600)


def spells_number(text: str) -> bool:
    bare, _ = split_symbol(tidy(text).lstrip("<>≤≥= "))
    return readings(bare) != (None, None) or (
        angle(text) is not None and not text.strip()[:1].isalpha() and "°" in text
    )


def _to_float(text: str) -> float:
    return float(text.lower().replace("d", "e"))
