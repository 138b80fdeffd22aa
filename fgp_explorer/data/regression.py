"""From observations and settings to the plain arrays that a model fits, with the checks that the data allow a fit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.categories import indicator_names
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.models.problem import Noise
from fgp_explorer.models.trend import Trend
from fgp_explorer.registry import LIKELIHOODS
from fgp_explorer.settings import FitSettings

FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class Regression:
    """The model sees the rows that are not held out, along the axes that vary, less a least-squares trend."""

    observations: Observations
    held_out: Array
    axes: tuple[int, ...]
    likelihood: Likelihood
    trend: Trend
    offset: Array
    """The least-squares coefficients. The model's own are added to them."""

    @classmethod
    def of(cls, observations: Observations, settings: FitSettings) -> "Regression":
        held_out = np.zeros(len(observations), bool)
        count = round(settings.holdout * len(observations)) or int(settings.holdout > 0)
        held_out[np.random.default_rng([settings.seed, 1]).permutation(len(observations))[:count]] = True
        training = observations.subset(~held_out) if count else observations
        _check(observations, training)
        likelihood = LIKELIHOODS[settings.transform]
        likelihood.check(observations.values, observations.value_name)
        size = np.abs(training.sites).max(axis=0)
        axes = tuple(np.flatnonzero(np.ptp(training.sites, axis=0) > 1e-13 * size).tolist())
        if not axes:
            raise InputError(
                f"All {len(training):,} observations are at the same site, so there is no field to fit. "
                "Check that the right columns were chosen as the coordinates."
            )
        # A rare category may lie wholly outside the training rows. It is then predicted as the commonest.
        rare = {column for name, own in training.categories.items() for column in indicator_names(name, own)}
        seen = {name: column for name, column in training.covariates.items() if name not in rare or column.any()}
        trend = Trend.of(settings.trend, training.sites[:, axes], seen)
        design = trend.design(training.sites[:, axes], training.covariates)
        if len(training) < design.shape[1] + FEWEST_ROWS - 1:
            raise InputError(
                f"{len(training)} observations are too few for a trend of {design.shape[1]} terms. "
                "Choose a simpler trend or fewer covariates."
            )
        values = likelihood.transform(training.values)
        offset = np.linalg.lstsq(design, values)[0]
        if np.std(values - design @ offset) <= 1e-9 * np.std(values):
            raise InputError(
                f"The trend and covariates explain {observations.value_name!r} exactly, so there is no field left to "
                "fit. Choose a simpler trend, and check that no covariate is a copy of the values."
            )
        return cls(observations, held_out, axes, likelihood, trend, offset)

    @property
    def training(self) -> Observations:
        return self.observations.subset(~self.held_out) if self.held_out.any() else self.observations

    @property
    def axis_names(self) -> list[str]:
        return [self.observations.frame.names[axis] for axis in self.axes]

    def design(self, sites: Array, covariates: Mapping[str, Array]) -> Array:
        return self.trend.design(sites[:, self.axes], covariates)

    def errors_of(self, observations: Observations) -> Array | None:
        """Known errors' sds, on the modelled scale."""
        errors = observations.errors
        return None if errors is None else self.likelihood.transform_errors(observations.values, errors)

    def arrays(self) -> tuple[Array, Array, Array, Noise]:
        """The sites, values, design and noise of a `Problem`."""
        training = self.training
        design = self.design(training.sites, training.covariates)
        values, errors = self.likelihood.transform(training.values), self.errors_of(training)
        noise = Noise(None if errors is None else errors**2)
        return np.ascontiguousarray(training.sites[:, self.axes], float), values - design @ self.offset, design, noise


def _check(observations: Observations, training: Observations) -> None:
    name = observations.value_name
    if len(training) < FEWEST_ROWS:
        rows = "is only 1 usable row" if len(training) == 1 else f"are only {len(training)} usable rows"
        remedy = "Hold out a smaller share." if len(observations) >= FEWEST_ROWS else "Add data, or check the columns."
        raise InputError(f"There {rows} to fit, and at least {FEWEST_ROWS} are needed. {remedy}")
    if np.ptp(training.values) <= 1e-14 * np.abs(training.values).max():
        raise InputError(
            f"All values of {name!r} are the same ({training.values[0]:g}), so there is nothing to fit. "
            "Check that the right column was chosen as the value."
        )
    if not 1e-60 < np.ptp(training.values) < 1e60:
        raise InputError(
            f"The values of {name!r} span {np.ptp(training.values):g}, which is beyond what can be computed with. "
            "Remove any fill values, or change the units."
        )
