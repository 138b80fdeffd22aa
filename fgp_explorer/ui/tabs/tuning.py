"""Live tuning, a view of the Surface tab: sliders and clicks redraw the user's own data, and the run stays as it is.

While the hand moves, each rough answer is finished before the next is asked for, so that some always show. Once it
has rested, the exact one is asked for, and a new move cancels that.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from fgp_explorer.errors import InputError
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab.tuner import Tuned, Tuner
from fgp_explorer.teaching.lab.tuning import THRESHOLDS, Edit, Knobs, Tuning
from fgp_explorer.ui.patches.widgets import shorten_debounce
from fgp_explorer.ui.plots.tuning import Hand, Place, TuningCurves, TuningMaps
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.widgets.controls import WIDE, Control, button, select, slider_words
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.slice_slider import SliceSlider
from fgp_explorer.ui.widgets.text import Html, Text, hint, note, tag
from fgp_explorer.ui.wording import number, percent

REST_SECONDS = 0.3
FACTORS = {
    "range": np.geomspace(1 / 4, 4, 41).round(4).tolist(),
    "noise": np.geomspace(0.01, 100, 41).round(4).tolist(),
}
CLICKS = {"Adds an observation": "add", "Removes the nearest": "remove", "Picks one up, then puts it down": "move"}
VALUE_STEPS = 21
LARGE_GAP = 0.5  # sds of a new observation, between the maps with a lattice and with none


class TuningView:
    """`on_change` must lead to `refresh`. `layout` is None, and `words` say why, until there is something to show."""

    def __init__(self, store: Store, on_change: Callable[[], None]) -> None:
        self._store, self._on_change, self._runner = store, on_change, store.new_runner()
        self._run: Run | None = None
        self._sliders = {
            name: _slider(name.capitalize(), partial(self._slide, name)) for name in ("threshold", *FACTORS)
        }
        self._value, self._slice = _slider("Value to add", lambda _: on_change()), SliceSlider(on_change)
        self._click = select("A click", CLICKS, lambda _: self._pick(None), "Dragging a dot always moves it.")
        self._figures, self._remarks = Text(margin=(0, 12, 4, 12)), Text()
        parts = [control.widget for control in self._sliders.values()]
        parts += [self._figures, self._slice.layout, self._click.widget, self._value.widget]
        self.controls = pn.Column(*parts, button("Reset", self.reset), self._remarks, sizing_mode="stretch_width")
        self._forget()

    def _forget(self) -> None:
        self._runner.cancel()
        self.layout: Any = None
        self.words, self.controls.visible = "", False
        self._tuner: Tuner | None = None
        self._room: Room | None = None
        self._asked: tuple[Knobs, Window, bool] | None = None
        self._shown: Tuned | None = None
        self._picked: int | None = None
        self._as_fitted: float | None = None
        self._moved_at, self._rough_in_hand = 0.0, False
        self._unsolved = self._refused = ""  # why the last request, and the last edit, came to nothing

    def refresh(self, room: Room, run: Run) -> None:
        if run is not self._run:
            self._forget()
            self._run, self.words = run, "Preparing to tune…"
            self._runner.submit(partial(self._store.workers.call, Tuning, run), self._start, self._refuse)
        if self._tuner is None:
            return
        tuning = self._tuner.tuning
        if room != self._room:
            hand, flat = Hand(self._on_change, self._clicked, self._dragged), len(tuning.window.bounds) == 1
            self._room, self._plots = (
                room,
                (
                    TuningCurves(room, tuning, hand)
                    if flat
                    else TuningMaps(room, tuning, hand, run.settings.logarithmic)
                ),
            )
            self._asked = self._shown = self._picked = None
        self._ask(self._tuner)
        self._show_controls(tuning)

    def leave(self) -> None:
        """Work for a view that does not show is dropped."""
        if self._runner.busy:
            self._runner.cancel()
            self._asked, self._rough_in_hand, self._run = None, False, self._run if self._tuner else None

    def reset(self) -> None:
        if self._tuner:
            self._pick(None)
            self._turn(self._tuner.tuning.start)

    def _start(self, tuning: Tuning) -> None:
        self._tuner, self.knobs, self.controls.visible = Tuner(tuning, self._store.workers), tuning.start, True
        values = tuning.observations.values
        self._values = np.quantile(values, np.linspace(0, 1, VALUE_STEPS), method="nearest").tolist()
        self._value.show(VALUE_STEPS - 1, end=VALUE_STEPS - 1, visible=len(tuning.window.bounds) > 1)
        self._sliders["noise"].widget.visible = not tuning.family
        self._slice.offer(tuning.observations)

    def _refuse(self, message: str) -> None:
        self.words = message

    @property
    def _window(self) -> Window:
        return replace(self._plots.group.window, level=self._slice.level)

    def _ask(self, tuner: Tuner) -> None:
        if self._rough_in_hand:
            return
        if not self._runner.busy:
            self._slice.play_on()
        wanted = self.knobs, self._window
        if self._asked is None or self._asked[:2] != wanted:
            # A rough answer is good only as a correction to an earlier one.
            self._moved_at, exact = time.monotonic(), self._shown is None
        elif not self._asked[2] and time.monotonic() - self._moved_at >= REST_SECONDS:
            exact = True
        else:
            return
        self._asked, self._rough_in_hand = (*wanted, exact), not exact
        document = pn.state.curdoc

        def work() -> Iterator[Tuned]:
            yield tuner.tune(*wanted, exact)
            if document and document.session_context:  # sooner than the page's own timer
                document.add_next_tick_callback(self._deliver)

        self._runner.submit(work, partial(self._show, self._plots), self._fail)

    def _deliver(self) -> None:
        with pn.io.hold():
            self._runner.deliver()
            self._on_change()

    def _show(self, plots: TuningMaps | TuningCurves, tuned: Tuned) -> None:
        self._rough_in_hand, self._moved_at = False, time.monotonic()
        if plots is not self._plots or self._tuner is None:
            return
        before, self._shown, self._unsolved = self._shown, tuned, ""
        knobs, window = tuned.truncated.knobs, tuned.spread.window
        plots.show_means(tuned)
        if before is None or before.spread is not tuned.spread:
            plots.show_spread(tuned.spread)
        if before is None or (before.truncated.knobs.edits, before.spread.window) != (knobs.edits, window):
            self._dotted = plots.handles.show(tuned.sample, window, [edit.row for edit in knobs.edits])
        if tuned.exact and (knobs.range, knobs.noise, knobs.edits) == (1, 1, ()):
            self._as_fitted = tuned.untruncated.error
        plots.caption.text = self._caption(self._tuner.tuning)
        self.layout, self.words = plots.layout, ""

    def _fail(self, message: str) -> None:
        self._rough_in_hand, self._unsolved = False, message
        self.words = "" if self.layout else message

    def _turn(self, knobs: Knobs) -> None:
        self.knobs, self._refused = knobs, ""
        self._on_change()

    def _slide(self, name: str, place: int) -> None:
        if self._tuner:
            steps = FACTORS.get(name, self._tuner.tuning.thresholds)
            self._turn(replace(self.knobs, **{name: steps[min(max(place, 0), len(steps) - 1)]}))

    def _clicked(self, place: Place) -> None:
        if self._tuner is None:
            return
        tuning, action, edits = self._tuner.tuning, self._click.widget.value, self.knobs.edits
        if action == "add":
            row = max([len(tuning.observations), *(edit.row + 1 for edit in edits)])
            return self._put(tuning, row, np.array(self._window.site_at(place[: len(self._window.bounds)])), place)
        if (picked := self._picked) is not None:
            self._pick(None)
            return self._dragged(picked, place)
        sample = tuning.sample(edits)
        index = self._plots.handles.nearest(sample, self._window, place)
        if index is not None and action == "remove":
            self._turn(self.knobs.edited(Edit(int(sample.rows[index]))))
        else:
            self._pick(index)

    def _dragged(self, row: int, place: Place) -> None:
        if self._tuner is None:
            return
        sample, shown = self._tuner.tuning.sample(self.knobs.edits), self._window.shown
        for index in np.flatnonzero(sample.rows == row):
            site = sample.sites[index].copy()
            site[shown] = place[: len(shown)]
            self._put(self._tuner.tuning, row, site, place, float(sample.values[index]))

    def _put(self, tuning: Tuning, row: int, site: Any, place: Place, value: float | None = None) -> None:
        """On a curve, the height is the value."""
        value = self._values[self._value.widget.value] if value is None else value
        try:
            self._turn(self.knobs.edited(tuning.edit(row, site, place[1] if len(self._window.bounds) == 1 else value)))
        except InputError as error:
            self._refused = str(error)
            self._on_change()

    def _pick(self, index: int | None) -> None:
        if self._tuner and self._room:
            sample = self._tuner.tuning.sample(self.knobs.edits)
            self._picked = None if index is None else int(sample.rows[index])
            self._plots.handles.pick(sample, self._window, index)

    def _show_controls(self, tuning: Tuning) -> None:
        knobs, (length, noise) = self.knobs, tuning.parameters(self.knobs)
        words = {
            "threshold": f"{number(knobs.threshold)} × noise" if knobs.threshold else "0, which keeps all",
            "range": f"{number(length)}, {_against_fitted(knobs.range)}",
            "noise": f"{number(noise)}, {_against_fitted(knobs.noise)}",
        }
        for name, control in self._sliders.items():
            steps = FACTORS.get(name, tuning.thresholds)
            place, label = steps.index(getattr(knobs, name)), slider_words(name.capitalize(), words[name])
            control.show(place, end=max(len(steps) - 1, 1), **label)
        place = self._value.widget.value
        self._value.show(place, **slider_words("Value to add", number(self._values[place])))
        if tuned := self._shown:
            self._figures.say(self._read_outs(tuning, tuned))
            self._remarks.say(*self._remarks_on(tuning, tuned))

    def _read_outs(self, tuning: Tuning, tuned: Tuned) -> Html:
        kept, most = tuned.truncated.whole.waves.frequency_count, Waves.most_frequencies(tuning.lattice)
        current = tuned.exact and (tuned.truncated.knobs, tuned.spread.window) == (self.knobs, self._window)
        about_error = f"The RMSE at {tuned.sample.tested.sum():,} observations, predicted from the others."
        state = ("Exact", "is showing", "") if current else ("Coarse", "exact once you rest", "")
        figures = [
            ("Stale", "see the note below", "") if self._unsolved else state,
            (percent(kept / most), f"{kept:,} frequencies", f"Of the lattice's {most:,}."),
            (number(tuned.truncated.error, 4), "held-out error", about_error),
            (number(tuned.untruncated.error, 4), "if untruncated", about_error),
        ]
        cells = (tag("div", tag("b", value), tag("span", label), title=tip) for value, label, tip in figures)
        return tag("div", *cells, css="figures")

    def _caption(self, tuning: Tuning) -> str:
        where, median = self._slice.description, tuning.likelihood.scale or np.isfinite(tuning.likelihood.limits).any()
        what = f"The {'median' if median else 'mean'} {tuning.observations.value_name}, from the kept waves."
        dots = "Drag a dot to move it." if self._dotted else "Scroll to zoom in until the observations show."
        return f"At {where}. " * bool(where) + f"{what} {dots} “A click”, on the left, says what a click or Enter does."

    def _remarks_on(self, tuning: Tuning, tuned: Tuned) -> list[Html]:
        warnings = [*filter(None, [self._unsolved, self._refused]), *tuning.remarks]
        if tuned.spread.lattice_gap > LARGE_GAP:
            warnings.append(
                "Even with all its frequencies, the lattice misses this field: the range wraps round it, or the detail "
                "is finer than its cells. The run's own map is the one to trust."
            )
        if (lowest := tuned.untruncated.threshold) > THRESHOLDS[0]:
            warnings.append(f"The lattice is so large that “untruncated” has a threshold of {lowest:g}.")
        fitted = f"At the fitted range and noise, the untruncated error is {number(self._as_fitted, 4)}. "
        return [
            *(note(words, kind="warning") for words in warnings),
            hint(fitted * (self._as_fitted is not None), "Nothing here changes the run, or the exports."),
        ]


def _slider(name: str, on_change: Callable[[int], None]) -> Control:
    slider: Any = pmui.IntSlider(end=1, size="small", **slider_words(name, "…"), **WIDE | {"margin": (0, 12)})
    shorten_debounce(slider)
    return Control(slider, on_change)


def _against_fitted(factor: float) -> str:
    return "as fitted" if factor == 1 else f"{number(factor, 2)} × the fitted"
