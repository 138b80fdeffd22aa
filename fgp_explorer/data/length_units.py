"""Units of length as files spell them, and a projected system that counts in another one."""

import math
import re
from functools import cache

from fgp_explorer.data.map_projection import parse_crs

SYMBOLS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}
"""PROJ's names for the units that coordinates may keep, and how UDUNITS, which CF follows, spells them."""
_TWO_FEET_APART = 3e-6  # a survey foot is two millionths longer than a foot, and files write `ft` for both


def metres_in(unit: str) -> float | None:
    """The size of a unit such as `meters`, `US_survey_foot` or `100 km`, or None if it is no length."""
    found = re.fullmatch(r"(\d+\.?\d*(?:e[+-]?\d+)?)?[ *]*(.+)", unit.strip().lower())
    size = _sizes().get(_plain(found[2])) if found else None
    return float(found[1] or 1) * size or None if found and size else None


def name_of(metres: float) -> str | None:
    """Which of `SYMBOLS` has this size."""
    return next((name for name in SYMBOLS if math.isclose(_sizes()[_plain(name)], metres, rel_tol=1e-8)), None)


def counted_in(system: str, unit: str) -> str | None:
    """The system, with its axes in `unit` if it is projected. None if that is no length."""
    crs = parse_crs(system)
    if not (unit and crs.is_projected):
        return system
    if (metres := metres_in(unit)) is None:
        return None
    if math.isclose(metres, crs.axis_info[0].unit_conversion_factor, rel_tol=_TWO_FEET_APART):
        return system
    definition = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_json_dict()
    definition.pop("id", None)
    for axis in definition["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name_of(metres) or unit, "conversion_factor": metres}
    return type(crs).from_json_dict(definition).to_wkt()


def _plain(name: str) -> str:
    spelled = name.lower().replace("meter", "metre").replace("feet", "foot")
    return re.sub(r"[\W_]|international|survey|(?<=\w{3})s$", "", spelled).replace("footus", "usfoot")


@cache
def _sizes() -> dict[str, float]:
    import pyproj

    units = pyproj.get_units_map(category="linear").values()
    return {_plain(name): unit.conv_factor for unit in units for name in (unit.name, unit.proj_short_name) if name}
