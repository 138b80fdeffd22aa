"""All that a link carries, as one settings object for each prefix of its keys and as the text after its `?`."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

import param

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings, KernelName, Settings
from fgp_explorer.ui.links.defaults import FORMAT, implied_by, key_of
from fgp_explorer.ui.tabs.order import TABS

# A tab's own settings go under its title.
OF_TABS = {tab.title.lower(): tab.Choices for tab in TABS if tab.Choices.names()}
# A polygon given as text would be a path on the server, and the limit on memory is the server's affair.
NEVER_LINKED = ("predict.polygon", "fit.memory")

# What may take the place of a simulation. Of two, the first counts.
SOURCES = {"example": "an example", "handout": "a handout", "upload": "an upload"}
LESSON_PREFIX = "lesson."
LONGEST_VALUE = 4000
LONGEST_QUOTE = 200
# Opening a link simulates, so it may ask for no more data than the sliders do.
SIZES = ("sim.points", "sim.columns", "sim.rows", "sim.times")


class PageSettings(Settings):
    """The keys that have no prefix."""

    tab: Any = param.Selector(default="spectrum", objects=[tab.title.lower() for tab in TABS])
    lesson = param.String(default="", doc="The key of the open lesson.")
    example: Any = param.Selector(default=None, objects=[None, *EXAMPLES], doc="In place of a simulation.")
    upload = param.Boolean(default=False, doc="The data were a file, which the link's reader must drop.")
    handout = param.String(default="", doc="The name of a file that the server hands out, as the data.")
    theme: Any = param.Selector(default="light", objects=["light", "dark"])
    projector = param.Boolean(default=False)


SECTIONS: dict[str, type[Settings]] = {
    "": PageSettings,
    "sim": SimulationSettings,
    "read": ReadSettings,
    "fit": FitSettings,
    "predict": PredictSettings,
    **OF_TABS,
}
KEYS = {
    key_of(section, name): (section, name)
    for section, kind in SECTIONS.items()
    for name in kind.names()
    if key_of(section, name) not in NEVER_LINKED
}


@dataclass(frozen=True)
class LinkState:
    sections: Mapping[str, Any]
    lesson_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def page(self) -> Any:
        return self.sections[""]

    def values(self) -> dict[str, Any]:
        return {key: getattr(self.sections[section], name) for key, (section, name) in KEYS.items()}


def write_query(state: LinkState) -> str:
    """Only what has an effect, and differs from the format's defaults."""
    values = state.values()
    implied = implied_by(values)
    pairs = {"v": str(FORMAT)}
    for key, value in values.items():
        if _has_effect(key, values) and (key not in implied or _as_text(value) != _as_text(implied[key])):
            pairs[key] = _as_text(value)
    pairs |= {LESSON_PREFIX + name: _as_json(value) for name, value in state.lesson_settings.items()}
    return urlencode(pairs, safe=",/:")


def read_query(given: Mapping[str, str]) -> tuple[LinkState, list[str]]:
    """With a sentence on each key that was left out. The others apply."""
    given, problems = dict(given), []
    if (version := given.pop("v", str(FORMAT))) != str(FORMAT):
        return read_query({})[0], [_about_version(version)]
    stated, lesson_settings = {}, {}
    for key, text in given.items():
        try:
            if len(text) > LONGEST_VALUE:
                raise InputError(f"{key} is longer than {LONGEST_VALUE:,} characters.")
            if key.startswith(LESSON_PREFIX):
                lesson_settings[key.removeprefix(LESSON_PREFIX)] = _from_json(text)
            else:
                stated[key] = _checked(key, text)
        except InputError as error:
            problems.append(shortened(str(error)))
    sources = [key for key in SOURCES if stated.get(key)]
    for key in sources[1:]:
        del stated[key]
        problems.append(f"{key} has no effect beside {SOURCES[sources[0]]}.")
    values = implied_by(stated)
    for key, value in stated.items():
        if _has_effect(key, values | stated):
            values[key] = value
        else:
            problems.append(f"{key} has no effect on the data that the link names.")
    sections = {
        section: kind.from_dict({KEYS[key][1]: values[key] for key in values if KEYS[key][0] == section})
        for section, kind in SECTIONS.items()
    }
    return LinkState(sections, lesson_settings), problems


def shortened(message: str) -> str:
    """Its start names the key, and its end gives the remedy."""
    return message if len(message) <= 2 * LONGEST_QUOTE else f"{message[:80]} … {message[-LONGEST_QUOTE:]}"


def _has_effect(key: str, values: Mapping[str, Any]) -> bool:
    (section, name), from_file = KEYS[key], any(values[source] for source in SOURCES)
    if section == "sim":
        return not from_file and (name == "preset" or name in PRESETS[values["sim.preset"]].applies)
    return from_file or section != "read"


def _checked(key: str, text: str) -> Any:
    if key not in KEYS:
        raise InputError(f"There is no setting called {key!r}.")
    section, name = KEYS[key]
    kind = SECTIONS[section]
    parameter: Any = kind.param[name]
    value = _painting(text) if key == "sim.range_map" else _parsed(parameter, text)
    if key in SIZES and isinstance(value, int) and value > (most := parameter.get_soft_bounds()[1]):
        raise InputError(f"{key} cannot be {value:,} in a link. Use at most {most:,}.")
    try:
        settings = kind.from_dict({name: value})
        if isinstance(settings, SimulationSettings):
            settings.painted_ranges()
    except InputError as error:
        message = str(error)
        rest = message.removeprefix(name) if message.startswith(name) else f": {message}"
        raise InputError(key + rest) from None
    return value


def _parsed(parameter: Any, text: str) -> Any:
    """Text that is not of the parameter's kind is passed on, and the settings then say what they allow."""
    if isinstance(parameter, KernelName):
        return text.replace(" ", "+")  # a plus sign typed into an address arrives as a space
    if isinstance(parameter, param.Selector):
        return {_as_text(choice): choice for choice in parameter.objects}.get(text.lower(), text)
    if isinstance(parameter, param.Boolean):
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
    if not isinstance(parameter, param.Number):
        return text
    if not text and parameter.allow_None:
        return None
    try:
        return int(text) if isinstance(parameter, param.Integer) else float(text)
    except ValueError:
        return text


def _painting(text: str) -> Any:
    try:
        return [[float(cell) for cell in column.split(",")] for column in text.split("/")] if text else None
    except ValueError:
        return text


def _as_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    return "/".join(",".join(_as_text(float(cell)) for cell in column) for column in value)


def _as_json(value: Any) -> str:
    """A word needs no quotes."""
    if isinstance(value, str) and _from_json(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))


def _from_json(text: str) -> Any:
    try:
        return json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        return text


def _about_version(version: str) -> str:
    if re.fullmatch(r"[0-9]{1,6}", version) and int(version) > FORMAT:
        return (
            f"It is of format {version}, from a newer FGP Explorer, and this one reads format {FORMAT}, so none of it "
            "was used. Upgrade FGP Explorer to open it."
        )
    return f"v cannot be {version[:40]!r}, so none of it was used. Use v={FORMAT}."
