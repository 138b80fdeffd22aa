"""A fit in progress: the loop round a sampler's step (paper, section 2.3), for any model.

The caller advances it a short chunk at a time, and may look, pause or stop in between. Traces are (chains, steps).
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import UNCONVERGED, InputError, RunWarning
from fgp_explorer.inference.assembly import assemble_run
from fgp_explorer.inference.blend import blend_engine
from fgp_explorer.inference.chains import Executor, Record, in_threads, in_turn, new_chains
from fgp_explorer.inference.engine import Engine
from fgp_explorer.inference.joint import joint_engine
from fgp_explorer.inference.memory import check_memory
from fgp_explorer.inference.mixture import mixture_engine
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.inference.stationary import stationary_engine
from fgp_explorer.inference.stopping import Goal
from fgp_explorer.progress import uninterrupted
from fgp_explorer.results.run import Run
from fgp_explorer.samplers.diagnostics import Diagnosis, convergence_warning, diagnose
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.threads import steady_numerics, transform_threads

ENGINES = {"stationary": stationary_engine, "mixture": mixture_engine, "blend": blend_engine}
CHUNK_SECONDS = 0.2
THREADS_FROM_SIZE = 10_000  # sites and coefficients: below it, threads only queue for the interpreter
NO_RESULT = "The fit was stopped before its first draw, so there is nothing to keep. Run it again."


@dataclass(frozen=True, eq=False)
class Progress:
    """A snapshot that later steps leave alone."""

    traces: dict[str, Array]
    """(chains, steps), with the warm-up first."""
    warmup: int
    draws: int
    """In each chain, after the warm-up."""
    cap: int
    diagnoses: dict[str, Diagnosis]
    """At the latest check. Empty before the first."""
    fraction: float
    seconds: float
    seconds_left: float | None
    done: bool
    shares: Array | None = None
    """Each component's share of the sites, (chains, steps, K), with the warm-up first."""
    waves: Waves | None = None
    """Those that the fit keeps."""
    stage: str = ""
    """Of a `StagedFit`: the one that is being worked on."""
    slow: str = ""
    """Of a `StagedFit` that takes over a minute: how long, and what would be quicker."""


class Fit:
    """Building one finds the mode, which takes from a fraction of a second to minutes. Use it from one thread."""

    def __init__(self, plan: Plan, executor: Executor | None = None) -> None:
        started = time.perf_counter()
        with transform_threads(len(plan.problem.values)):
            self.engine = build_engine(plan)
        self.settings = self.engine.plan.settings
        self.goal = Goal.of(self.settings, self.engine.sampler)
        self.chains = new_chains(self.settings.seed, self.settings.chains)
        self.record = Record(self.engine.sampler.warmup, self.engine.prediction_grid)
        self.diagnoses: dict[str, Diagnosis] = {}
        self.done = False
        self.seconds = time.perf_counter() - started
        size = len(plan.problem.values) + (self.engine.prediction_grid.waves.size if self.engine.prediction_grid else 0)
        threaded = size >= THREADS_FROM_SIZE and len(self.chains) > 1
        self._executor = executor or (in_threads if threaded else in_turn)
        self.step_seconds = math.inf

    @classmethod
    def of(cls, observations: Observations, settings: FitSettings, executor: Executor | None = None) -> "Fit":
        return cls(plan_fit(observations, settings), executor)

    @steady_numerics()
    def advance(self, seconds: float | None = None) -> None:
        """One chunk, which leaves the fit as it was if it is cut short.

        The checks fall at fixed numbers of draws, so the chunks' lengths change nothing.
        """
        if self.done:
            return
        started, record = time.perf_counter(), self.record
        check = self.goal.next_check(record.draws)
        seconds = CHUNK_SECONDS if seconds is None else seconds
        steps = min(max(1, int(seconds / self.step_seconds)), record.warmup + check - record.steps)
        with transform_threads(len(self.engine.plan.problem.values), len(self.chains)):
            advanced = self._executor(self.engine.sampler, self.chains, steps)
        self.chains = [chain for chain, _ in advanced]
        with uninterrupted():
            for draws in zip(*(draws for _, draws in advanced), strict=True):
                record.add(draws)
        self.step_seconds = (time.perf_counter() - started) / steps
        if record.draws == check:
            self.diagnoses = self._diagnose()
            self.done = self.goal.reached(record.draws, self.diagnoses)
        self.seconds += time.perf_counter() - started

    def finish(self) -> Run:
        while not self.done:
            self.advance()
        return self.result()

    def extend(self) -> None:
        """Run longer: at least twice the draws so far."""
        self.goal, self.done = self.goal.extended(self.record.draws), False

    def progress(self) -> Progress:
        record = self.record
        total = record.warmup + self.goal.expected_draws(record.draws, self.diagnoses)
        fraction = 1.0 if self.done else min(record.steps / total, 0.99)
        left = 0.0 if self.done else max(total - record.steps, 1) * self.step_seconds
        engine, traces, shares = self.engine, {}, None
        if record.steps:
            traces = engine.describe(steps := record.parameters(with_warmup=True))
            shares = engine.describe_components(steps)["share"] if engine.describe_components else None
        known = left if math.isfinite(left) else None
        so_far = record.warmup, record.draws, self.goal.cap, self.diagnoses, fraction, self.seconds, known, self.done
        return Progress(traces, *so_far, shares, engine.prediction_grid.waves if engine.prediction_grid else None)

    @property
    def has_result(self) -> bool:
        return self.record.steps > 0

    @steady_numerics()
    def result(self) -> Run:
        """The run so far. During the warm-up, that is the warm-up's draws, with a warning."""
        if not self.has_result:
            raise InputError(NO_RESULT)
        if not self.record.draws:
            text = "Not converged. The run is still in its warm-up, so these are only first guesses: run longer."
            warning: RunWarning | None = RunWarning(text, UNCONVERGED)
        elif self.settings.holds_mode:
            warning = None
        else:
            ess = self.goal.ess if self.settings.draws is None else min(self.goal.ess, 25 * self.settings.chains)
            warning = convergence_warning(self._diagnose(), ess, self.record.draws)
            if warning and self.settings.draws is None and self.record.draws >= self.goal.cap:
                warning = warning.after("Stopped at the cap.")
        return assemble_run(self.engine, self.record, warning, self.seconds, stopped=not self.done)

    def _diagnose(self) -> dict[str, Diagnosis]:
        if self.settings.holds_mode:
            return {}
        return {name: diagnose(draws) for name, draws in self.engine.describe(self.record.parameters()).items()}


@steady_numerics()
def build_engine(plan: Plan) -> Engine:
    check_memory(plan)
    try:
        several = plan.regression.observations.further and not plan.previewed  # a preview is of the value alone
        return joint_engine(plan) if several else ENGINES[plan.settings.model](plan)
    except np.linalg.LinAlgError as error:
        raise InputError(
            "The data are so smooth or so free of noise that this kernel's equations cannot be solved. "
            "Choose a rougher kernel, such as matern32, or a higher threshold."
        ) from error
