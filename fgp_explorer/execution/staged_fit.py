"""A fit that is useful at any moment: it runs its stages in turn, and its result is the best of them so far."""

import copy
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

from fgp_explorer.errors import InputError
from fgp_explorer.execution.countdown import Countdown
from fgp_explorer.execution.workers import HERE, Advancing, Workers
from fgp_explorer.inference.checkpoint import run_as_bytes
from fgp_explorer.inference.duration import SLOW_SECONDS, forecast, rough_duration
from fgp_explorer.inference.fitting import NO_RESULT, Progress
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.stages import as_preview, next_plan, stages_of
from fgp_explorer.results.run import Run

DRAWS_TO_REPLACE_A_PREVIEW = 16  # in all chains, after the warm-up: four times a preview's, so half its error in the sd


class StagedFit:
    """Building one costs nothing. An `advance` that is cut short loses only its own work, and can be made again.

    `start_last` builds the last stage's fit, in place of `workers.start`.
    """

    def __init__(
        self, plan: Plan, workers: Workers = HERE, start_last: Callable[[Plan], Advancing] | None = None
    ) -> None:
        self._settings, self._workers, self._start_last = plan.settings, workers, start_last or workers.start
        self._previews = list(stages_of(plan)[:-1])
        self._plan, self._planned = plan, not self._previews
        self._fit: Advancing | None = None
        self.preview: Run | None = None
        """The result, for as long as that is a preview."""
        self._asked, self._earlier_seconds = plan, 0.0
        self._countdown: Countdown | None = None

    def twin(self, workers: Workers) -> "StagedFit":
        """Of a fit that is `sampling`: it goes on by itself to the same draws, and leaves this one as it is."""
        assert self.sampling and self._fit
        twin = copy.copy(self)
        twin._workers, twin._fit, twin._countdown = workers, workers.twin(self._fit), copy.copy(self._countdown)
        return twin

    @property
    def stage(self) -> str:
        """The one that is being worked on."""
        return next(iter(self._previews), self._settings.last_stage)

    @property
    def sampling(self) -> bool:
        """Whether the last stage has its chains."""
        return not self._previews and self._fit is not None

    @property
    def done(self) -> bool:
        return bool(not self._previews and self._fit and self._fit.done)

    @property
    def seconds(self) -> float:
        return self._earlier_seconds + (self._fit.seconds if self._fit else 0.0)

    @property
    def has_result(self) -> bool:
        return bool(self.preview or (not self._previews and self._fit and self._fit.has_result))

    def advance(self) -> None:
        """Plan a stage, or build its fit, or take one chunk of that."""
        # A small fit is not worth another trip to a cluster.
        if self._countdown is None and (self._previews or not self._workers.remote):
            self._countdown = Countdown(self._workers.call(forecast, self._asked))
        with self._countdown.running() if self._countdown and not self.sampling else nullcontext():
            self._advance()

    def _advance(self) -> None:
        if not self._planned:
            started = time.perf_counter()
            self._plan = self._workers.call(next_plan, self._plan, self.stage if self._previews else "posterior")
            self._planned, self._earlier_seconds = True, self.seconds + time.perf_counter() - started
        elif self._fit is None:
            self._fit = (self._workers.start if self._previews else self._start_last)(self._plan)
        else:
            self._fit.advance()
        if self._fit is None:
            return
        if self._previews and self._fit.done:
            self.preview = as_preview(self._timed(self._fit.result()), self.stage, self._settings)
            self._earlier_seconds, self._fit, self._planned = self.seconds, None, False
            del self._previews[0]
            if self._settings.model == "stationary":  # its preview learns nothing, and this plan has its waves
                self._plan, self._planned = self._asked, True
        elif self.preview and not self._previews:
            draws = self._fit.progress().draws * self._settings.chains
            self.preview = None if self.done or draws >= DRAWS_TO_REPLACE_A_PREVIEW else self.preview

    def extend(self) -> None:
        if self._fit and not self._previews:
            self._fit.extend()

    def progress(self) -> Progress:
        """Only the last stage has traces, and then times its own steps."""
        if self._previews or self._fit is None:
            return self.outlook()
        own, before = self._fit.progress(), self._countdown.fraction if self._countdown else 0.0
        if self._countdown and not own.traces:  # no step has been timed yet
            own = replace(own, seconds_left=self._countdown.forecast.sampling)
        fraction, slow = 1 - (1 - before) * (1 - own.fraction), self._slow(self.seconds, own.seconds_left)
        return replace(own, fraction=fraction, seconds=self.seconds, stage=self.stage, slow=slow)

    def outlook(self) -> Progress:
        """The progress until the fit is `sampling`. Any thread may ask, even during an `advance`."""
        if (countdown := self._countdown) is None:
            return Progress({}, 0, 0, 0, {}, 0.0, self._earlier_seconds, None, False, stage=self.stage)
        spent, left = countdown.seconds, countdown.seconds_left()
        slow = self._slow(spent, left)
        return Progress({}, 0, 0, 0, {}, countdown.fraction, spent, left, False, stage=self.stage, slow=slow)

    def _slow(self, spent: float, left: float | None) -> str:
        if not left or spent + left <= SLOW_SECONDS or left < spent:  # when half is done, starting again gains nothing
            return ""
        quicker = self._countdown and self._countdown.forecast.quicker
        remedy = f" It would be quicker with {quicker}." if quicker else ""
        return f"This fit may take about {rough_duration(spent + left)}.{remedy}"

    def result(self) -> Run:
        if self.preview:
            return self.preview
        if self._previews or self._fit is None:
            raise InputError(NO_RESULT)
        return self._timed(self._fit.result())

    def checkpoint(self) -> bytes:
        """Before there are chains, the best result is only a run file."""
        if self.sampling and self._fit and self._fit.has_result:
            return self._workers.checkpoint(self._fit)
        return self._workers.call(run_as_bytes, self.result())

    def _timed(self, run: Run) -> Run:
        return replace(run, report=run.report | {"seconds": round(self.seconds, 2)})
