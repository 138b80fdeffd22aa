"""The figures printed in Tables 1 and 2 of Duan, Wang and Szczesniak, and the simulations that they belong to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.settings import FitSettings

PRINTED_KNOTS = 64


@dataclass(frozen=True)
class PaperTable:
    number: int
    title: str
    preset: str
    kernel: str
    model: str
    """The model that suits its data."""
    printed: Mapping[str, Mapping[str, str]]
    """By method and quantity. They are text, so that they stay as printed and cannot pass for results."""
    remarks: tuple[str, ...]
    """Why ours differ."""

    def figures(self, method: str, knots: int) -> Mapping[str, str]:
        return {} if method == "gpp" and knots != PRINTED_KNOTS else self.printed.get(method, {})


def _estimates(*figures: str) -> dict[str, str]:
    return dict(zip(("range", "variance", "noise", "seconds"), figures, strict=True))


def _scores(*figures: str) -> dict[str, str]:
    return dict(zip(("range", "rmse", "mad", "seconds"), figures, strict=True))


_TIMES = "The paper's times are of other code on another machine, with chains of a length that it does not give."
_FIRST = (
    "Ours is another random field, and some of its 2,500 points are held out: the paper fits them all, and prints no "
    "RMSE or MAD here. The range and the variance are defined as in the paper.",
    "The σ² of the paper's FGP is one of two terms that are identified only as a sum. Our noise is that sum.",
)
TABLES = (
    PaperTable(
        1,
        "Table 1, squared exponential",
        "paper",
        "se",
        "stationary",
        {
            "dense-ml": _estimates("6.98 (0.23)", "100.70 (14.57)", "1.00 (0.44)", "759"),
            "dense-bayes": _estimates("2.87 (0.49)", "103.25 (6.68)", "0.96 (0.11)", "2103"),
            "gpp": _estimates("2.66 (0.50)", "105.95 (7.71)", "1.52 (0.28)", "257"),
            "fgp-full": _estimates("4.83 (0.08)", "98.79 (8.80)", "0.50 (0.13)", "237"),
            "fgp": _estimates("4.87 (0.17)", "95.79 (6.80)", "0.53 (0.12)", "40"),
        },
        (
            *_FIRST,
            "The paper's other methods met singular matrices, and it cut the range's prior for the Bayesian two. "
            "Ours need no such cut, and the dense ones should agree with the FGP. "
            "The paper's 6.98 is also near √2 × 5, the same range for a kernel written exp(−r²).",
            _TIMES,
        ),
    ),
    PaperTable(
        1,
        "Table 1, Matérn 3/2",
        "paper-matern32",
        "matern32",
        "stationary",
        {
            "dense-ml": _estimates("4.78 (0.23)", "86.56 (10.54)", "1.1 (0.51)", "547"),
            "dense-bayes": _estimates("4.85 (0.50)", "82.33 (26.67)", "0.93 (0.10)", "31359"),
            "gpp": _estimates("7.46 (0.47)", "127.95 (6.71)", "1.16 (0.84)", "605"),
            "fgp-full": _estimates("5.01 (0.10)", "98.00 (16.50)", "0.60 (0.21)", "277"),
        },
        (*_FIRST, "The paper prints no truncated FGP: on its lattice the threshold drops nothing.", _TIMES),
    ),
    PaperTable(
        2,
        "Table 2",
        "pintore-holmes",
        "se",
        "blend",
        {
            "gpp": _scores("3.56 (1.20)", "10.20", "6.96", "291"),
            "fgp": _scores("2.15 (0.15)", "4.96", "3.75", "247"),
            "mixture": _scores("2.78 (0.05), 1.55 (0.03), 1.20 (0.08)", "1.81", "1.62", "300"),
        },
        (
            "Ours is another random field with the paper's range surface. The paper gives no sites, variance or noise "
            "for it: we take a 100 × 100 grid, 100 and 1. So compare the order of the errors, and not their sizes.",
            "The paper gives no formula for its MAD, a “median absolute deviation”. Ours is the median absolute "
            "error, unscaled, so the two may not be alike.",
            "Expect a far smaller gain than the paper's 4.96 to 1.81: a well-fitted stationary FGP is already near "
            "kriging with the true covariance.",
            _TIMES,
        ),
    ),
)


def set_up_table(number: Any, settings: FitSettings) -> tuple[SimulationSettings, FitSettings]:
    """The table's simulation with the fit's seed, and `settings` with its kernel, its isotropy and its model."""
    tables = [table for table in TABLES if str(table.number) == str(number)]
    if not tables:
        raise InputError(f"table cannot be {number!r}. Use 1 or 2.")
    for table in tables:
        if settings.kernel in ("auto", table.kernel):
            simulation = SimulationSettings.of(table.preset, seed=settings.seed)
            anisotropy = "none" if settings.anisotropy == "auto" else settings.anisotropy
            return simulation, settings.replace(kernel=table.kernel, model=table.model, anisotropy=anisotropy)
    kernels = " or ".join(table.kernel for table in tables)
    raise InputError(f"The paper's Table {number} has no {settings.kernel} kernel. Use {kernels}, or leave it out.")


def table_of(simulation: SimulationSettings | None, settings: FitSettings) -> PaperTable | None:
    """The table with this simulation, whatever its seed, if `settings` also give its parameters the same meaning."""
    if (
        simulation is None
        or settings.of_scale
        or settings.anisotropy not in ("auto", "none")
        or settings.time_kernel != "auto"
    ):
        return None
    for table in TABLES:
        same = simulation.preset == table.preset and set(simulation.changes()) <= {"seed"}
        if table.number == 1 and simulation.preset in ("paper", "paper-matern32"):  # either can take the other's kernel
            same = simulation.kernel == table.kernel and set(simulation.changes()) <= {"seed", "kernel"}
        if same and settings.kernel == table.kernel:
            return table
    return None
