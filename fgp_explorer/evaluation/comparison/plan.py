"""Before a comparison: each method's plan and cost, or the reason why it will be skipped.

Costs come from counts, not timings, so that the same data and settings always skip the same methods.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from fgp_explorer.caps import Caps
from fgp_explorer.data.count_checks import family_of
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.evaluation.comparison.baselines import expected_evaluations
from fgp_explorer.evaluation.comparison.settings import METHODS, OVERRULED, USUAL_HOLDOUT, CompareSettings
from fgp_explorer.inference.duration import factor_seconds, on_lattice, rough_duration
from fgp_explorer.inference.memory import GB, LIBRARY_BYTES, free_bytes, peak_bytes
from fgp_explorer.inference.planning import DENSE_AT_MOST, Plan, plan_fit
from fgp_explorer.results.contents import SETTLED
from fgp_explorer.settings import DEFAULT_THRESHOLD, FitSettings


@dataclass(frozen=True)
class Cost:
    seconds: float
    bytes: float
    """At the peak, of the whole process."""


def estimate_cost(method: str, plan: Plan, knots: int) -> Cost:
    if METHODS[method].spectral:
        needed = peak_bytes(plan)  # first: it refuses a lattice that is too large to list
        return Cost(on_lattice(plan, plan.settings.draws or 0).seconds, needed)
    sites, dimensions = plan.problem.sites.shape
    kernels = sum(map(len, plan.problem.covariance.terms))
    if method == "gpp":
        knots = min(knots, sites)
        values, operations, held = sites * knots, 3 * sites * knots**2, 4 * sites * knots
    else:
        values, operations, held = sites**2 // 2, sites**3 // 3, sites**2 * (dimensions + 3)
    each = factor_seconds(values * kernels, operations)
    awkward = 2 if method == "gpp" else 1  # its posterior is far from the first estimate, and from a Gaussian
    return Cost(awkward * each * expected_evaluations(plan), LIBRARY_BYTES + 8 * held)


@dataclass(frozen=True, eq=False)
class MethodPlan:
    """It has a `plan` and a `cost` unless there is a `refusal`."""

    method: str
    plan: Plan | None = None
    cost: Cost | None = None
    refusal: str = ""
    knots: int | None = None

    @property
    def recipe(self) -> tuple[object, ...]:
        """On the same data, equal recipes fit the same model with the same effort."""
        return self.method, self.plan and self.plan.settings.to_dict(), self.knots


@dataclass(frozen=True, eq=False)
class ComparisonPlan:
    """`plan` has the rows, the trend, the kernel and the first estimate that the methods share."""

    plan: Plan
    by_method: dict[str, MethodPlan]


def shared_settings(settings: FitSettings, choices: CompareSettings) -> FitSettings:
    """A kernel left to the data is chosen for the non-stationary models if any is in, as a sum would hobble them."""
    changing = any(METHODS[method].model != "stationary" for method in choices.chosen(settings.model))
    own = {name: FitSettings.param[name].default for name in OVERRULED}
    own |= {"model": "blend" if changing else "stationary", "chains": choices.chains, "draws": choices.draws}
    return settings.replace(**own, holdout=settings.holdout or USUAL_HOLDOUT)


def plan_comparison(
    observations: Observations, settings: FitSettings, choices: CompareSettings, methods: Iterable[str], caps: Caps
) -> ComparisonPlan:
    """It takes about a second. A fault of the data or the shared settings is raised, and not blamed on a method."""
    if family_of(observations, settings):
        raise InputError("The paper's methods compare measurements, not counts. Use cross-validation, or rank kernels.")
    if observations.further:
        raise InputError("A comparison's methods fit one variable. Leave out the further ones, or cross-validate.")
    shared = shared_settings(settings, choices)
    plan = plan_fit(observations, shared.replace(algebra="spectral"))  # the kernel must suit a lattice
    covariance = plan.problem.covariance
    kernels = {"kernel": covariance.kernel, "time_kernel": covariance.time_kernel or "auto"}
    settled = {name: value for name, value in plan.choice["chosen"].items() if name in SETTLED}
    plan = replace(plan, settings=shared.replace(**kernels, **settled), choice={"chosen": {}, "runners_up": []})
    by_method = {}
    for method in methods:
        try:
            own = _settings_for(method, plan.settings)
            if method == "fgp-auto":
                own_plan = plan_fit(observations, own.replace(kernel="auto", time_kernel=settings.time_kernel))
            else:
                own_plan = replace(plan, settings=own)
            cost = estimate_cost(method, own_plan, choices.knots)
            _check_cost(method, own_plan, cost, choices, caps)
            by_method[method] = MethodPlan(method, own_plan, cost, knots=choices.knots if method == "gpp" else None)
        except InputError as error:
            by_method[method] = MethodPlan(method, refusal=str(error))
    return ComparisonPlan(plan, by_method)


def _settings_for(method: str, shared: FitSettings) -> FitSettings:
    model = METHODS[method].model
    assert shared.draws
    if METHODS[method].spectral:
        own = shared.method if shared.holds_mode else shared.stepping_method  # every row then pays for each step
        return shared.replace(
            model=model,
            algebra="spectral",
            threshold=0 if method == "fgp-full" else shared.threshold or DEFAULT_THRESHOLD,
            method=own if shared.samplers(model) else "hmc",
            draws=shared.draws if model == "stationary" else shared.draws // 4,
        )
    if shared.misaligned or shared.interaction:
        raise InputError("It has no lattice, which snapping and the space-time interaction need. Turn them off.")
    sampler = "mode" if method == "dense-ml" else "hmc"
    return shared.replace(model=model, algebra="dense", threshold=0, method=sampler, spacing=None, margin=None)


def _check_cost(method: str, plan: Plan, cost: Cost, choices: CompareSettings, caps: Caps) -> None:
    count, time = len(plan.problem.values), f"It would take about {rough_duration(cost.seconds)}"
    if method.startswith("dense") and count > DENSE_AT_MOST:
        raise InputError(
            f"{time} and {cost.bytes / GB:,.1f} GB. Dense algebra costs n³ and is offered up to {DENSE_AT_MOST:,} "
            f"observations, but there are {count:,} to fit."
        )
    less = "fewer knots" if method == "gpp" else "fewer observations"
    caps.check_memory(cost.bytes, f"Use {less}")
    need, limit = f"It would need about {cost.bytes / GB:.3g} GB of memory", plan.settings.memory
    if limit is not None and cost.bytes > limit * GB:
        raise InputError(f"{need}, and the memory limit is {limit:.3g} GB. Raise it, or use {less}.")
    if cost.bytes > (free := free_bytes() + LIBRARY_BYTES):
        raise InputError(f"{need}, and only {free / GB:.3g} GB is free. Free some, or use {less}.")
    less = less if method == "dense-ml" else "fewer draws"
    if cost.seconds > caps.seconds:
        raise InputError(
            f"{time}, and the server gives a visitor {caps.visitor_minutes:g} minutes of work at a time. "
            f"Use {less}, or ask whoever runs the server to raise --visitor-minutes."
        )
    if cost.seconds > choices.time_limit:
        raise InputError(f"{time}, and the time limit is {choices.time_limit:g} s. Raise it, or use {less}.")
