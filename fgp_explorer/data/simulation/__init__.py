"""Simulated fields, whose truth is known."""

from fgp_explorer.data.simulation.presets import PRESETS, Preset
from fgp_explorer.data.simulation.settings import SimulationSettings
from fgp_explorer.data.simulation.simulator import exact_covariance, simulate, simulate_from

__all__ = ["PRESETS", "Preset", "SimulationSettings", "exact_covariance", "simulate", "simulate_from"]
