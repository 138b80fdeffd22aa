"""What a fit with further variables cannot be combined with. Each refusal names the nearest that works."""

from fgp_explorer.data.count_checks import family_of
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.inference.kernel_choice import usual_kernel
from fgp_explorer.registry import KERNELS
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.kernels.learned import Learned


def check_further(observations: Observations, settings: FitSettings, sets_lattice: bool) -> None:
    if not observations.further:
        return
    kernels = [KERNELS[name] for name in (*settings.kernel.split("+"), settings.time_kernel) if name in KERNELS]
    obstacles = (
        (
            family_of(observations, settings),
            "counts",
            "Set likelihood to gaussian with no exposure or trials, or make them covariates",
        ),
        (settings.model != "stationary", f"a {settings.model}", "Fit the stationary model"),
        (settings.only_by("solves"), f"the method {settings.method}", "Use the method auto"),
        (settings.algebra not in ("auto", "dense", "neighbours"), f"{settings.algebra} algebra", "Set algebra to auto"),
        (settings.interaction, "a space-time interaction", "Turn it off"),
        (sets_lattice, "a lattice", "Leave threshold, spacing, margin and misaligned at their defaults"),
        (any(isinstance(own, Learned) for own in kernels), "a learned spectrum", f"Use the kernel {usual_kernel()}"),
    )
    for stands, what, remedy in obstacles:
        if stands:
            raise InputError(f"Further variables cannot be fitted with {what}. {remedy}, or leave them out.")
