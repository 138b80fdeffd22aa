"""How long a fit will take, and what would be quicker. It is not in the paper.

Times come from counts of operations. The rates are those of one ordinary core, and fixed, so they are rough.
"""

from dataclasses import dataclass, replace

from fgp_explorer.errors import InputError
from fgp_explorer.inference.blend import MOST_SAMPLED_WORK
from fgp_explorer.inference.local_fit import FITTING_SITES
from fgp_explorer.inference.memory import check_memory
from fgp_explorer.inference.neighbours import MOST_SITES
from fgp_explorer.inference.planning import Plan
from fgp_explorer.models.collapsed import can_collapse
from fgp_explorer.samplers.mode import DRAWS
from fgp_explorer.samplers.surrogate import ROUND, USUAL_ROUNDS
from fgp_explorer.threads import steady_numerics

OPERATIONS_A_SECOND = 5e10
KERNEL_VALUES_A_SECOND = 6e7
WAVES_A_SECOND = 1.2e6  # through one step of HMC, with all its solves
NEIGHBOUR_SITES_A_SECOND = 1.7e5  # through one evaluation, for each kernel
WARM_UP = 25
MODE_STEPS = 20  # the search for the mode costs as much as this many steps of HMC,
MODE_EVALUATIONS = 8  # or this many evaluations for each parameter
BLEND_SITES_A_SECOND = 3e4  # through one step of a blend's chain
BLEND_MODE_STEPS = 55  # its mode costs as many of those,
BLEND_MAP_STEPS = 100  # and its maps at the mode as many steps on the lattice
MIXTURE_DRAWS = 40  # its chains mostly end at their cap, which is about this
SLOW_SECONDS = 60
REMEDIES: dict[str, dict[str, str | None]] = {
    "the method auto": {"method": "auto"},
    "the method mode, which leaves out the parameters' uncertainty": {"method": "mode"},
    "the stationary model": {"model": "stationary", "components": None},
}


@dataclass(frozen=True)
class Forecast:
    """In seconds: until the chains' first step, and from then on."""

    preparing: float
    sampling: float
    quicker: str = ""
    """For a slow fit, a setting that should at least halve the time."""

    @property
    def seconds(self) -> float:
        return self.preparing + self.sampling


@steady_numerics()
def forecast(plan: Plan) -> Forecast:
    own = _forecast(plan)
    for words, change in REMEDIES.items() if own.seconds > SLOW_SECONDS else ():
        try:
            if _forecast(replace(plan, settings=plan.settings.replace(**change))).seconds < own.seconds / 2:
                return replace(own, quicker=words)
        except InputError:
            continue
    return own


def _forecast(plan: Plan) -> Forecast:
    check_memory(plan)  # first: it refuses a lattice that is too large to list
    settings, problem, algebra = plan.settings, plan.problem, plan.algebra[0]
    sites, kernels = len(problem.values), sum(map(len, problem.covariance.terms))
    draws = settings.draws or _usual_draws(plan)
    if settings.model == "blend":
        return _blend(plan, draws)
    if algebra == "dense":
        each = factor_seconds(kernels * sites**2 // 2, sites**3 // 3)
    elif algebra == "kronecker":
        each = factor_seconds(sum(side**2 for side in plan.table.shape), round(plan.table.operations))
    elif algebra != "spectral":
        each = kernels * min(sites, MOST_SITES) / NEIGHBOUR_SITES_A_SECOND
    elif (
        settings.model == "stationary"
        and settings.few_evaluations
        and can_collapse(problem, plan.waves.size, False, True)
    ):
        each = factor_seconds(0, min(plan.waves.size, sites) ** 3 // 3)
    else:
        return on_lattice(plan, draws)
    learned = settings.few_evaluations and not settings.holds_mode
    preparing = each * len(plan.estimate.theta) * (MODE_EVALUATIONS + learned * ROUND * USUAL_ROUNDS)
    sampling = settings.chains * (WARM_UP + draws) * (1e-3 if settings.few_evaluations or settings.holds_mode else each)
    return Forecast(preparing, sampling + (MODE_STEPS * _step_seconds(plan) if algebra == "split" else 0))


def _usual_draws(plan: Plan) -> float:
    """In each chain. They are worth about half their number."""
    settings = plan.settings
    if settings.holds_mode:
        return next(draws for most, draws in DRAWS.items() if len(plan.problem.values) <= most) / settings.chains
    usual = MIXTURE_DRAWS if settings.model == "mixture" else 2 * settings.ess / settings.chains
    return min(usual, settings.max_draws or usual)


def _blend(plan: Plan, draws: float) -> Forecast:
    """Its likelihood is that of neighbours, so only its maps cost what the lattice costs."""
    settings, sites = plan.settings, min(len(plan.problem.values), FITTING_SITES)
    step = 3e-3 + sites / BLEND_SITES_A_SECOND
    too_slow = settings.few_evaluations and not settings.draws and sites * len(plan.estimate.theta) > MOST_SAMPLED_WORK
    if settings.holds_mode or too_slow:
        return Forecast(BLEND_MODE_STEPS * step, BLEND_MAP_STEPS * _step_seconds(plan))
    return Forecast(BLEND_MODE_STEPS * step, settings.chains * (WARM_UP + draws) * step)


def factor_seconds(kernel_values: int, operations: int) -> float:
    """Of one evaluation of a likelihood by a Cholesky factor."""
    return 3e-4 + kernel_values / KERNEL_VALUES_A_SECOND + operations / OPERATIONS_A_SECOND


def on_lattice(plan: Plan, draws: float) -> Forecast:
    """By iterative solves, with so many `draws` in each chain."""
    settings, step = plan.settings, _step_seconds(plan)
    steps = settings.chains * (draws / 3 if settings.holds_mode else WARM_UP + draws)
    if settings.model == "stationary":
        sampler = next(kind for kind in settings.samplers() if kind.algebra != "factor" or settings.only_by("factor"))
        return Forecast(MODE_STEPS * step, step * steps * sampler.relative_cost)
    step = (0.01 + 4 * step) * (settings.components or 3)
    return Forecast(35 * step, step * steps * (1.4 if settings.model == "mixture" else 1))


def _step_seconds(plan: Plan) -> float:
    waves = plan.waves.size if plan.settings.threshold else plan.lattice.cells
    step = 1e-3 + (waves + len(plan.problem.values)) / WAVES_A_SECOND
    scattered_cube = plan.lattice.dimensions == 3 and not plan.lattice.gridded
    return 0.02 + 2 * step if scattered_cube else step  # its non-uniform FFT works on a far larger grid


def rough_duration(seconds: float) -> str:
    """To one digit or two, which is all that an estimate is worth."""
    for unit, size, most in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48), ("days", 86_400, 730)):
        if (count := seconds / size) < most:
            return f"{max(round(count), 1) if count < 10 else 5 * round(count / 5)} {unit}"
    return f"{float(f'{seconds / 31_557_600:.1g}'):,.0f} years"
