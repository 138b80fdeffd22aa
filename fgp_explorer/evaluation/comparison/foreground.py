"""A comparison while the caller waits: a progress bar, and a Ctrl-C that keeps the finished rows."""

import sys

from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.comparison.running import run_comparison
from fgp_explorer.evaluation.comparison.settings import METHODS, CompareSettings
from fgp_explorer.evaluation.comparison.table import Comparison
from fgp_explorer.execution.choice import workers_at
from fgp_explorer.execution.foreground import progress_bar
from fgp_explorer.settings import FitSettings


def compare_in_foreground(
    observations: Observations,
    settings: FitSettings,
    choices: CompareSettings,
    simulation: SimulationSettings | None,
    show_progress: bool,
    scheduler: str | None,
) -> tuple[Comparison, bool]:
    """The comparison, and whether Ctrl-C cut it short. At least one method has finished."""
    comparison, told = None, set[str]()
    with workers_at(scheduler) as workers, progress_bar("Comparing", show_progress) as bar:
        try:
            for standing in run_comparison(observations, settings, choices, simulation, workers):
                comparison = standing.comparison
                for method, row in comparison.finished.items():
                    if show_progress and method not in told:
                        tqdm.write(f"{row.title}: RMSE {row.figures['rmse']:.4g}", sys.stderr)
                        told.add(method)
                bar(standing.fraction, standing.method and METHODS[standing.method].title)
        except KeyboardInterrupt:
            if comparison is None or not comparison.finished:
                raise
            return comparison.stopped(), True
    assert comparison
    comparison.check_any_finished()
    return comparison, False
