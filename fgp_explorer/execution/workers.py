"""The one way to run costly work, in its plainest form: on the caller's own thread, with no caps.

On a class server `store.workers` is a `ClusterWorkers`, which has the same methods and gives the same results. They
block, so call them from the work of a `BackgroundRunner`. Cancelling the runner then also ends the work on the cluster.

    def work():
        workers.caps.check_memory(8 * 3 * n**2)
        yield workers.call(time_dense_step, sites, values)
        fit = workers.fit(observations, settings)
        while not fit.done:
            fit.advance()
            yield fit.progress().fraction
        yield fit.result()
"""

import copy
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from fgp_explorer.caps import NO_CAPS
from fgp_explorer.data.observations import Observations
from fgp_explorer.execution.job_context import current_job
from fgp_explorer.execution.spare_cores import local_executor
from fgp_explorer.inference.chains import Executor
from fgp_explorer.inference.checkpoint import checkpoint_as_bytes, resume_from_bytes
from fgp_explorer.inference.fitting import Fit, Progress
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.inference.state import restore, state_of
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings

Item = TypeVar("Item")
Value = TypeVar("Value")


class Advancing(Protocol):
    """What a `Fit` offers wherever it runs. Its engine and its record may be in another process."""

    @property
    def done(self) -> bool: ...

    @property
    def seconds(self) -> float: ...

    @property
    def has_result(self) -> bool: ...

    def advance(self) -> None: ...

    def extend(self) -> None: ...

    def progress(self) -> Progress: ...

    def result(self) -> Run: ...


class Workers:
    caps = NO_CAPS
    remote = False

    def call(self, function: Callable[..., Value], /, *arguments: Any, **options: Any) -> Value:
        """`function` must be importable and no generator, and must leave its arguments as they were.

        On a cluster, arguments and the result are pickled. Where the result holds an argument, it holds the caller's
        own. Cut long work into calls of about a second that pass their state on, so that others get their turn.
        A long loop calls `report_progress`, or stopping it costs the worker its process.
        """
        return function(*arguments, **options)

    def start(self, plan: Plan) -> Advancing:
        """In place of `Fit(plan)`. It may have taken its first steps already."""
        return Fit(plan, local_executor(plan))

    def resume(self, plan: Plan, checkpoint: bytes) -> Advancing:
        """As `start`, but from where the `checkpoint` was taken."""
        resume_from_bytes(fit := Fit(plan, local_executor(plan)), checkpoint)
        return fit

    def checkpoint(self, fit: Any) -> bytes:
        """Of a fit that workers of this kind have started. It is a run file too."""
        return checkpoint_as_bytes(fit)

    def for_one_fit(self) -> "Workers":
        """The same, but closed apart from these, so that the fit can pass to another page."""
        return self

    def twin(self, fit: Any) -> Advancing:
        """Of a fit that workers of this kind have started. The two share the engine, which never changes."""
        state = state_of(fit)
        restore(twin := copy.copy(fit), state | {"maps": copy.deepcopy(state["maps"])})
        return twin

    def fit(self, observations: Observations, settings: FitSettings) -> Advancing:
        """In place of `Fit.of`."""
        return self.start(self.call(plan_fit, observations, settings))

    def executor(self) -> Executor | None:
        """For a `Fit` that stays here, as one with a checkpoint must, while its chains run side by side."""
        return None

    def each(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`work` runs here, and may use these workers. Where there are several to spare, the items overlap."""
        return [work(item) for item in items]

    def close(self) -> None:
        """End all that is going on, and free what it holds."""


HERE = Workers()


def current_workers() -> Workers:
    """Those of the runner whose work is asking."""
    return current_job().workers or HERE
