"""The Lessons tab: a lesson's text beside its live picture."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from fgp_explorer.settings import Settings
from fgp_explorer.teaching.demos.controls import DemoSettings
from fgp_explorer.ui.lessons.lesson import Lesson, Reading, read_lessons
from fgp_explorer.ui.lessons.pictures.picture import Picture, Strip
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.style import HEADER_HEIGHT, SIDEBAR_WIDTH, TEXT_CSS, rem
from fgp_explorer.ui.tabs.tab import Tab
from fgp_explorer.ui.widgets.controls import button, select
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Text, note

TEXT, PROJECTED_TEXT = (470, 15), (400, 13.6)  # the column's width and its type's size, before `Room.scale`
READ_OUT_HEIGHT, NAVIGATION_HEIGHT = 42, 96
_READ_OUT_CSS = ".note { padding: 6px 10px; font-size: min(0.9rem, 1.12vw); font-weight: 500; }"


class LessonsTab(Tab):
    """The files are read afresh for each visitor, and only the open lesson has a picture."""

    title = "Lessons"

    def __init__(self, store: Store, choices: Settings | None = None) -> None:
        self.lessons, faults = read_lessons()
        super().__init__(store, choices)
        self.lesson: Lesson = next(iter(self.lessons.values()))
        self.picture: Picture | None = None
        self._left_at: dict[str, DemoSettings] = {}
        self._mirrored: tuple[str, dict[str, Any]] | None = None
        self._runner = store.new_runner()
        self._strip_place = pn.Column(sizing_mode="stretch_width")
        self._read_out = Text(margin=(2, 10, 0, 10), stylesheets=[TEXT_CSS, _READ_OUT_CSS])
        self.body.objects = [self._strip_place, self._read_out, self.canvas]
        self._report(faults)

    def controls(self) -> Sequence[Any]:
        titles = {f"{number}. {lesson.title}": key for number, (key, lesson) in enumerate(self.lessons.items(), 1)}
        self._menu = select("Lesson", titles, self.open)
        self._menu.widget.param.update(margin=(2, 14, 8, 14), sx={"& .MuiSelect-select": {"fontWeight": 600}})
        height = f"calc(100vh - {HEADER_HEIGHT + 12}px - {rem(NAVIGATION_HEIGHT)})"
        self._reading = Reading(self._set_scene, sizing_mode="stretch_width", margin=0, styles={"height": height})
        self._previous = button("Previous", partial(self._turn, -1), variant="text", margin=(8, 6, 0, 6))
        self._next = button("Next", partial(self._turn, 1), variant="contained", margin=(8, 14, 0, 6))
        carry = button("Open in the explorer", self.carry, sizing_mode="stretch_width", margin=(8, 6, 0, 6))
        navigation = pn.Row(self._previous, carry, self._next, sizing_mode="stretch_width")
        return [self._menu.widget, self._reading, navigation]

    def open(self, key: str) -> None:
        """At the settings with which it was left."""
        lesson = self.lessons[key]
        self._take_up(lesson, self._left_at.get(key, lesson.start))
        self.refresh_now()

    def carry(self) -> None:
        if self.picture:
            self.picture.carry()

    def refresh(self, room: Room) -> None:
        if (self.store.lesson, self.store.lesson_settings) != self._mirrored:
            self._follow_store()
        picture, keys = self.picture, list(self.lessons)
        assert picture is not None
        if self.is_new("picture", picture):
            self._menu.show(self.lesson.key)
            self._previous.disabled, self._next.disabled = self.lesson.key == keys[0], self.lesson.key == keys[-1]
            self._reading.turn_to(self.lesson)
            self._strip = Strip(picture)
        if not self.is_new(
            "state", picture, picture.settings, picture.news, picture.runner.busy, self.store.dataset, room
        ):
            return
        above = self._strip.show() + READ_OUT_HEIGHT
        if self.is_new("plots", picture, picture.view, above, room):
            self._plots = picture.build(self._make_room(room, above))
        self._read_out.say(note(picture.show()))
        # Last, so that the browser gets them filled in.
        if self.is_new("placed", self._plots):
            self.canvas.object = self._plots
        if self.is_new("strip", self._strip):
            self._strip_place.objects = [self._strip.layout]

    def _make_room(self, room: Room, above: int) -> Room:
        """The text is wider than other tabs' sidebars. For a projector it grows less than the picture's type."""
        width, type_size = PROJECTED_TEXT if room.page_scale > 1 else TEXT
        sidebar: Any = self.layout[0]
        sidebar.styles = sidebar.styles | {"width": f"{width * room.scale:.0f}px", "overflow-y": "hidden"}
        self._reading.set_type(type_size * room.scale)
        taken = int(width * room.scale - SIDEBAR_WIDTH * room.page_scale)
        return replace(room, width=room.width - taken, height=room.height - int(above * room.page_scale))

    def _follow_store(self) -> None:
        """A link has named a lesson or its settings."""
        key, values, faults = self.store.lesson or self.lesson.key, self.store.lesson_settings, []
        if key not in self.lessons:
            faults.append(f"There is no lesson called {key!r:.60}. Choose from: {', '.join(self.lessons)}.")
        lesson = self.lessons.get(key, self.lesson)
        left_over = self._mirrored and lesson is not self.lesson and values == self._mirrored[1]
        settings, refused = lesson.with_values({} if left_over else values)
        self._take_up(lesson, settings)
        self._report(faults + refused)

    def _take_up(self, lesson: Lesson, settings: DemoSettings) -> None:
        if self.picture is None or lesson is not self.lesson:
            self._runner.cancel()
            self.lesson, self.picture = lesson, lesson.picture(self.store, self._runner, settings, self._mirror)
        self.picture.settings = settings
        self._mirror()

    def _mirror(self) -> None:
        assert self.picture is not None
        self._left_at[self.lesson.key] = settings = self.picture.settings
        self.store.lesson, self.store.lesson_settings = self.lesson.key, self.lesson.changes_in(settings)
        self._mirrored = self.store.lesson, dict(self.store.lesson_settings)

    def _turn(self, pages: int) -> None:
        keys = list(self.lessons)
        self.open(keys[min(max(keys.index(self.lesson.key) + pages, 0), len(keys) - 1)])

    def _set_scene(self, number: int) -> None:
        if 0 <= number < len(self.lesson.scenes):  # the press may be from the lesson before
            self._take_up(self.lesson, self.lesson.scenes[number])

    def _report(self, faults: list[str]) -> None:
        if faults:
            self.store.report(" ".join([self.store.message, *faults]).strip())
