"""A stationary and a non-stationary fit, scored on the same held-out rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.runs.checks.scores import crps, score
from fgp_explorer.runs.driving.fitting import Fit
from fgp_explorer.runs.run import Run
from fgp_explorer.settings import FitSettings

USUAL_HOLDOUT = 0.2


@dataclass(frozen=True, eq=False)
class Comparison:
    runs: tuple[Run, Run]
    """The stationary one first."""

    def __post_init__(self) -> None:
        first, second = (run.field.regression.held_out for run in self.runs)
        if not np.array_equal(first, second):
            raise ValueError("The two fits held out different rows.")

    @cached_property
    def held_out(self) -> Observations:
        return self.runs[0].observations.subset(self.runs[0].field.regression.held_out)

    @cached_property
    def scores(self) -> list[dict[str, float]]:
        return [score(run.held_out_prediction, self.held_out.values) for run in self.runs]

    @cached_property
    def gains(self) -> Array:
        """By how much the non-stationary fit's CRPS is lower, at each held-out row."""
        return np.subtract(*(crps(run.held_out_prediction, self.held_out.values) for run in self.runs))

    @property
    def neighbours(self) -> int:
        return min(max(round(1.5 * np.sqrt(len(self.gains))), 5), 200, len(self.gains))

    def gain_near(self, sites: Array, axes: list[int]) -> Array:
        """The mean gain of the nearest held-out rows along `axes`: one row's is mostly luck."""
        known, extent = self.held_out.sites[:, axes], np.ptp(self.runs[0].observations.sites[:, axes], axis=0)
        scale = extent if self.held_out.frame.has_time and sites.shape[1] - 1 in axes else 1.0
        rows = KDTree(known / scale).query(sites[:, axes] / scale, np.arange(self.neighbours) + 1)[1]
        return self.gains[rows].mean(axis=1)


def varying_model(settings: FitSettings) -> str:
    """The non-stationary model that suits these settings. A blend has no Gibbs sampler."""
    if settings.model != "stationary":
        return str(settings.model)
    return "mixture" if settings.method == "gibbs" else "blend"


def rival_settings(settings: FitSettings) -> tuple[FitSettings, FitSettings]:
    """The stationary fit picks its own kernel: one that suits the components may be a poor one for the whole."""
    shared = settings.replace(holdout=settings.holdout or USUAL_HOLDOUT)
    kernel = settings.kernel if "+" in settings.kernel else "auto"
    algebra = "auto" if settings.algebra == "dense" else settings.algebra
    return shared.replace(model="stationary", kernel=kernel), shared.replace(
        model=varying_model(settings), algebra=algebra
    )


def compare(
    observations: Observations, settings: FitSettings, finished: Run | None = None
) -> Iterator[tuple[str, float] | Comparison]:
    """The model in hand and its progress, and last the comparison. A `finished` run is used where it is the same."""
    runs = []
    for own in rival_settings(settings):
        if finished and finished.observations is observations and finished.settings.to_dict() == own.to_dict():
            runs.append(finished)
            continue
        yield own.model, 0.0
        fit = Fit.of(observations, own)
        while not fit.done:
            fit.advance()
            yield own.model, fit.progress().fraction
        runs.append(fit.result())
    comparison = Comparison((runs[0], runs[1]))
    comparison.scores, comparison.gains  # noqa: B018 (worked out here, off the caller's thread)
    yield comparison
