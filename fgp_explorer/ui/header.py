"""The status line, and the buttons that drive a fit from any tab."""

from collections.abc import Callable

import panel as pn

from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import FONT, GOLD
from fgp_explorer.ui.widgets.controls import button
from fgp_explorer.ui.widgets.text import Html, Text, tag
from fgp_explorer.ui.wording import duration, preview_name

# The header's type follows the window's width, since nine tabs leave no room for a projector's.
HEADER_TYPE = "clamp(13px, 1.12vw, 0.95rem)"
HEADER_FOCUS = {"&.Mui-focusVisible": {"outline": "2px solid white", "outlineOffset": "-4px"}}
_BUTTON = {"fontSize": HEADER_TYPE, "whiteSpace": "nowrap", "minWidth": 0, **HEADER_FOCUS}
_RUN = _BUTTON | {"fontWeight": 700, "px": "1.7em", "&.Mui-disabled": {"color": "#fff8", "backgroundColor": "#fff2"}}
_ON_NAVY = _BUTTON | {"color": "white", "borderColor": "#ffffff66"}
_STATUS_CSS = f"""
:host {{ font-family: {FONT}; font-size: {HEADER_TYPE}; }}
.status {{ width: 11.5em; color: white; text-align: right; line-height: 1.1; }}
.status span {{ display: block; opacity: 0.85; font-size: 0.86em; white-space: nowrap; overflow: hidden;
  text-overflow: ellipsis; }}
.bar {{ height: 3px; margin-top: 2px; border-radius: 2px; background: #ffffff33; }}
.bar div {{ height: 100%; border-radius: 2px; background: {GOLD}; }}
"""


def status(store: Store) -> tuple[str, str]:
    """A word, and some detail."""
    snapshot = store.snapshot
    if store.loading and not store.fitting:
        return "Loading", ""
    if snapshot is None or store.fitted is None:
        return "Ready", f"{len(store.dataset.observations):,} observations" if store.dataset else ""
    word, progress = snapshot.state.capitalize(), snapshot.progress
    if store.fitting and progress and (progress.traces or progress.seconds_left):
        left = "" if progress.seconds_left is None else f", about {duration(progress.seconds_left)} left"
        return word, f"{progress.fraction:.0%}{left}".replace("%", " %")
    if store.fitting:
        return word, snapshot.news or "finding the mode"
    if not snapshot.active and store.changes_since(*store.fitted):
        return "Stale", "press Run to fit again"
    if snapshot.state == "done" and snapshot.run:
        count = len(snapshot.run.warnings)
        warnings = f", with {count} warning{'s' * (count > 1)}" if count else ""
        return word, f"in {duration(snapshot.run.report['seconds'])}{warnings}"
    if snapshot.run and snapshot.run.is_preview:
        return word, f"at {preview_name(snapshot.run)}"
    draws = progress.draws if progress and progress.traces else snapshot.run and snapshot.run.acceptance.shape[1]
    return word, "" if draws is None else f"{draws:,} draws a chain"


def stage(store: Store) -> str:
    """Of a running non-stationary fit."""
    progress = store.snapshot and store.snapshot.progress
    several = store.fitted and store.fitted[1].model != "stationary"
    return progress.stage if store.fitting and several and progress else ""


class RunBar(pn.viewable.Viewer):
    def __init__(self, store: Store, on_run: Callable[[], None]) -> None:
        super().__init__()
        self._store = store
        self._status = Text(width=None, align="center", margin=(0, 6), stylesheets=[_STATUS_CSS])
        quiet = {"sx": _ON_NAVY, "visible": False, "margin": (0, 3), "align": "center"}
        self._pause = button("Pause", store.pause, **quiet)
        self._resume = button("Resume", store.resume, **quiet)
        self._stop = button("Stop", store.stop, **quiet)
        self._longer = button("Run longer", store.resume, **quiet)
        loud = {"variant": "contained", "color": "warning", "size": "medium", "sx": _RUN}
        self._run = button("Run", on_run, margin=(0, 8, 0, 4), align="center", **loud)

    def refresh(self) -> None:
        store, snapshot = self._store, self._store.snapshot
        word, detail = status(store)
        bar = Html()
        if snapshot and snapshot.active:
            done = snapshot.progress.fraction if snapshot.progress else 0
            bar = Html(f'<div class="bar"><div style="width: {done:.0%}"></div></div>')
        self._status.say(
            tag("div", tag("b", word), " ", tag("small", stage(store)), tag("span", detail), bar, css="status")
        )
        paused = snapshot is not None and snapshot.state == "paused"
        self._pause.visible, self._resume.visible = store.fitting, paused
        self._stop.visible, self._longer.visible = store.fitting or paused, store.can_go_on
        self._run.disabled = store.fitting

    def __panel__(self) -> pn.Row:
        return pn.Row(self._status, self._pause, self._resume, self._stop, self._longer, self._run, align="center")
