"""The table of a comparison, finished or not."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from fgp_explorer.data.column_names import distinct_names
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError, RunWarning
from fgp_explorer.evaluation.comparison.paper import PaperTable
from fgp_explorer.evaluation.comparison.rows import Row
from fgp_explorer.evaluation.comparison.settings import CompareSettings
from fgp_explorer.inference.planning import Plan

SCORES = ("rmse", "mad", "crps", "coverage")
ENDINGS = {"mean": "", "sd": "_sd"}


@dataclass(frozen=True, eq=False)
class Comparison:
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
        """Plain values, ready for JSON. Nothing under `paper` is computed."""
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
        """A row for each method, with what was computed here."""
        records, names = {}, self.parameter_names
        for method, row in self.rows.items():
            estimates = row.figures.get("parameters", {})
            record = {name + end: estimates.get(name, {}).get(key) for name in names for key, end in ENDINGS.items()}
            record |= {name: row.figures.get(name) for name in (*SCORES, "seconds", "ess_bulk", "r_hat")}
            records[method] = record
        table = pd.DataFrame.from_dict(records, orient="index", dtype=float).rename_axis("method")
        return table.assign(**{key: [getattr(row, key) for row in self.rows.values()] for key in ("status", "reason")})

    def predict(self, at: Any = None, **options: Any) -> Any:
        """As `Run.predict`, by each method that finished: one table with a `method` column, or one Dataset with
        that dimension. The fits have not seen the held-out rows.
        """
        self.check_any_finished()
        made = {method: row.run.predict(at, **options) for method, row in self.rows.items() if row.run}
        first = next(iter(made.values()))
        taken = list(first.variables if at is None else first.columns)
        name = distinct_names([*map(str, taken), "method"])[-1]
        if at is not None:
            tables = [table.assign(**{name: method}) for method, table in made.items()]
            return pd.concat(tables, join="inner", ignore_index=True)
        own = ["local_range", "weights", "component"]
        surfaces = [surface.drop_vars(own, errors="ignore") for surface in made.values()]
        return xr.concat(surfaces, name, join="exact").assign_coords({name: list(made)})
