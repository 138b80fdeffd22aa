"""The page: one store, the header, and the tabs."""

import time
from collections.abc import Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui
from bokeh.themes import Theme

from fgp_explorer.execution.background import explain
from fgp_explorer.ui.header import HEADER_FOCUS, HEADER_TYPE, RunBar
from fgp_explorer.ui.hosting import COMMONS, shelf
from fgp_explorer.ui.pacing import Pacer
from fgp_explorer.ui.patches import PAGE_TEMPLATE
from fgp_explorer.ui.patches.sessions import drop_views, stop_following_busy
from fgp_explorer.ui.returning import Returning
from fgp_explorer.ui.sharing import Sharing, requested_query
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import GOLD, HEADER_HEIGHT, NAVY, PANEL, TEXT_CSS, THEME, rem, themed
from fgp_explorer.ui.tabs.data import DataTab
from fgp_explorer.ui.tabs.fit import FitTab
from fgp_explorer.ui.tabs.order import TABS
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.warm_up import warm_up
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.notices import slow_note
from fgp_explorer.ui.widgets.screen import Room, Screen
from fgp_explorer.ui.widgets.text import Text, note

LULL_SECONDS = 1.5
_PAGE_SX = {
    "& .header": {"backgroundColor": NAVY, "backgroundImage": "none", "boxShadow": "none", "height": HEADER_HEIGHT},
    "& .MuiToolbar-root": {
        "margin": 0,
        "padding": "0 8px 0 14px",
        "minHeight": f"{HEADER_HEIGHT}px !important",
        "height": HEADER_HEIGHT,
    },
    "& .header .MuiLinearProgress-root": {"display": "none"},  # unused, but a screen reader would announce it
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
_FLOATING = {
    "position": "fixed",
    "bottom": "16px",
    "left": "30%",
    "z-index": "1500",
    "max-height": "70vh",
    "overflow-y": "auto",
    "background": themed(PANEL),
    "border-radius": "6px",
    "box-shadow": "0 3px 14px #0005",
}
_MESSAGE_CSS = f":host {{ width: {rem(620)}; max-width: 55vw; }} p:last-child {{ margin: 0; }}"


class Explorer(pn.viewable.Viewer):
    """One visitor's page. Workers never touch it: a timer pulls what they have published."""

    last_built = 0.0
    """When any visitor's page last built a tab. All wait meanwhile, so one is built ahead of time only in a lull."""

    def __init__(self, query: Mapping[str, str] | None = None) -> None:
        """`query` is that of a link: by default, the one that the browser asked for."""
        super().__init__()
        gone = "The server is out of reach. The page will reload when it answers."
        pn.extension("filedropper", "mathjax", notifications=True, disconnect_notification=gone)
        warm_up()
        self.store = Store(commons=COMMONS, shelf=shelf())
        self.sharing = Sharing(self.store, requested_query() if query is None else query)
        self.returning = Returning(self.store, self.sharing.restoring)
        self.tabs: dict[type[Tab], Tab] = {}
        self._run_wanted = False
        tools = self.sharing.tools
        self._screen, self._bar = Screen(width=0, height=0, margin=0), RunBar(self.store, self.run)
        self._menu = pmui.TabMenu(
            items=[{"label": kind.title} for kind in TABS], active=self._wanted(), sx=_MENU_SX, margin=(0, 0, 0, 8)
        )
        self._message = Text(width=None, margin=0, css_classes=["message"], stylesheets=[TEXT_CSS, _MESSAGE_CSS])
        close = button("Dismiss", self._dismiss, variant="text", align="center")
        self._banner = pn.Row(self._message, close, visible=False, styles=_FLOATING)
        # Every tab has its place from the start, so opening one does not draw the others again.
        self._places = {kind: pn.Column(sizing_mode="stretch_width", visible=False) for kind in TABS}
        unseen = self.returning.ticket, self._screen
        self._page = pmui.Page(
            title="FGP Explorer",
            site_url="",
            template=PAGE_TEMPLATE,
            header=[self._menu, pn.Spacer(sizing_mode="stretch_width"), self._bar, tools],
            main=[pn.Column(*unseen, self._banner, *self._places.values(), sizing_mode="stretch_width")],
            theme_config=THEME,
            theme_toggle=False,
            dark_theme=tools.dark,
            busy_indicator=None,
            sx=_PAGE_SX,
        )
        stop_following_busy(self._page)
        self._menu.param.watch(lambda event: self.show_tab(TABS[event.new or 0]), "active")
        tools.param.watch(lambda _: self.tick(), ["dark", "projector"])
        self._served = False
        if (document := pn.state.curdoc) and document.session_context:
            self._served = True
            document.theme = Theme(json={"attrs": {name: {} for name in _STYLED_HERE}})
            # Panel drops changes that are made before the browser has drawn the page.
            pn.state.onload(self._start_timer)
            document.on_session_destroyed(self.close)
        else:
            self._open(TABS[self._wanted()])

    def show_tab(self, kind: type[Tab]) -> None:
        if self.store.tab != kind.title:
            self.store.tab = kind.title
            self.tick()

    def run(self) -> None:
        self._run_wanted = True
        if TABS[self._wanted()] in (DataTab, SpectrumTab):
            self.store.tab = FitTab.title
        self.tick()

    def tick(self) -> bool:
        """Whether any work is under way."""
        store = self.store
        with pn.io.hold():
            try:
                self._refresh()
            except Exception as error:  # a view that fails silently would go on showing an old picture
                if not store.message.startswith("Something went wrong"):
                    store.report(explain(error))
            self._bar.refresh()
            fault = note(store.message, kind="error") if store.message else ""
            lost = note(store.lost, kind="warning") if store.lost else ""
            self._message.say(lost, "" if self.returning.busy else self.sharing.notice, fault, slow_note(store))
            self._banner.visible = self._message.visible
        return store.busy

    def _refresh(self) -> None:
        store, restoring = self.store, self.sharing.restoring
        store.poll()
        restoring.advance()
        self.returning.advance()
        if self._run_wanted and not restoring.busy:  # or it would run without the link's settings
            self._run_wanted = False
            store.run()
        self._page.dark_theme = self.sharing.tools.dark
        self._menu.active = wanted = self._wanted()
        if self._served and not self._screen.size:  # plots made now would have to be made again
            return
        self._open(TABS[wanted]).update(self._room())
        self.sharing.refresh(self.tabs.values())
        lull = time.monotonic() > Explorer.last_built + LULL_SECONDS
        if lull and store.pictures and FitTab not in self.tabs and TABS[wanted] in (DataTab, SpectrumTab):
            self._built(FitTab)  # so that Run answers at once

    def close(self, session_context: Any) -> None:
        self.store.close()
        drop_views(session_context)

    def _dismiss(self) -> None:
        self.sharing.dismiss()
        self.store.message = self.store.lost = ""

    def _room(self) -> Room:
        return self._screen.arrange(self.sharing.tools.dark, self.sharing.tools.projector)

    def _wanted(self) -> int:
        return [kind.title for kind in TABS].index(self.store.tab)

    def _start_timer(self) -> None:
        if document := pn.state.curdoc:
            Pacer(document, self.tick)
            self.tick()

    def _built(self, kind: type[Tab]) -> Tab:
        if kind not in self.tabs:
            self.tabs[kind] = tab = kind(self.store, self.sharing.choices_for(kind))
            # Filled in first: a widget misses a change that reaches the browser while it is being drawn.
            tab.update(self._room())
            self._places[kind].objects = [tab.layout]
            Explorer.last_built = time.monotonic()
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
