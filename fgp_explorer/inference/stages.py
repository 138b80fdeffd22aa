"""The stages of a fit.

A non-stationary one gives two previews on its way: a stationary map, and then its mode. A large stationary one gives
one: the map at its first estimate.
"""

from dataclasses import replace

from fgp_explorer.errors import PREVIEW, RunWarning
from fgp_explorer.inference.local_fit import STAGES, learn
from fgp_explorer.inference.memory import check_memory
from fgp_explorer.inference.planning import PREVIEWED_ABOVE, Plan
from fgp_explorer.results.run import Run
from fgp_explorer.settings import FitSettings
from fgp_explorer.threads import steady_numerics

_FIRST_MAP = "a map at a first estimate of the parameters, kriged from each place's neighbours"
_PREVIEWS = {
    "stationary": "the stationary map that comes first. It has one spectrum everywhere",
    "mode": "a first map at the non-stationary mode. It leaves out the uncertainty of the parameters",
}


def stages_of(plan: Plan) -> tuple[str, ...]:
    """The last is the fit that was asked for."""
    settings = plan.settings
    if settings.model != "stationary":
        return STAGES
    quick_preview = not (settings.misaligned or settings.interaction)  # those need a lattice
    return (STAGES[0], STAGES[-1]) if quick_preview and len(plan.problem.values) > PREVIEWED_ABOVE else STAGES[-1:]


def next_plan(plan: Plan, stage: str) -> Plan:
    """From the plan of the stage before. A fit that is too large is refused before its previews."""
    if stage == STAGES[0]:
        check_memory(plan)
    return plan_stage(plan, stage)


def as_preview(run: Run, stage: str, settings: FitSettings) -> Run:
    """As a stopped run of the `settings` that were asked for. Its report tells what was fitted so far."""
    asked, made = ("fit", _FIRST_MAP) if settings.model == "stationary" else (settings.model, _PREVIEWS[stage])
    text = f"This is no finished {asked}, only {made}, and its sd is rough: run longer."
    warnings, report = (RunWarning(text, PREVIEW), *run.warnings), run.report | {"stage": stage, "stopped": True}
    return replace(run, asked=settings, warnings=warnings, report=report)


@steady_numerics()
def plan_stage(plan: Plan, stage: str) -> Plan:
    """It goes on from whatever `plan` has learned. A preview is at its mode, with a few draws for its sd."""
    settings = plan.previewed or plan.settings
    plan = replace(plan, settings=settings, previewed=None)
    if stage == STAGES[-1]:
        return plan if settings.model == "stationary" else replace(plan, local=learn(plan, stage))
    preview = settings.replace(model="stationary", method="mode", chains=2, draws=4)
    if settings.model == "stationary":
        preview = preview.replace(algebra="neighbours")
    if stage == STAGES[0]:
        return replace(plan, settings=preview, previewed=settings)
    preview = preview.replace(model="blend", components=settings.components if settings.model == "blend" else None)
    return replace(plan, local=learn(plan, stage), settings=preview, previewed=settings)
