"""Clean observations: what every reader and simulator produces, and every fit takes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.categories import indicator_names
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.further import Further
from fgp_explorer.data.rasters import Raster
from fgp_explorer.errors import InputError
from fgp_explorer.settings import FitSettings

SIMULATED_TIME_KERNEL = "se"
SIDE_COLUMNS = ("errors", "exposure", "trials")


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulator knows. `surface` and `local_range` lie on the grid `axes`, indexed [x, y, ...]."""

    kernel: str
    parameters: dict[str, float]
    axes: tuple[Array, ...]
    surface: Array
    local_range: Array | None = None

    def comparable_with(self, settings: FitSettings) -> dict[str, float]:
        """Another kernel's range and variance mean something else, so the simulator's are no truth for them."""
        if settings.of_scale:
            return {}
        same = settings.kernel == self.kernel and settings.model == "stationary"
        comparable = {"noise": True, "range_time": same and settings.time_kernel == SIMULATED_TIME_KERNEL}
        return {name: value for name, value in self.parameters.items() if comparable.get(name, same)}


@dataclass(frozen=True, eq=False)
class Observations:
    """Finite values at sites, from `read`, `read_example` or `simulate`.

    Attributes
    ----------
    sites
        (n, d), in the model's coordinates: longitude and latitude are projected to km, and dates are numbers.
    values, value_name
        The values, (n,), and their column's name.
    covariates
        Each by name, (n,). A column of words becomes one of 0 and 1 for each category but the commonest: `soil=peat`.
    errors
        The known sd of each value's error, (n,), or None.
    exposure, trials
        For counts, what each was counted in or out of, (n,), or None. A column of yes and no has one trial in a row.
    notes
        What was guessed or dropped in the reading.
    truth
        For a simulation, its `kernel` and `parameters`, and its `surface` and `local_range` on the grid `axes`.
    """

    sites: Array
    values: Array
    frame: Frame
    value_name: str = "value"
    covariates: dict[str, Array] = field(default_factory=dict)
    errors: Array | None = None
    """The known standard deviation of each value's error, on top of the fitted noise."""
    notes: tuple[str, ...] = ()
    """What the user should know about the reading, such as rows dropped and why."""
    truth: Truth | None = None
    attributes: dict[str, str] = field(default_factory=dict)
    """What exports repeat of the file: the value's `units`, and whether the third axis is `positive` up or down."""
    categories: dict[str, list[str]] = field(default_factory=dict)
    """Of each covariate of words, the commonest first. `covariates` has a column for each of the others."""
    rasters: dict[str, Raster] = field(default_factory=dict)
    """The covariates that are known between the sites too."""
    further: Further | None = None
    """The variables that were read `with_` the value."""
    rows: pd.Index | None = None
    """Where each stands in its source, by a number that its name says the meaning of: line, row, feature or cell."""
    exposure: Array | None = None
    trials: Array | None = None

    @property
    def sizes(self) -> Array:
        """Of counts: their exposure or their trials, or else 1."""
        return next((own for own in (self.exposure, self.trials) if own is not None), np.ones(len(self)))

    @property
    def side_columns(self) -> dict[str, Array]:
        """Those that say how each value was measured, by their attributes' names."""
        return {name: own for name in SIDE_COLUMNS if (own := getattr(self, name)) is not None}

    @property
    def further_names(self) -> tuple[str, ...]:
        return self.further.names if self.further else ()

    @property
    def all_sites(self) -> Array:
        """With the further variables', which a map covers too."""
        return np.vstack([self.sites, self.further.sites[self.further.beside < 0]]) if self.further else self.sites

    @property
    def measurements(self) -> int:
        """Of all the variables."""
        return len(self) + (int(np.isfinite(self.further.values).sum()) if self.further else 0)

    def variable(self, name: str) -> tuple["Observations", Array]:
        """A further one by itself, and a number for each of its rows: that of the value's in the same row, if any."""
        further = self.further
        assert further is not None
        known = np.flatnonzero(np.isfinite(values := further.values[:, further.names.index(name)]))
        lines = None if self.rows is None else pd.Index(further.lines[known], name=self.rows.name)
        own = Observations(further.sites[known], values[known], self.frame, name, rows=lines)
        return own, np.where(further.beside[known] < 0, len(self) + known, further.beside[known])

    def place_of(self, row: int) -> str:
        """As the user counts, such as `line 93`."""
        return f"observation {row + 1}" if self.rows is None else f"{self.rows.name} {self.rows[row]}"

    @property
    def covariate_columns(self) -> list[str]:
        """Those that points to predict at must have, by the user's own names."""
        words = {column: name for name, own in self.categories.items() for column in indicator_names(name, own)}
        return list(dict.fromkeys(words.get(name, name) for name in self.covariates if name not in self.rasters))

    def rasters_at(self, sites: Array) -> dict[str, Array]:
        return {name: raster.at(self.frame, sites) for name, raster in self.rasters.items()}

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        others = f", with {', '.join(self.further_names)}" * bool(self.further)
        return f"<Observations: {len(self):,} of {self.value_name} at {', '.join(self.frame.names)}{others}>"

    def subset(self, rows: Array) -> "Observations":
        """The observations in some rows.

        Parameters
        ----------
        rows
            Their numbers, or a mask, (n,).

        Examples
        --------
        >>> data = fgp_explorer.simulate("paper-1d", points=60)
        >>> len(data.subset(np.arange(10)))
        10
        """
        try:
            (_,) = (rows := np.arange(len(self))[rows]).shape
        except (IndexError, ValueError, TypeError):
            raise InputError(f"rows must list row numbers below {len(self):,}, or true or false for each.") from None
        return replace(
            self,
            sites=self.sites[rows],
            values=self.values[rows],
            further=self.further and self.further.without_rows_but(rows, len(self)),
            covariates={name: column[rows] for name, column in self.covariates.items()},
            **{name: column[rows] for name, column in self.side_columns.items()},  # type: ignore[arg-type]
            rows=None if self.rows is None else self.rows[rows],
        )

    def to_dataframe(self) -> pd.DataFrame:
        """The coordinates as given, the value, the covariates and any `error`, `exposure` or `trials`.

        Examples
        --------
        >>> data = fgp_explorer.simulate("paper-1d", points=60)
        >>> list(data.to_dataframe())
        ['x', 'value']
        """
        beside = {name.replace("errors", "error"): column for name, column in self.side_columns.items()}
        columns = beside | {self.value_name: self.values} | self.covariates
        for name, categories in self.categories.items():
            chosen = [np.full(len(self), 0.5), *map(columns.pop, indicator_names(name, categories))]
            columns[name] = np.array(categories, object)[np.argmax(chosen, axis=0)]
        table = self.frame.to_table(self.sites).assign(**columns)
        return self.further.added_to(table, self.frame) if self.further else table
