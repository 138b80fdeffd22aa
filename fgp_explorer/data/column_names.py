"""Finding columns by name, and what a name says about its column."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from fgp_explorer.errors import InputError

# A word in the first set gives the role wherever it stands; one in the second only amid filler words.
_ROLE_WORDS = {
    "lon": (
        "longitude longitud longitudine lon lng langengrad laengengrad долгота 经度 経度",
        "long lons longitudes lange",
    ),
    "lat": ("latitude latitud latitudine lat breitengrad широта 纬度 緯度", "lats latitudes breite"),
    "x": (
        "easting eastings rechtswert ostwert xcoord xcoordinate utmx utme",
        "x east este xloc xlocation xpos xutm xc rlon",
    ),
    "y": (
        "northing northings hochwert nordwert ycoord ycoordinate utmy utmn",
        "y north norte yloc ylocation ypos yutm yc rlat",
    ),
    "z": ("zcoord", "z depth zloc zlocation"),
    "time": (
        "date datetime timestamp datum fecha",
        "t time times day days year years yr month months week hour hours zeit jahr yyyymmdd yyyymm",
    ),
    "value": ("", "value values val v obs observed observation response measurement"),
    "id": ("id fid objectid", "index row no nr number sample station site holeid unnamed code"),
}
_FILLER_TEXT = (
    "coord coords coordinate coordinates koordinate pos position point loc location utm rd gps proj wgs wgs84 "
    "m km ft meters metres deg degrees dd decimal utc local s ms h min sec valid"
)
_FILLER = frozenset(_FILLER_TEXT.split())
_ROLES = {role: (set(anywhere.split()), set(alone.split())) for role, (anywhere, alone) in _ROLE_WORDS.items()}
_VERTICAL = re.compile(r"depth|height|elev|altitud|level|pressure|tiefe|h[öo]e?he|profond|profund", re.I)
_LENGTH_UNIT = re.compile(r"[(\[_ ](m|km|cm|mm|ft)[)\]]?$")


def role_of(name: str) -> str | None:
    """lon, lat, x, y, z, time, value, id, or None where the name says nothing."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", name))
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced)).lower()
    if re.fullmatch(r"x_?\d", unaccented):  # x1 and x2 are both inputs, and y is then the value
        return None
    words = set(re.findall(r"[^\W\d_]+", unaccented))
    core = words - _FILLER
    for role, (anywhere, alone) in _ROLES.items():
        if words & anywhere or (len(core) == 1 and core <= alone):
            return role
    return None


def is_vertical(name: str) -> bool:
    """Whether it names a depth or a height. A plain z may be just a third direction."""
    return bool(_VERTICAL.search(name))


def length_unit_in(name: str) -> str:
    """The unit in a name such as `x (m)` or `easting_km`."""
    found = _LENGTH_UNIT.search(name)
    return found[1] if found else ""


def distinct_names(names: Iterable[object]) -> list[str]:
    """Trimmed text names, with blanks filled in and repeats numbered."""
    distinct: dict[str, None] = {}
    for position, raw in enumerate(names, 1):
        base = " ".join(unicodedata.normalize("NFC", str(raw)).replace("\ufeff", "").split()) or f"unnamed {position}"
        name, count = base, 1
        while name in distinct:
            count += 1
            name = f"{base} ({count})"
        distinct[name] = None
    return list(distinct)


def matching_columns(name: str, columns: Sequence[str]) -> list[str]:
    """The exact match, or else every column that differs only in case and white space, or else in underscores."""
    if name in columns:
        return [name]
    alike = [column for column in columns if _folded(column) == _folded(name)]
    return alike or [column for column in columns if _folded(column, "_") == _folded(name, "_")]


def find_column(name: str, columns: Sequence[str], purpose: str) -> str:
    matches = matching_columns(name, columns)
    if len(matches) > 1:
        raise InputError(f"{name!r} could mean {listed(matches)}. Spell the {purpose} exactly as one of them.")
    if not matches:
        raise InputError(f"There is no column {name!r} for the {purpose}. Choose from: {listed(columns)}.")
    return matches[0]


def find_columns(names: str, columns: Sequence[str], purpose: str) -> tuple[str, ...]:
    """The columns in a comma-separated list, whose names may themselves hold commas."""
    parts = [part for part in names.split(",") if part.strip()]
    found = []
    while parts:
        lengths = range(len(parts), 0, -1)
        length = next((n for n in lengths if matching_columns(",".join(parts[:n]), columns)), 1)
        found.append(find_column(",".join(parts[:length]).strip(), columns, purpose))
        parts = parts[length:]
    return tuple(found)


def listed(names: Sequence[str], most: int = 30) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def _folded(name: str, ignored: str = " ") -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().replace(ignored, "").split())
