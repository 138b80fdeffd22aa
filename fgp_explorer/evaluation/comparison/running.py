"""Running a comparison, one method after another. A method that is skipped or fails costs only its own row."""

import sys
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.comparison.baselines import Baseline
from fgp_explorer.evaluation.comparison.paper import table_of
from fgp_explorer.evaluation.comparison.plan import MethodPlan, plan_comparison
from fgp_explorer.evaluation.comparison.settings import METHODS, CompareSettings
from fgp_explorer.evaluation.comparison.table import Comparison, Row, finished_row
from fgp_explorer.execution.background import explain
from fgp_explorer.execution.choice import workers_at
from fgp_explorer.execution.foreground import progress_bar
from fgp_explorer.execution.job_context import Cancelled
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.inference.chains import in_turn
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.results.run import Run
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.settings import FitSettings

_OVER_THE_CAP = (
    "With the others it would take more than the {minutes:g} minutes of work that the server gives a visitor at a "
    "time. Compare again when they have finished: their rows are kept."
)


@dataclass(frozen=True, eq=False)
class ComparisonProgress:
    """The table so far. It is a new one only when a row has changed."""

    comparison: Comparison
    fraction: float
    """Of all the work that is expected."""
    method: str = ""
    own_fraction: float = 0.0


def run_comparison(
    observations: Observations,
    settings: FitSettings,
    choices: CompareSettings,
    simulation: SimulationSettings | None = None,
    workers: Workers = HERE,
    earlier: Comparison | None = None,
) -> Iterator[ComparisonProgress]:
    """The quickest methods go first. A row of an `earlier` comparison is kept if nothing that it depends on differs.

    `simulation` is what made the observations, if anything did.
    """
    planned = workers.call(
        plan_comparison, observations, settings, choices, choices.chosen(settings.model), workers.caps
    )
    known = earlier.finished if earlier and earlier.observations is observations else {}
    rows, seconds = {}, {}
    for method, own in planned.by_method.items():
        if own.cost is None:
            rows[method] = Row(method, "skipped", own.refusal)
        elif method in known and known[method].recipe == own.recipe:
            rows[method] = known[method]
        else:
            rows[method], seconds[method] = Row(method), own.cost.seconds
    while sum(seconds.values()) > workers.caps.seconds:
        del seconds[dearest := max(seconds, key=seconds.__getitem__)]
        rows[dearest] = Row(dearest, "skipped", _OVER_THE_CAP.format(minutes=workers.caps.visitor_minutes))
    comparison = Comparison(planned.plan, choices, rows, table_of(simulation, planned.plan.settings))
    done, total = 0.0, sum(seconds.values())
    for method in sorted(seconds, key=seconds.__getitem__):
        comparison = comparison.with_row(Row(method, "running"))
        yield ComparisonProgress(comparison, done / total, method)
        for news in _attempt(planned.by_method[method], workers):
            if isinstance(news, Row):
                comparison = comparison.with_row(news)
            else:
                yield ComparisonProgress(comparison, (done + news * seconds[method]) / total, method, news)
        done += seconds[method]
    yield ComparisonProgress(comparison, 1.0)


def _attempt(own: MethodPlan, workers: Workers) -> Iterator[float | Row]:
    try:
        run = yield from _fit(own, workers)
        yield replace(workers.call(finished_row, own.method, run), recipe=own.recipe)
    except Cancelled:
        raise
    except Exception as error:
        yield Row(own.method, "failed", explain(error))


def _fit(own: MethodPlan, workers: Workers) -> Generator[float, None, Run]:
    """For a fair time, every method gets one core and the same clock.

    Here that is the thread's own, which drawing maps meanwhile does not slow. A worker does one task at a time.
    """
    assert own.plan
    if not METHODS[own.method].spectral:
        clock = time.perf_counter if workers.remote else time.thread_time
        baseline = workers.call(Baseline, own.plan, own.knots, clock)
        while not baseline.done:
            baseline = workers.call(Baseline.advanced, baseline)
            yield baseline.fraction
        return workers.call(Baseline.result, baseline)
    diagnose(np.eye(8))  # its first use loads a library, which is no part of a fit
    started = time.thread_time()
    fit = workers.start(own.plan) if workers.remote else Fit(own.plan, in_turn)
    while not fit.done:
        fit.advance()
        yield fit.progress().fraction
    seconds, run = fit.seconds if workers.remote else time.thread_time() - started, fit.result()
    return replace(run, report=run.report | {"seconds": round(seconds, 2)})


def compare_in_foreground(
    observations: Observations,
    settings: FitSettings,
    choices: CompareSettings,
    simulation: SimulationSettings | None,
    show_progress: bool,
    scheduler: str | None,
) -> tuple[Comparison, bool]:
    """While the caller waits: the comparison, and whether Ctrl-C cut it short. At least one method has finished."""
    comparison, told = None, set[str]()
    with workers_at(scheduler) as workers, progress_bar("Comparing", show_progress) as bar:
        try:
            for progress in run_comparison(observations, settings, choices, simulation, workers):
                comparison = progress.comparison
                for method, row in comparison.finished.items():
                    if show_progress and method not in told:
                        tqdm.write(f"{row.title}: RMSE {row.figures['rmse']:.4g}", sys.stderr)
                        told.add(method)
                bar(progress.fraction, progress.method and METHODS[progress.method].title)
        except KeyboardInterrupt:
            if comparison is None or not comparison.finished:
                raise
            return comparison.stopped(), True
    assert comparison
    comparison.check_any_finished()
    return comparison, False
