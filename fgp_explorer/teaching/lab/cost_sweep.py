"""What a threshold costs: the CPU time of the engine's own sampler steps, measured on this machine."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fgp_explorer.errors import InputError
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.inference.fitting import build_engine
from fgp_explorer.inference.planning import DENSE_BY_DEFAULT_UP_TO, Plan
from fgp_explorer.progress import report_progress
from fgp_explorer.settings import DEFAULT_THRESHOLD
from fgp_explorer.teaching.lab.truncation_lab import TruncationLab
from fgp_explorer.threads import steady_numerics

SECONDS_EACH = 0.15
FEWEST_STEPS = 6
AFFORDABLE_FREQUENCIES = 300_000
LARGEST_ERROR = 0.5


@dataclass(frozen=True)
class Costs:
    """Seconds for one step of one chain of the stationary model, by threshold."""

    seconds: dict[float, float] = field(default_factory=dict)
    dense: float | None = None
    """The same by dense algebra, where the data are small enough for a fit to choose it."""
    finished: bool = False

    @property
    def baseline(self) -> float | None:
        """The lowest threshold measured: 0, unless keeping every frequency is too dear to try."""
        return min(self.seconds, default=None)

    def expected_seconds(self, lab: TruncationLab, threshold: float) -> float | None:
        """Between measurements, log time is linear in the log of the frequencies kept. Outside them it is unknown."""
        known = sorted((lab.cut(at).frequencies, seconds) for at, seconds in self.seconds.items())
        kept = lab.cut(threshold).frequencies
        if not known or not known[0][0] <= kept <= known[-1][0]:
            return None
        counts, seconds = np.log(known).T
        return math.exp(np.interp(math.log(kept), counts, seconds))

    def speed_up(self, lab: TruncationLab, threshold: float) -> float | None:
        """Of a step, over one at the baseline."""
        seconds = self.expected_seconds(lab, threshold)
        return None if seconds is None or self.baseline is None else self.seconds[self.baseline] / seconds


def sweep_thresholds(lab: TruncationLab) -> list[float]:
    """The baseline, the default, and then each power of ten that keeps another set of waves and is worth timing."""
    most = max(AFFORDABLE_FREQUENCIES, 2 * lab.cut(DEFAULT_THRESHOLD).frequencies)
    decades = [at for at in lab.thresholds if at in (0, lab.thresholds[0]) or f"{at:.1e}".startswith("1.0")]
    affordable = [cut for cut in map(lab.cut, decades) if cut.frequencies <= most]
    distinct = {cut.frequencies: cut for cut in reversed(affordable)}
    first, *rest = sorted(distinct.values(), key=lambda cut: cut.threshold)
    useful = [cut.threshold for cut in rest if cut.error <= LARGEST_ERROR]
    return [first.threshold, *sorted(useful, key=lambda at: at != DEFAULT_THRESHOLD)]


def measure_costs(lab: TruncationLab, costs: Costs | None = None, workers: Workers = HERE) -> Iterator[Costs]:
    """Yields the costs so far after each measurement. It goes on from `costs`."""
    costs = costs or Costs()
    for threshold in sweep_thresholds(lab):
        if threshold not in costs.seconds:
            try:
                seconds = workers.call(_time_steps, _variant(lab.plan, threshold, "spectral"))
            except InputError:  # a fit would refuse this threshold too, so it has no cost
                continue
            costs = replace(costs, seconds=costs.seconds | {threshold: seconds})
            yield costs
    usual = _variant(lab.plan, DEFAULT_THRESHOLD, lab.plan.settings.algebra)
    if usual.dense and len(lab.plan.problem.values) <= DENSE_BY_DEFAULT_UP_TO:
        costs = replace(costs, dense=workers.call(_time_steps, usual))
    yield replace(costs, finished=True)


def _variant(plan: Plan, threshold: float, algebra: str) -> Plan:
    method = "hmc" if plan.settings.holds_mode else plan.settings.method
    settings = plan.settings.replace(threshold=threshold, algebra=algebra, model="stationary", method=method)
    return replace(plan, settings=settings)


def _time_steps(plan: Plan) -> float:
    """The thread's own CPU time, which other work on the machine hardly changes.

    Every step leaves from the same state, or the luck of the sampler's first tuning would swamp the threshold's effect.
    """
    sampler, rng = build_engine(plan).sampler, np.random.default_rng(0)
    with steady_numerics():
        state = sampler.start(rng)
    times: list[float] = []
    while len(times) < FEWEST_STEPS or sum(times) < SECONDS_EACH:
        report_progress()
        with steady_numerics():
            started = time.thread_time()
            sampler.step(state, rng)
            times.append(time.thread_time() - started)
    return float(np.mean(times[1:]))  # the first step also builds what the others reuse
