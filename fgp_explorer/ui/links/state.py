"""All that a link carries: one settings object for each prefix of its keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import param

from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings, Settings
from fgp_explorer.ui.links.defaults import key_of
from fgp_explorer.ui.tabs.order import TABS


class PageSettings(Settings):
    """The keys that have no prefix."""

    tab: Any = param.Selector(default="spectrum", objects=[tab.title.lower() for tab in TABS])
    lesson = param.String(default="", doc="The key of the open lesson.")
    example: Any = param.Selector(default=None, objects=[None, *EXAMPLES], doc="In place of a simulation.")
    upload = param.Boolean(default=False, doc="The data were a file, which the link's reader must drop.")
    theme: Any = param.Selector(default="light", objects=["light", "dark"])
    projector = param.Boolean(default=False)


# A tab's own settings go under its title.
OF_TABS = {tab.title.lower(): tab.Choices for tab in TABS if tab.Choices.names()}
SECTIONS: dict[str, type[Settings]] = {
    "": PageSettings,
    "sim": SimulationSettings,
    "read": ReadSettings,
    "fit": FitSettings,
    "predict": PredictSettings,
    **OF_TABS,
}
# A polygon given as text would be a path on the server, and the limit on memory is the server's affair.
NEVER_LINKED = ("predict.polygon", "fit.memory")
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
