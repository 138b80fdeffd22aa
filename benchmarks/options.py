"""What the command line tells every benchmark."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.isolation import Unavailable


@dataclass(frozen=True)
class Options:
    data: Path | None
    quick: bool
    training_only: bool
    peer_python: str
    pymc_seconds: float
    gpboost_seconds: float
    chains: int | None
    draws: int | None
    jobs: int
    seeds: int
    surfaces: str

    def file(self, name: str) -> Path:
        if self.data is None or not (self.data / name).is_file():
            raise Unavailable(f"It needs {name}. Name its folder with --data.")
        return self.data / name

    def timed(self, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings of a fit whose time is a target: only --quick shortens it."""
        if not self.quick:
            return settings
        method = {} if settings.get("model", "stationary") == "stationary" else {"method": "mode", "components": 2}
        return settings | method | {"chains": 1, "draws": 12}

    def untimed(self, settings: dict[str, Any]) -> dict[str, Any]:
        effort = {"chains": self.chains, "draws": self.draws}
        return self.timed(settings) | {name: count for name, count in effort.items() if count}
