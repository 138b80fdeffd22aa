"""The methods that can be compared.

What to compare, and how much work each method gets.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import param

from fgp_explorer.errors import InputError
from fgp_explorer.settings import Settings

USUAL_HOLDOUT = 0.2
# The fit settings that a comparison decides for itself.
OVERRULED = ("model", "algebra", "chains", "draws", "ess", "max_draws")


@dataclass(frozen=True)
class Method:
    title: str
    description: str
    model: str = "stationary"
    spectral: bool = True


METHODS = {
    "dense-ml": Method("Dense maximum likelihood", "The exact GP at its likeliest parameters.", spectral=False),
    "dense-bayes": Method("Dense full Bayes", "The exact GP, with its parameters sampled.", spectral=False),
    "gpp": Method("Predictive process", "The field kriged from a few knots, and sampled.", spectral=False),
    "fgp-full": Method("FGP, untruncated", "Every frequency of the lattice."),
    "fgp": Method("FGP, truncated", "The frequencies above the threshold."),
    "fgp-auto": Method("FGP, own kernel", "Truncated, with the kernel or the sum of kernels that suits it best."),
    "mixture": Method("Mixture", "The paper's non-stationary FGP: each place picks one spectrum.", "mixture"),
    "blend": Method("Blend", "Non-stationary: each place mixes the spectra smoothly.", "blend"),
}
STATIONARY_METHODS = ("dense-ml", "dense-bayes", "gpp", "fgp-full", "fgp")
CHANGING_METHODS = ("gpp", "fgp", "fgp-auto", "mixture", "blend")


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
