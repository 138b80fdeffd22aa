"""From observations and settings to the plain arrays that a model fits, with the checks that the data allow a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.categories import indicator_names
from fgp_explorer.data.count_checks import check_separation, family_of
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.models.counts import IDLE, Counts
from fgp_explorer.models.likelihoods.families import Family
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.models.problem import Noise
from fgp_explorer.models.trend import Trend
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
    on_sphere: bool = False
    """Whether the model's sites lie on the globe, with three coordinates in place of the map's two."""
    wild: Array = field(default_factory=lambda: np.empty(0, int))
    """The rows that are left out as outliers."""
    stand_ins: Array | None = None
    """For the training values that are `indirect`: see `models/censoring.py` and `models/counts.py`."""
    family: Family | None = None
    """Of counts. The `likelihood` is then its link, which leads to the rate or the probability."""
    dispersion: tuple[float, float] = IDLE

    @classmethod
    def of(cls, observations: Observations, settings: FitSettings, sphere: bool = False) -> "Regression":
        """With the simplest choice wherever the settings say `auto`. Only wide data go on the `sphere`."""
        held_out = np.zeros(len(observations), bool)
        count = round(settings.holdout * len(observations)) or int(settings.holdout > 0)
        held_out[np.random.default_rng([settings.seed, 1]).permutation(len(observations))[:count]] = True
        training = observations.subset(~held_out) if count else observations
        family, likelihood, frame = family_of(observations, settings), settings.warp, observations.frame
        _check(observations, training)
        likelihood.check(observations.values, observations.value_name)
        size = np.abs(training.sites).max(axis=0)
        axes = tuple(np.flatnonzero(np.ptp(training.sites, axis=0) > 1e-13 * size).tolist())
        if not axes:
            raise InputError(
                f"All {len(training):,} observations are at the same site, so there is no field to fit. "
                "Check that the right columns were chosen as the coordinates."
            )
        sphere = sphere and frame.too_wide and axes[:2] == (0, 1) and (len(axes) == 2 or frame.has_time)
        bare = cls(observations, held_out, axes, likelihood, Trend((), (), size, size), np.empty(0), sphere)
        bare = replace(bare, likelihood=family.link, family=family) if family else bare
        return bare.with_trend("constant" if settings.trend == "auto" else settings.trend)

    def with_trend(self, kind: str) -> "Regression":
        training = self.training
        # A rare category may lie wholly outside the training rows. It is then predicted as the commonest.
        rare = {column for name, own in training.categories.items() for column in indicator_names(name, own)}
        seen = {name: column for name, column in training.covariates.items() if name not in rare or column.any()}
        trend = Trend.of(kind, self.places(training.sites), seen)
        if len(training) < len(trend.terms) + FEWEST_ROWS - 1:
            raise InputError(
                f"{len(training)} observations are too few for a trend of {len(trend.terms)} terms. "
                "Choose a simpler trend or fewer covariates."
            )
        if self.family:
            check_separation(self.family, training, trend.design(self.places(training.sites), training.covariates))
        return replace(self, trend=trend).with_likelihood(self.likelihood, self.stand_ins)

    def with_likelihood(self, likelihood: Likelihood, stand_ins: Array | None = None) -> "Regression":
        training = self.training
        design, values = self.design(training.sites, training.covariates), self._latent(training, likelihood)
        offset = np.linalg.lstsq(design, values)[0]
        if np.std(values - design @ offset) <= 1e-9 * np.std(values):
            raise InputError(
                f"The trend and covariates explain {training.value_name!r} exactly, so there is no field left to "
                "fit. Choose a simpler trend, and check that no covariate is a copy of the values."
            )
        return replace(self, likelihood=likelihood, offset=offset, stand_ins=stand_ins)

    @cached_property
    def training_rows(self) -> Array:
        return np.delete(np.arange(len(self.held_out)), np.append(np.flatnonzero(self.held_out), self.wild))

    @property
    def training(self) -> Observations:
        return (
            self.observations.subset(self.training_rows) if self.held_out.any() or len(self.wild) else self.observations
        )

    @property
    def axis_names(self) -> list[str]:
        names = [self.observations.frame.names[axis] for axis in self.axes]
        return [*names[:2], *["outward"] * self.on_sphere, *names[2:]]

    def places(self, sites: Array) -> Array:
        """The model's own coordinates of `sites`, which are like those of the observations."""
        places, projection = sites[:, self.axes], self.observations.frame.projection
        return np.hstack([projection.on_sphere(places), places[:, 2:]]) if projection and self.on_sphere else places

    def design(self, sites: Array, covariates: Mapping[str, Array]) -> Array:
        return self.trend.design(self.places(sites), covariates)

    def errors_of(self, observations: Observations) -> Array | None:
        """Known errors' sds, on the modelled scale. A held-out value beyond the limits has that of the nearest."""
        if observations.errors is None:
            return None
        values, fitted = observations.values, self.observations.values[self.training_rows]
        nearest = np.where(self.likelihood.sides(values), values.clip(fitted.min(), fitted.max()), values)
        return self.likelihood.transform_errors(nearest, observations.errors)

    @property
    def indirect(self) -> Array:
        """Which training values are no measurement of the field, and need a stand-in."""
        return (self.likelihood.sides(self.training.values) != 0) | bool(self.family)

    @cached_property
    def mapped(self) -> Observations:
        """The observations in the maps' own terms: each count over its exposure or its trials."""
        seen = self.observations
        if not self.family:
            return seen
        name = f"{self.family.quantity} of {seen.value_name}"
        attributes = seen.attributes | {"units": "", "subject": f"the {name}"}
        return replace(seen, values=seen.values / seen.sizes, value_name=name, attributes=attributes)

    def arrays(self) -> tuple[Array, Array, Array, Noise]:
        """The sites, values, design and noise of a `Problem`."""
        training = self.training
        design = self.design(training.sites, training.covariates)
        values, errors = self._latent(training, self.likelihood), self.errors_of(training)
        known = None if errors is None else errors**2
        if self.stand_ins is not None:
            indirect = self.indirect
            values, known = values.copy(), np.zeros(len(values)) if known is None else known
            values[indirect], known[indirect] = self.stand_ins
        sites, offset = np.ascontiguousarray(self.places(training.sites), float), design @ self.offset
        family = self.family
        counts = Counts(family, training.values, training.sizes, offset, self.dispersion) if family else None
        return sites, values - offset, design, Noise(known, counts=counts)

    def _latent(self, training: Observations, likelihood: Likelihood) -> Array:
        values = training.values
        return self.family.crude(values, training.sizes) if self.family else likelihood.transform(values)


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
