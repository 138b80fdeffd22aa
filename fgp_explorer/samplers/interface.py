"""What a sampler offers. The caller owns the loop, so pausing, stepping and streaming come free."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from fgp_explorer.arrays import Array


@dataclass(frozen=True, eq=False)
class Draw:
    parameters: Array
    """What the model's `describe` turns into named values."""
    trend: Array
    field: Any
    """What the model's `render` turns into maps, or None if predictions need only the parameters."""
    acceptance: float


class Sampler(Protocol):
    """A sampler holds only what is fixed. All that changes, tuning included, is in the state."""

    @property
    def warmup(self) -> int:
        """The number of steps that tune it, whose draws do not count."""

    @property
    def default_cap(self) -> int:
        """The most draws that a chain takes, unless the user says otherwise."""

    def start(self, rng: np.random.Generator) -> Any:
        """A state away from the mode, so that R-hat can tell whether chains have met."""

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]: ...


def accepts(log_ratio: float, rng: np.random.Generator) -> tuple[bool, float]:
    """The Metropolis decision, and its probability. A ratio that is not a number is refused."""
    probability = float(np.exp(min(0.0, log_ratio))) if not np.isnan(log_ratio) else 0.0
    return bool(rng.random() < probability), probability
