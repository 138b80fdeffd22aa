"""Keeping the fit on the server's shelf, and taking it back from there or from the page that had it."""

from dataclasses import replace
from functools import partial

from fgp_explorer.execution.background import BackgroundFit, Keeper, Snapshot
from fgp_explorer.execution.commons import Commons
from fgp_explorer.execution.job_context import Priority
from fgp_explorer.execution.shelf import Shelf
from fgp_explorer.execution.workers import Workers
from fgp_explorer.inference.checkpoint import same_data
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.dataset import Dataset
from fgp_explorer.ui.store.fitting import FitStore
from fgp_explorer.ui.store.kept_run import KeptRun
from fgp_explorer.ui.wording import hours_in_words

MOVED = "This run has been opened in another tab, and goes on there. Press Run to fit here too."


class KeepingStore(FitStore):
    def __init__(self, workers: Workers, commons: Commons, shelf: Shelf | None) -> None:
        super().__init__(workers, commons)
        self.shelf = shelf
        self.kept: KeptRun | None = None
        self.lost = ""
        """Why the run that the visitor came back for is not there."""
        self._recalling = self.new_runner(Priority.WAITED_FOR)
        self._recalled: Snapshot | None = None  # how `kept` stood, until it is taken back
        self._name = object()  # by which a kept run knows its holder, without keeping it alive

    @property
    def recalling(self) -> bool:
        return self._recalling.busy or self._recalled is not None

    def recall(self, secret: str) -> None:
        """Look for the run, which then waits for `take_back`."""
        if kept := KeptRun.at_hand.get(secret):
            self._find((kept, Snapshot("stopped")))
        elif shelf := self.shelf:
            self._recalling.submit(lambda: KeptRun.read(shelf, secret, self.workers) or (), self._find, self._lose)

    def take_back(self, with_data: bool) -> None:
        """`with_data` is for a page that lacks the run's data, since no link could give them."""
        self._notice_a_move()
        kept, snapshot, self._recalled = self.kept, self._recalled, None
        if kept is None or snapshot is None:
            return
        dataset = kept.dataset
        if with_data and not (dataset.simulation or dataset.example):
            self.upload, self.dataset, self.settings = dataset.upload, dataset, kept.settings
            self._replan()
        elif self.dataset and same_data(self.dataset.observations, dataset.observations):
            dataset = self.dataset
        if kept.fit is None and (snapshot.run or snapshot.active):
            workers = self.workers.for_one_fit()
            plan = partial(workers.call, plan_fit, dataset.observations, kept.settings)
            kept.fit = BackgroundFit(plan, workers, keeper=kept, earlier=snapshot)
        if kept.fit:
            self._fit, self.fitted, self._ran_longer = kept.fit, (dataset, kept.settings), kept.ran_longer
            self.snapshot = self.result = None
            self._follow_fit()

    def shows_source_of(self, dataset: Dataset) -> bool:
        """Whether the page has those data, or the same file read in another way."""
        own, other = self.dataset and self.dataset.upload, dataset.upload
        return self.dataset is dataset or bool(own and other and own.content is other.content)

    def forget_run(self) -> None:
        """Delete the copy. The page keeps the run."""
        self._notice_a_move()
        if self.kept and not self.recalling:
            self.kept.forget()
            self.kept = None

    def resume(self) -> None:
        if self.kept and self._fit and self._fit.snapshot.state == "done":
            self.kept.ran_longer = True
        super().resume()

    def _start_fit(self, dataset: Dataset, settings: FitSettings, keeper: Keeper | None = None) -> None:
        self._stop_recalling()
        self.forget_run()
        self.lost = ""
        kept = KeptRun(self.shelf, dataset, settings) if self.shelf else None
        if kept and self.result and self.result.dataset is dataset and not (dataset.upload or dataset.simulation):
            kept.opened_from = self.result.run
        super()._start_fit(dataset, settings, kept)
        if kept:
            kept.fit = self._fit
            self._hold(kept)

    def _end_fit(self) -> None:
        self._notice_a_move()
        super()._end_fit()

    def _follow_fit(self) -> None:
        self._notice_a_move()
        super()._follow_fit()

    def _let_go(self) -> None:
        self._stop_recalling()
        self._end_fit()
        if self.kept:
            self.kept.release()
        self.kept = None

    def _stop_recalling(self) -> None:
        self._recalling.cancel()
        self._notice_a_move()
        if self._recalled and self.kept:
            self._fit = self.kept.fit
            self._end_fit()
        self._recalled = None

    def _hold(self, kept: KeptRun) -> None:
        self.kept, kept.holder, KeptRun.at_hand[kept.secret] = kept, self._name, kept

    def _notice_a_move(self) -> None:
        if self.kept and self.kept.holder is not self._name:
            self.kept = self._fit = self._recalled = None
            if self.snapshot and self.snapshot.active:
                self.snapshot, self.message = replace(self.snapshot, state="stopped"), MOVED
                self.result = self.result and replace(self.result, final=True, planned=False)

    def _find(self, found: tuple[KeptRun, Snapshot] | tuple[()]) -> None:
        if found:
            kept, self._recalled = found
            self._hold(KeptRun.at_hand.get(kept.secret, kept))  # another tab may have read it meanwhile
        elif self.shelf:
            self._lose(f"The server keeps one for up to {hours_in_words(self.shelf.hours)}.")

    def _lose(self, why: str) -> None:
        self.lost = f"Your earlier run could not be brought back. {why} The same data and settings give it again."
