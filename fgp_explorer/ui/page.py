"""The page: one store, the header, and the tabs."""

import weakref
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.themes import Theme

from fgp_explorer.runs.background import explain
from fgp_explorer.ui.header import HEADER_FOCUS, HEADER_TYPE, RunBar
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import FAILING, GOLD, HEADER_HEIGHT, NAVY, THEME, themed
from fgp_explorer.ui.tabs.checks import ChecksTab
from fgp_explorer.ui.tabs.compare import CompareTab
from fgp_explorer.ui.tabs.data import DataTab
from fgp_explorer.ui.tabs.export import ExportTab
from fgp_explorer.ui.tabs.fit import FitTab
from fgp_explorer.ui.tabs.lessons import LessonsTab
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.tabs.surface import SurfaceTab
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.tabs.weights import WeightsTab
from fgp_explorer.ui.warm_up import warm_up
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.screen import Appearance, Screen
from fgp_explorer.ui.widgets.text import Text, note
from fgp_explorer.ui.widgets.tools import Tools

TABS: tuple[type[Tab], ...] = (
    DataTab,
    SpectrumTab,
    FitTab,
    SurfaceTab,
    WeightsTab,
    ChecksTab,
    ExportTab,
    CompareTab,
    LessonsTab,
)
TICK_MILLISECONDS = 80

_PAGE_SX = {
    "& .header": {"backgroundColor": NAVY, "backgroundImage": "none", "boxShadow": "none", "height": HEADER_HEIGHT},
    "& .MuiToolbar-root": {
        "margin": 0,
        "padding": "0 8px 0 14px",
        "minHeight": f"{HEADER_HEIGHT}px !important",
        "height": HEADER_HEIGHT,
    },
    "& .title": {
        "color": "white",
        "fontSize": f"calc(1.15 * {HEADER_TYPE})",
        "fontWeight": 600,
        "whiteSpace": "nowrap",
    },
}
_MENU_SX = {
    "& .MuiTab-root": {"color": "#ffffffb8", "fontSize": HEADER_TYPE, "minWidth": 0, "px": "0.65em", **HEADER_FOCUS},
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTabs-indicator": {"backgroundColor": GOLD, "height": 3},
}
# Page restyles these Bokeh models in the browser, unless it is told that they have a theme.
_STYLED_HERE = ["Axis", "ColorBar", "Grid", "Legend", "Plot", "Title"]
_FLOATING = {"position": "fixed", "bottom": "16px", "left": "30%", "z-index": "1500", "background": themed(FAILING)}


class Explorer(pn.viewable.Viewer):
    """One visitor's page. Workers never touch it: a timer pulls what they have published."""

    def __init__(self) -> None:
        super().__init__()
        pn.extension(
            "filedropper", "mathjax", notifications=True, disconnect_notification="The server is gone. Reload the page."
        )
        warm_up()
        self.store = Store()
        self.tabs: dict[type[Tab], Tab] = {}
        self._screen, self._bar = Screen(width=0, height=0, margin=0), RunBar(self.store, self.run)
        self.appearance = Appearance()
        self._tools = Tools(margin=0, align="center")
        self._tools.param.watch(self._restyle, ["dark", "projector"])
        self._menu = pmui.TabMenu(
            items=[{"label": kind.title} for kind in TABS], active=self._wanted(), sx=_MENU_SX, margin=(0, 0, 0, 8)
        )
        self._message = Text(width=620, margin=0, css_classes=["message"])
        close = button("Dismiss", lambda: self.store.report(""), variant="text", color="error", align="center")
        floating = _FLOATING | {"border-radius": "6px", "box-shadow": "0 3px 14px #0005"}
        self._banner = pn.Row(self._message, close, visible=False, styles=floating)
        # Every tab has its place from the start, so opening one does not draw the others again.
        self._places = {kind: pn.Column(sizing_mode="stretch_width", visible=False) for kind in TABS}
        self._page = pmui.Page(
            title="FGP Explorer",
            site_url="",
            header=[self._menu, pn.Spacer(sizing_mode="stretch_width"), self._bar, self._tools],
            main=[pn.Column(*self._places.values(), self._banner, self._screen, sizing_mode="stretch_width")],
            theme_config=THEME,
            theme_toggle=False,
            busy_indicator=None,
            sx=_PAGE_SX,
        )
        # Page follows the process-wide `pn.state.busy`, whose watcher would keep every visitor alive.
        self._page.param._remove_ref("busy")
        self._open(TABS[self._wanted()])
        self._menu.param.watch(lambda event: self.show_tab(TABS[event.new or 0]), "active")
        if (document := pn.state.curdoc) and document.session_context:
            document.theme = Theme(json={"attrs": {name: {} for name in _STYLED_HERE}})
            # Panel drops changes that are made before the browser has drawn the page.
            pn.state.onload(self._start_timer)
            document.on_session_destroyed(self.close)

    def show_tab(self, kind: type[Tab]) -> None:
        if self.store.tab != kind.title:
            self.store.tab = kind.title
            self.tick()

    def run(self) -> None:
        self.store.run()
        if TABS[self._wanted()] in (DataTab, SpectrumTab):
            self.store.tab = FitTab.title
        self.tick()

    def tick(self) -> None:
        with pn.io.hold():
            try:
                drawn = self.store.pictures is not None
                self.store.poll()
                self._menu.active = wanted = self._wanted()
                self._open(TABS[wanted]).update(self._screen.show(self.appearance))
                if drawn and FitTab not in self.tabs:  # ahead of time, so that Run answers at once
                    self._built(FitTab)
            except Exception as error:  # a view that fails silently would go on showing an old picture
                if not self.store.message.startswith("Something went wrong"):
                    self.store.report(explain(error))
            self._bar.refresh()
            self._message.say(note(self.store.message, kind="error") if self.store.message else "")
            self._banner.visible = bool(self.store.message)

    def close(self, session_context: Any) -> None:
        self.store.close()
        # Panel forgets to drop the notification area's view, which holds the document.
        views = pn.state._views
        for ref in [ref for ref, (_, _, document, _) in views.items() if document is session_context._document]:
            del views[ref]

    def _restyle(self, *_: Any) -> None:
        tools = self._tools
        self.appearance = Appearance(theme="dark" if tools.dark else "light", projector=tools.projector)
        self._page.dark_theme = tools.dark

    def _wanted(self) -> int:
        return [kind.title for kind in TABS].index(self.store.tab)

    def _start_timer(self) -> None:
        if document := pn.state.curdoc:
            # Weakly, since one of Panel's own tasks can outlive the document that it was started from.
            page = weakref.proxy(self)
            document.add_periodic_callback(lambda: page.tick(), TICK_MILLISECONDS)

    def _built(self, kind: type[Tab]) -> Tab:
        if kind not in self.tabs:
            self.tabs[kind] = tab = kind(self.store)
            # Filled in first: a widget misses a change that reaches the browser while it is being drawn.
            tab.update(self._screen.show(self.appearance))
            self._places[kind].objects = [tab.layout]
        return self.tabs[kind]

    def _open(self, kind: type[Tab]) -> Tab:
        for other, place in self._places.items():
            if place.visible != (other is kind):
                place.visible = other is kind
        return self._built(kind)

    def __panel__(self) -> pmui.Page:
        return self._page

    def servable(self, title: str | None = "FGP Explorer", *args: Any, **options: Any) -> Any:
        return self._page.servable(title, *args, **options)
