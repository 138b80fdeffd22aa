"""One method's result in a comparison."""

from dataclasses import dataclass, field, replace
from typing import Any

from fgp_explorer.errors import UNCONVERGED, RunWarning
from fgp_explorer.evaluation.comparison.settings import METHODS
from fgp_explorer.inference.warnings import DENSE_HINT
from fgp_explorer.models.nonstationary.maps import IN_USE
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.dense_surface import DenseSurface

# The chains are short by design, and the table gives their ESS and R-hat. Beyond these, a row is also warned of.
ROUGH_ESS, ROUGH_R_HAT = 40, 1.05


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
    recipe: Any = None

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
        warnings.append(
            RunWarning(f"Not converged ({state}): take more draws before you quote its parameters.", UNCONVERGED)
        )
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
    if lattice and run.settings.method != "hmc":
        words.append(run.settings.method)
    return ", ".join(words)
