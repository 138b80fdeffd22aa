"""What each process of a local cluster does as it starts. Dask calls `dask_setup`."""

import logging
import os
import signal
from typing import Any

import dask
import psutil
from tornado.ioloop import PeriodicCallback

NICENESS = 10
TIDY_EVERY_MILLISECONDS = 3000


def dask_setup(worker: Any) -> None:
    if hasattr(os, "nice"):
        # On Linux it is the thread's, and those started later inherit it.
        os.nice(dask.config.get("fgp_explorer.niceness", NICENESS))
    else:
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal's Ctrl-C reaches every process; the server ends this one
    # The scheduler lives in the server, so a heartbeat fails only when that is stopping.
    logging.getLogger("distributed.worker").addFilter(lambda record: "during heartbeat" not in str(record.msg))
    _warm_up()
    _tidy_when_idle(worker)


def _warm_up() -> None:
    """A small fit loads and compiles what a visitor's first would otherwise wait for."""
    import fgp_explorer.execution.on_worker  # noqa: F401
    from fgp_explorer.data.simulation import simulate
    from fgp_explorer.inference.fitting import Fit
    from fgp_explorer.settings import FitSettings

    settings = FitSettings(kernel="se", algebra="spectral", method="mode", chains=1, draws=10)
    Fit.of(simulate("paper", points=100, extent=20.0), settings).finish().summary()


def _tidy_when_idle(worker: Any) -> None:
    from fgp_explorer.inference.memory import give_back_memory

    tidied = 0

    def tidy() -> None:
        nonlocal tidied
        if not worker.state.tasks and worker.state.executed_count != tidied:
            tidied = worker.state.executed_count
            give_back_memory()

    worker.periodic_callbacks["tidy"] = PeriodicCallback(tidy, TIDY_EVERY_MILLISECONDS)
