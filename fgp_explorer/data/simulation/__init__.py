"""Simulated fields, whose truth is known."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fgp_explorer.data.simulation.settings import PRESETS, Preset, SimulationSettings

if TYPE_CHECKING:
    from fgp_explorer.data.simulation.simulator import exact_covariance, simulate, simulate_from

__all__ = ["PRESETS", "Preset", "SimulationSettings", "exact_covariance", "simulate", "simulate_from"]


def __getattr__(name: str) -> Any:
    """The command line's help needs the settings, but not SciPy and pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.simulator"), name)
