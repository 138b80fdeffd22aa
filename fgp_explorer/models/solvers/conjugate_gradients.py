"""Preconditioned conjugate gradients (Hestenes and Stiefel, 1952) for A x = b. They are not in the paper.

They stop when the estimate of (x − A⁻¹b)ᵀ A (x − A⁻¹b) is small, which is the error in the likelihood's bᵀA⁻¹b.
SciPy's stop on the residual's length, which says little here, and do not return the residual. Vectors are flat.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress

# The squared error in the energy norm is twice the error in the log likelihood, whatever the number of sites.
TOLERANCE = 0.01
MOST_ITERATIONS = 3000  # the slowest sound problems take hundreds


def conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    target: Array,
    start: Array | None = None,
    tolerance: float = TOLERANCE,
    most_iterations: int = MOST_ITERATIONS,
    most_residual: float = np.inf,
) -> tuple[Array, Array, int]:
    """Solve A x = target. Returns x, the residual target − A x, and the number of iterations.

    The residual's mean square must also fall below `most_residual`.
    """
    solution = np.zeros_like(target) if start is None else start.copy()
    residual = target.copy() if start is None else target - apply(start)
    direction = precondition(residual)
    size = residual @ direction
    gains: list[float] = []
    while size > 0:
        report_progress()
        image = apply(direction)
        step = size / (direction @ image)
        solution, residual = daxpy(direction, solution, a=step), daxpy(image, residual, a=-step)  # in place
        # Each step lowers the squared error by exactly this much (Hestenes and Stiefel, 1952).
        gains.append(step * size)
        if _error_left(gains) < tolerance and residual @ residual <= most_residual * len(residual):
            break
        if len(gains) >= most_iterations or not step > 0:
            raise np.linalg.LinAlgError("conjugate gradients did not converge")
        smoothed = precondition(residual)
        size, previous = residual @ smoothed, size
        direction = daxpy(direction, smoothed, a=size / previous)
    return solution, residual, len(gains)


def _error_left(gains: list[float]) -> float:
    """The gains still to come, if they keep falling as they have lately; never less than the last ones."""
    span = 1 + len(gains) // 8
    if len(gains) < 2 * span:
        return np.inf
    recent, earlier = sum(gains[-span:]), sum(gains[-2 * span : -span])
    return recent * max(0.25, recent / (earlier - recent)) if recent < earlier else np.inf
