"""A comparison's results, finished or not: each method's row, the table, and two methods against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.observations import Observations
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.errors import UNCONVERGED, InputError, RunWarning
from fgp_explorer.evaluation.comparison.paper import PaperTable
from fgp_explorer.evaluation.comparison.settings import METHODS, CompareSettings
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.warnings import DENSE_HINT
from fgp_explorer.models.nonstationary.report import IN_USE
from fgp_explorer.results.maps.layers import LATER_LAYERS
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Data, Run
from fgp_explorer.results.scores import crps
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.settings import FitSettings, takes_settings

# The chains are short by design, and the table gives their ESS and R-hat. Beyond these, a row is also warned of.
ROUGH_ESS, ROUGH_R_HAT = 40, 1.05

SCORES = ("rmse", "mad", "crps", "coverage")
ENDINGS = {"mean": "", "sd": "_sd"}

FEWEST_FOR_A_VERDICT = 10


@dataclass(frozen=True, eq=False)
class Row:
    """`status` is done, with a `run`; or else waiting, running, skipped, failed or stopped, with a `reason` if any."""

    method: str
    status: str = "waiting"
    reason: str = ""
    run: Run | None = None
    prediction: Predictive | None = None
    """Of the held-out rows."""
    figures: dict[str, Any] = field(default_factory=dict)
    recipe: tuple[object, ...] = ()

    @property
    def title(self) -> str:
        return METHODS[self.method].title

    def summary(self) -> dict[str, Any]:
        return {"status": self.status, **({"reason": self.reason} if self.reason else {}), **self.figures}


def finished_row(method: str, run: Run) -> Row:
    """It predicts the held-out rows, which can take a second."""
    summary, kept = run.summary(), run
    if isinstance(run.field.surface, DenseSurface):  # a copy without the n² lags that it has just cached
        kept = replace(run, field=replace(run.field, surface=replace(run.field.surface)))
    estimates = summary["parameters"].values()
    sizes, r_hats = ([own[key] for own in estimates] for key in ("ess_bulk", "r_hat"))
    judged = None not in (*sizes, *r_hats)
    ess, r_hat = (min(sizes), max(r_hats)) if judged else (None, None)
    # A comparison sets the algebra itself, and would refuse that remedy.
    warnings = [
        RunWarning(text.replace(DENSE_HINT, ""), text.code) for text in run.warnings if text.code != UNCONVERGED
    ]
    if not run.settings.holds_mode and (not judged or min(sizes) < ROUGH_ESS or max(r_hats) > ROUGH_R_HAT):
        state = f"ESS {ess:.0f}, R-hat {r_hat:.2f}" if judged else "too few draws to judge"
        text = f"Not converged ({state}): take more draws before you quote its parameters."
        warnings.append(RunWarning(text, UNCONVERGED))
    figures = {
        "description": _description(method, run),
        "kernel": summary["kernel"],
        "parameters": summary["parameters"],
        **({"components": _in_use(summary["components"])} if "components" in summary else {}),
        **{name: value for name, value in summary["holdout"].items() if name != "count"},
        "seconds": summary["seconds"],
        "ess_bulk": ess,
        "r_hat": r_hat,
        "warnings": warnings,
    }
    return Row(method, "done", "", kept, run.held_out_prediction, figures)


def _in_use(components: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [component for component in components if component["share"]["mean"] >= IN_USE]


def _description(method: str, run: Run) -> str:
    words, lattice = [run.report["kernel"]] * (method == "fgp-auto"), run.report["lattice"]
    if "knots" in run.report:
        words.append(f"{run.report['knots']:,} knots")
    elif lattice:
        kept, whole = lattice["frequencies_kept"], lattice["frequencies"]
        words.append(f"all {kept:,} waves" if kept == whole else f"{kept:,} of {whole:,} waves")
    if lattice and run.settings.method != FitSettings().stepping_method:
        words.append(run.settings.method)
    return ", ".join(words)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    observations
        The data, held-out rows included.
    warnings
        Those of every method's fit, each after the method's title.
    """

    plan: Plan
    """What the methods share."""
    choices: CompareSettings
    rows: Mapping[str, Row]
    paper: PaperTable | None = None
    """Only if the data are that table's simulation."""

    def __repr__(self) -> str:
        return f"<Comparison: {', '.join(f'{method} {row.status}' for method, row in self.rows.items())}>"

    @property
    def observations(self) -> Observations:
        return self.plan.regression.observations

    @property
    def finished(self) -> dict[str, Row]:
        return {method: row for method, row in self.rows.items() if row.run}

    @property
    def parameter_names(self) -> list[str]:
        """Those of the whole covariance, in the paper's order. A sum's terms are only in the `summary`."""
        names = [name for row in self.finished.values() for name in row.figures["parameters"]] or ["range"]
        ranges = [name for name in dict.fromkeys(names) if name.startswith(("range", "angle", "c_", "kappa"))]
        terms = tuple(f"_{number}" for number in "123" if f"variance_{number}" in names)
        return [*(name for name in ranges if not name.endswith(("_low", "_high", *terms))), "variance", "noise"]

    @property
    def truth(self) -> dict[str, float]:
        """The simulator's parameters, as far as they mean what the fitted ones do."""
        truth, in_time = self.observations.truth, self.plan.problem.covariance.time_kernel or "auto"
        return (
            truth.comparable_with(self.plan.settings.replace(model="stationary", time_kernel=in_time)) if truth else {}
        )

    @property
    def warnings(self) -> list[RunWarning]:
        return [text.after(f"{row.title}:") for row in self.finished.values() for text in row.figures["warnings"]]

    def check_any_finished(self) -> None:
        if not self.finished:
            reasons = " ".join(f"{row.title}: {row.reason or row.status}" for row in self.rows.values())
            raise InputError(f"No method could be fitted. {reasons}")

    def printed(self, method: str) -> Mapping[str, str]:
        return self.paper.figures(method, self.choices.knots) if self.paper else {}

    def with_row(self, row: Row) -> "Comparison":
        return replace(self, rows={**self.rows, row.method: row})

    def stopped(self) -> "Comparison":
        left = {name: Row(name, "stopped") for name, row in self.rows.items() if row.status in ("waiting", "running")}
        return replace(self, rows={**self.rows, **left})

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Those under `paper` are as printed there, and not computed.

        Examples
        --------
        >>> data = fgp_explorer.simulate("paper-1d", points=60)
        >>> comparison = fgp_explorer.compare(data, kernel="se", methods="dense-ml")
        >>> summary = comparison.summary()
        >>> summary["observations"], summary["held_out"], list(summary["methods"])
        (48, 12, ['dense-ml'])
        """
        held_out, settings = self.plan.regression.held_out, self.plan.settings
        summary = {
            "observations": int((~held_out).sum()),
            "held_out": int(held_out.sum()),
            "kernel": settings.kernel,
            "time_kernel": self.plan.problem.covariance.time_kernel,
            "trend": settings.trend,
            "transform": settings.transform,
            "truth": self.truth,
            "methods": {method: row.summary() for method, row in self.rows.items()},
        }
        if self.paper:
            printed = {method: dict(figures) for method in self.rows if (figures := self.printed(method))}
            summary["paper"] = {"table": self.paper.number, "printed": printed, "remarks": list(self.paper.remarks)}
        return summary

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each method, with its estimates, scores and time.

        Examples
        --------
        >>> data = fgp_explorer.simulate("paper-1d", points=60)
        >>> comparison = fgp_explorer.compare(data, kernel="se", methods="dense-ml")
        >>> comparison.to_dataframe().loc["dense-ml", "status"]
        'done'
        """
        records, names = {}, self.parameter_names
        for method, row in self.rows.items():
            estimates = row.figures.get("parameters", {})
            record = {name + end: estimates.get(name, {}).get(key) for name in names for key, end in ENDINGS.items()}
            record |= {name: row.figures.get(name) for name in (*SCORES, "seconds", "ess_bulk", "r_hat")}
            records[method] = record
        table = pd.DataFrame.from_dict(records, orient="index", dtype=float).rename_axis("method")
        return table.assign(**{key: [getattr(row, key) for row in self.rows.values()] for key in ("status", "reason")})

    @takes_settings(PredictSettings, ReadSettings)
    def predict(self, at: Data | None = None, **options: Any) -> pd.DataFrame | xr.Dataset:
        """As `Run.predict`, by each method that finished. The fits have not seen the held-out rows.

        Parameters
        ----------
        at
            The points, as anything that `read` takes, with any covariates. By default, a grid over the data.

        Returns
        -------
        DataFrame or Dataset
            One table with a `method` column; or, without `at`, one surface with that dimension.

        Examples
        --------
        >>> data = fgp_explorer.simulate("paper-1d", points=60)
        >>> comparison = fgp_explorer.compare(data, kernel="se", methods="dense-ml")
        >>> list(comparison.predict({"x": [10, 20]})["method"])
        ['dense-ml', 'dense-ml']
        """
        self.check_any_finished()
        made: dict[str, Any] = {method: row.run.predict(at, **options) for method, row in self.rows.items() if row.run}
        first = next(iter(made.values()))
        taken = list(first.variables if at is None else first.columns)
        name = distinct_names([*map(str, taken), "method"])[-1]
        if at is not None:
            tables = [table.assign(**{name: method}) for method, table in made.items()]
            return pd.concat(tables, join="inner", ignore_index=True)
        own = ["local_range", "weights", "component", *LATER_LAYERS]
        surfaces = [surface.drop_vars(own, errors="ignore") for surface in made.values()]
        return xr.concat(surfaces, name, join="exact").assign_coords({name: list(made)})


@dataclass(frozen=True)
class PairedComparison:
    """A positive gain is the `challenger`'s."""

    holder: Row
    challenger: Row

    @classmethod
    def of(cls, comparison: Comparison, holder: str = "auto", challenger: str = "auto") -> "PairedComparison | None":
        """A side that names no finished method gets the best: stationary against non-stationary, if possible."""
        rows = comparison.finished
        if len(rows) < 2:
            return None
        ranked = sorted(rows, key=lambda method: rows[method].figures["crps"])
        changing = {method: METHODS[method].model != "stationary" for method in ranked}
        if holder not in rows:
            holder = min((method for method in ranked if method != challenger), key=changing.__getitem__)
        if challenger not in rows or challenger == holder:
            challenger = max((method for method in ranked if method != holder), key=changing.__getitem__)
        return cls(rows[holder], rows[challenger])

    @property
    def observations(self) -> Observations:
        assert self.holder.run
        return self.holder.run.observations

    @cached_property
    def held_out(self) -> Observations:
        assert self.holder.run
        return self.observations.subset(self.holder.run.field.regression.held_out)

    @cached_property
    def gains(self) -> Array:
        """By how much the challenger's CRPS is lower, at each held-out row."""
        assert self.holder.prediction and self.challenger.prediction
        values = self.held_out.values
        return crps(self.holder.prediction, values) - crps(self.challenger.prediction, values)

    @property
    def error(self) -> float:
        """The mean gain's standard error, with the rows taken as independent."""
        return float(self.gains.std() / np.sqrt(max(len(self.gains) - 1, 1)))

    @property
    def leader(self) -> Row:
        return self.challenger if self.gains.mean() > 0 else self.holder

    @property
    def clear(self) -> bool:
        return len(self.gains) >= FEWEST_FOR_A_VERDICT and abs(self.gains.mean()) > 2 * self.error

    @property
    def neighbours(self) -> int:
        return min(max(round(1.5 * np.sqrt(len(self.gains))), 5), 200, len(self.gains))

    def gain_near(self, sites: Array, axes: list[int]) -> Array:
        """The mean gain of the nearest held-out rows along `axes`: one row's is mostly luck."""
        known, extent = self.held_out.sites[:, axes], np.ptp(self.observations.sites[:, axes], axis=0)
        scale = extent if self.held_out.frame.has_time and sites.shape[1] - 1 in axes else 1.0
        rows = KDTree(known / scale).query(sites[:, axes] / scale, np.arange(self.neighbours) + 1)[1]
        return self.gains[rows].mean(axis=1)
