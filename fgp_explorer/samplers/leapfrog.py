"""A Hamiltonian trajectory, for a posterior that is nearly a Gaussian of known covariance R Rᵀ.

    momentum += tan(angle/2) Rᵀ gradient;    position += sin(angle) R momentum;    momentum += tan(angle/2) Rᵀ gradient

That is the leapfrog step, with drift and kick set so that it is exact for the Gaussian, which it turns by `angle`. So
the step is limited only by how far the posterior departs from it, not by the number of unknowns. Positions are (p,).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array

DIVERGED = 1000.0  # the rise in energy at which Stan also gives a trajectory up


@dataclass(frozen=True, eq=False)
class Evaluated:
    position: Array
    log_density: float
    gradient: Array
    detail: Any = None
    """Whatever the next evaluation can start from."""


def trajectory(
    evaluate: Callable[[Array, Evaluated], Evaluated | None],
    start: Evaluated,
    root: Array,
    momentum: Array,
    angle: float,
    steps: int,
) -> tuple[Evaluated, float]:
    """Its end, and the log of Metropolis's ratio, which is −∞ if it diverged.

    `evaluate` takes a position and the last evaluation. Where the position is impossible it gives None or LinAlgError.
    """
    here, before = start, start.log_density - momentum @ momentum / 2
    for _ in range(steps):
        momentum = momentum + math.tan(angle / 2) * (here.gradient @ root)
        try:
            there = evaluate(here.position + math.sin(angle) * (root @ momentum), here)
        except np.linalg.LinAlgError:
            there = None
        if there is None:
            return start, -math.inf
        here, momentum = there, momentum + math.tan(angle / 2) * (there.gradient @ root)
        if not here.log_density - momentum @ momentum / 2 - before > -DIVERGED:
            return start, -math.inf
    return here, here.log_density - momentum @ momentum / 2 - before
