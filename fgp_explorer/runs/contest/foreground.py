"""A comparison while the caller waits: a progress bar, and a Ctrl-C that keeps the finished rows."""

import sys
from typing import Any

from tqdm import tqdm

from fgp_explorer.data.observations import Observations
from fgp_explorer.runs.contest.comparison import Comparison
from fgp_explorer.runs.contest.methods import METHODS
from fgp_explorer.runs.contest.running import run_comparison
from fgp_explorer.runs.foreground import progress_bar


def compare_in_foreground(observations: Observations, *arguments: Any, show_progress: bool) -> tuple[Comparison, bool]:
    """The comparison, and whether Ctrl-C cut it short. `arguments` are those of `run_comparison`."""
    comparison, told = None, set[str]()
    with progress_bar("Comparing", show_progress) as bar:
        try:
            for standing in run_comparison(observations, *arguments):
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
    return comparison, False
