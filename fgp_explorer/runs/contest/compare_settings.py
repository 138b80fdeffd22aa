"""What to compare, and how much work each method gets."""

from collections.abc import Iterable
from typing import Any, Self

import param

from fgp_explorer.errors import InputError
from fgp_explorer.runs.contest.methods import CHANGING_METHODS, METHODS, STATIONARY_METHODS
from fgp_explorer.settings import Settings

USUAL_HOLDOUT = 0.2
# The fit settings that a comparison decides for itself.
OVERRULED = ("model", "algebra", "chains", "draws", "ess", "max_draws")


class CompareSettings(Settings):
    """The kernel, the trend, the priors, the held-out share and the seed are the fit's."""

    methods = param.String(
        default="",
        label="Methods",
        doc=f"Some of {', '.join(METHODS)}, with commas between them; or all. "
        "By default the first five, or those of the paper's table.",
    )
    knots = param.Integer(
        default=64, bounds=(2, 2000), label="Knots", doc="Of the predictive process. The paper has 64."
    )
    chains = param.Integer(default=2, bounds=(1, 16), label="Chains", doc="Of every sampled method.")
    draws = param.Integer(
        default=100,
        bounds=(16, 100_000),
        label="Draws per chain",
        doc="The same for every sampled method, but a quarter as many for a mixture or a blend.",
    )
    time_limit = param.Number(
        default=300,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Time limit, s",
        doc="Skip a method that is expected to take more seconds than this.",
    )

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        """A list may stand for the comma-separated methods."""
        listed = values.get("methods")
        if isinstance(listed, Iterable) and not isinstance(listed, str):
            values = values | {"methods": ",".join(map(str, listed))}
        settings = super().from_dict(values)
        settings.chosen()  # refuse an unknown one before any work
        return settings

    def chosen(self, model: str = "stationary") -> tuple[str, ...]:
        """In the table's order. If none are named, those that suit a field of this `model`."""
        names = self.methods.replace(",", " ").split()
        for name in names:
            if name not in (*METHODS, "all"):
                raise InputError(f"There is no method called {name!r}. Choose from: {', '.join(METHODS)}, or all.")
        usual = STATIONARY_METHODS if model == "stationary" else CHANGING_METHODS
        return tuple(name for name in METHODS if name in names or "all" in names) or usual
