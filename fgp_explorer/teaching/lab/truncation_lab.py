"""What each threshold keeps, loses and costs, under a plan's first estimate.

The full field has every frequency of the lattice. The error of a truncation is the expected root-mean-square
difference between the full and the truncated field, over the full field's sd: √(1 − share of the variance kept).
Its cost is the CPU time of the engine's own sampler steps, measured on this machine.
"""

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
from fgp_explorer.spectral.lattice_choice import check_size
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.threads import steady_numerics

LADDER = (0.0, *(float(f"{step}e{power}") for power in range(-4, 6) for step in (1, 1.5, 2, 3, 5, 7)), 1e6)
MOST_FREQUENCIES_HELD = 4_000_000

SECONDS_EACH = 0.15
FEWEST_STEPS = 6
AFFORDABLE_FREQUENCIES = 300_000
LARGEST_ERROR = 0.5


@dataclass(frozen=True)
class Cut:
    """One threshold's read-outs. It keeps the lab's first `waves` waves."""

    threshold: float
    waves: int
    frequencies: int
    variance_share: float
    error: float


class TruncationLab:
    """The waves are sorted once, from the strongest down, so that any threshold keeps a prefix of them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.covariance, self.theta = plan.problem.covariance, plan.estimate.theta
        lowest, limits = self._affordable_box()
        box = Waves.within(plan.lattice, limits)
        spectrum = Spectrum(self.covariance, box)
        g, (power, remainder) = spectrum.g(self.theta)[0], spectrum.split(self.theta)
        rank = np.where(box.numbers.any(axis=0), -g, -np.inf)  # the constant wave always stays
        order = np.argsort(rank, kind="stable")
        self.waves, self.power, self._rank = box.select(order), power[0][order], rank[order]
        self._frequencies = np.cumsum(self.waves.multiplicity)

        # Where only part of a vast lattice is held, all the rest counts as dropped, so the error is an upper bound.
        self.unheld_variance = float(remainder[0]) if lowest else 0.0
        self.beyond_variance = 0.0 if lowest else float(remainder[0])
        """What lies above the lattice's highest frequency. Every threshold counts it as noise."""
        self._dropped = np.append(np.cumsum(self.power[::-1])[::-1], 0.0) + self.unheld_variance
        self.variance = float(self._dropped[0])
        top = max(float(g.max()) / plan.noise, DEFAULT_THRESHOLD, lowest)
        self.thresholds = [threshold for threshold in LADDER if lowest <= threshold <= top]
        """The slider's steps."""

    def cut(self, threshold: float) -> Cut:
        threshold = max(threshold, self.thresholds[0])
        count = int(np.searchsorted(self._rank, -threshold * self.plan.noise, side="right"))
        lost = float(self._dropped[count]) / self.variance
        return Cut(threshold, count, int(self._frequencies[count - 1]), 1 - lost, math.sqrt(lost))

    def pick(self, tolerance: float) -> Cut:
        """The cut with the fewest frequencies whose error is within `tolerance`, or else the most exact."""
        cuts = [self.cut(threshold) for threshold in self.thresholds]
        return next((cut for cut in reversed(cuts) if cut.error <= tolerance), cuts[0])

    def nearest(self, error: float) -> Cut:
        """The cut whose error is closest, on a logarithmic scale."""
        cuts = [self.cut(threshold) for threshold in self.thresholds]
        return min(cuts, key=lambda cut: abs(math.log(max(cut.error, 1e-300) / max(error, 1e-300))))

    def _affordable_box(self) -> tuple[float, tuple[int, ...]]:
        """The lowest threshold whose waves can be held, and the box of cycles round them."""
        lattice = self.plan.lattice
        if lattice.cells <= MOST_FREQUENCIES_HELD:
            return 0.0, lattice.shape
        for threshold in LADDER[1:]:
            report_progress()
            limits = cycles_needed(lattice, self.covariance, self.theta, threshold * self.plan.noise)
            sides = [min(2 * limit + 1, size) for limit, size in zip(limits, lattice.shape, strict=True)]
            if math.prod(sides) <= MOST_FREQUENCIES_HELD:
                break
        check_size(lattice, limits)
        return threshold, limits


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
    method = plan.settings.stepping_method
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
