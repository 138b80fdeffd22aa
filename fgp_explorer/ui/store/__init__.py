"""One visitor's state, and all that can be done to it. It knows nothing of widgets.

Its values are replaced, never changed in place, so a view can tell what is new by identity. Slow work goes down a
`BackgroundRunner`, and its results arrive in `poll`, on the page's own thread.

Each file adds one job to the one before: `state`, `lab`, `fitting`, `loading`, `predicting`.
"""

from fgp_explorer.execution.workers import Workers
from fgp_explorer.ui.hosting import new_workers
from fgp_explorer.ui.store.predicting import PredictionStore
from fgp_explorer.ui.store.state import Result

__all__ = ["Result", "Store"]


class Store(PredictionStore):
    def __init__(self, workers: Workers | None = None) -> None:
        super().__init__(workers or new_workers())
        self.simulate()

    def poll(self) -> None:
        for runner in self._runners:
            runner.deliver()
        self._follow_fit()
        self._begin_ahead()

    def close(self) -> None:
        for runner in self._runners:
            runner.cancel()
        if self._fit:
            self._fit.close()
        self.workers.close()
