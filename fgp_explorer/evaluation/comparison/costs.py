"""What a method will cost, from counts of its operations and before it starts.

The rates are those of one ordinary core, and fixed, so that the same data and settings always skip the same methods.
"""

from dataclasses import dataclass

from fgp_explorer.evaluation.comparison.baselines import expected_evaluations
from fgp_explorer.evaluation.comparison.settings import METHODS
from fgp_explorer.inference.memory import LIBRARY_BYTES, peak_bytes
from fgp_explorer.inference.planning import Plan

OPERATIONS_A_SECOND = 5e10
KERNEL_VALUES_A_SECOND = 6e7
WAVES_A_SECOND = 1.2e6  # through one step of HMC, with all its solves
WARM_UP = 25


@dataclass(frozen=True)
class Cost:
    seconds: float
    bytes: float
    """At the peak, of the whole process."""


def estimate_cost(method: str, plan: Plan, knots: int) -> Cost:
    if METHODS[method].spectral:
        needed = peak_bytes(plan)  # first: it refuses a lattice that is too large to list
        return Cost(_spectral_seconds(plan), needed)
    sites, dimensions = plan.problem.sites.shape
    kernels = sum(map(len, plan.problem.covariance.terms))
    if method == "gpp":
        knots = min(knots, sites)
        values, operations, held = sites * knots, 3 * sites * knots**2, 4 * sites * knots
    else:
        values, operations, held = sites**2 // 2, sites**3 // 3, sites**2 * (dimensions + 3)
    each = 3e-4 + values * kernels / KERNEL_VALUES_A_SECOND + operations / OPERATIONS_A_SECOND
    awkward = 2 if method == "gpp" else 1  # its posterior is far from the first estimate, and from a Gaussian
    return Cost(awkward * each * expected_evaluations(plan), LIBRARY_BYTES + 8 * held)


def _spectral_seconds(plan: Plan) -> float:
    settings = plan.settings
    assert settings.draws
    waves = plan.waves.size if settings.threshold else plan.lattice.cells
    step = 1e-3 + (waves + len(plan.problem.values)) / WAVES_A_SECOND
    if plan.lattice.dimensions == 3 and not plan.lattice.gridded:  # the non-uniform FFT works on a far larger grid
        step = 0.02 + 2 * step
    steps = settings.chains * (settings.draws / 3 if settings.holds_mode else WARM_UP + settings.draws)
    if settings.model == "stationary":
        return step * (20 + steps * settings.samplers()[0].relative_cost)
    return (0.01 + 4 * step) * settings.components * (35 + steps * (1.4 if settings.model == "mixture" else 1))


def rough_duration(seconds: float) -> str:
    """To one digit or two, which is all that an estimate is worth."""
    for unit, size, most in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48), ("days", 86_400, 730)):
        if (count := seconds / size) < most:
            return f"{max(round(count), 1) if count < 10 else 5 * round(count / 5)} {unit}"
    return f"{float(f'{seconds / 31_557_600:.1g}'):,.0f} years"
