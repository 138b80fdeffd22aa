"""The time left before a fit has chains to time: its forecast, corrected by the pace of the steps that it reports."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from fgp_explorer.inference.duration import Forecast
from fgp_explorer.progress import Step, on_progress

LEAST_LEFT = 0.2  # of the time so far: work that is overdue is seldom about to end


class Countdown:
    """Its clock runs only during the work, so a pause moves nothing. Any thread may read it."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.fraction = forecast, 0.0
        """The fraction of the whole fit, which never goes back."""
        self._due = forecast.preparing
        self._clock: tuple[float, float | None] = 0.0, None  # the earlier work's seconds, and when this began
        self._last_step: tuple[str, float] = "", 0.0

    @property
    def seconds(self) -> float:
        earlier, began = self._clock
        return earlier + (0 if began is None else time.perf_counter() - began)

    def seconds_left(self) -> float:
        """Of the whole fit. It brings `fraction` up to date."""
        spent = self.seconds
        left = max(self._due - spent, LEAST_LEFT * spent) + self.forecast.sampling
        self.fraction = max(self.fraction, spent / (spent + left))
        return left

    @contextmanager
    def running(self) -> Iterator[None]:
        self._clock, self._last_step = (self.seconds, time.perf_counter()), ("", 0.0)
        try:
            with on_progress(self._hear):
                yield
        finally:
            self._clock = self.seconds, None
            self.seconds_left()

    def _hear(self, news: str) -> None:
        if isinstance(news, Step):
            (task, then), now = self._last_step, self.seconds
            if task == news.task:
                self._due = now + (now - then) * news.left
            self._last_step = news.task, now
