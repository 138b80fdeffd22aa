"""The Gibbs sampler on a curve with a gap: its single steps, what the data say of two noises, and its mixing."""

import time
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.models.collapsed import FewSites
from fgp_explorer.models.dense import DenseGP
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Noise
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.samplers.gibbs import Gibbs, GibbsState
from fgp_explorer.samplers.hmc import Hmc
from fgp_explorer.samplers.mode_search import exact_mode
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.grid_transform import GridTransform
from fgp_explorer.teaching.demos import controls
from fgp_explorer.teaching.demos.controls import DemoSettings, ExplorerState, curve_like
from fgp_explorer.teaching.demos.fields import SIDE, coefficients_of, power_of, problem_of, torus
from fgp_explorer.threads import steady_numerics

RANGE, SWEEPS, DRAWS = 5.0, 60, 400
RIDGE_NOISE = 0.1
CONDITIONALS = ("Z", "θ", "Y")
WAVES = torus(128, 128.0, origin=-14.0)
CELLS = WAVES.lattice.axes()[0]
OBSERVED = (CELLS >= 0) & (CELLS < SIDE) & ~((CELLS >= 50) & (CELLS < 70))


class GibbsSettings(DemoSettings):
    view: Any = param.Selector(default="steps", objects=["steps", "ridge", "mixing"], label="Show", doc="The picture.")
    step = param.Integer(default=0, bounds=(0, 3 * SWEEPS), label="Step", doc="Three steps make a sweep.")
    noise: Any = param.Selector(
        default=0.1, objects=[0.001, 0.01, 0.1], label="True noise", doc="The variance of the true errors."
    )
    lattice_noise = param.Number(
        default=0.06, bounds=(0.01, 0.2), step=0.01, label="Lattice σ²", doc="The noise in Z, on every cell."
    )
    own_noise = param.Number(
        default=0.04, bounds=(0, 0.2), step=0.01, label="Own ν²", doc="What an observation adds to Z."
    )
    seed = controls.seed()

    def in_explorer(self) -> ExplorerState:
        noise = RIDGE_NOISE if self.view == "ridge" else self.noise
        simulation = curve_like("se", RANGE, self.seed, noise, layout="grid", points=int(SIDE))
        return simulation, FitSettings(kernel="se", method="gibbs", trend="none", seed=self.seed)


@dataclass(frozen=True, eq=False)
class Moment:
    """The chain just after it has `drawn` one of `CONDITIONALS`, or at its start."""

    drawn: str
    field: Array
    parameters: Array
    """The variance, the range and the noise."""
    expected_power: Array
    """g + noise."""
    lattice: Array | None = None
    """Z."""
    periodogram: Array | None = None


@lru_cache(maxsize=16)
def gap_model(noise: float, seed: int) -> tuple[WaveModel, Estimate]:
    """Every wave is kept, so that Z can be read back from the sums that the sampler keeps of it."""
    field = GridTransform(WAVES).forward(coefficients_of(power_of(WAVES, "se", RANGE), seed))
    values = field + np.sqrt(noise) * np.random.default_rng([seed, 1]).standard_normal(len(field))
    model = WaveModel(problem_of("se", CELLS[OBSERVED], values[OBSERVED]), WAVES)
    with steady_numerics():
        return model, exact_mode(FewSites(model), Estimate(np.log([1, RANGE, noise]), np.diag([0.3, 0.03, 0.03])))


@lru_cache(maxsize=16)
@steady_numerics()
def single_steps(noise: float, seed: int) -> list[Moment]:
    """From a flat field and a range that is too short, so that there is something to see."""
    model, mode = gap_model(noise, seed)
    gibbs, rng = Gibbs(Target(mode, solves=MarginalPosterior(model, mode.theta))), np.random.default_rng([seed, 2])
    transform, precision = GridTransform(WAVES), gibbs.completion.precision
    state = GibbsState(model.variances(np.log([1, RANGE / 2, 2 * noise])), np.zeros(WAVES.size), np.empty(0))

    def moment(drawn: str, *seen: Array) -> Moment:
        expected = state.variances.wave_stack[0] * len(CELLS) / WAVES.multiplicity + state.variances.nugget
        return Moment(drawn, transform.forward(state.coefficients), np.exp(state.variances.theta), expected, *seen)

    moments = [moment("")]
    for _ in range(SWEEPS):
        completed = gibbs.draw_lattice(state, model.problem.values - moments[-1].field[OBSERVED], rng)
        lattice = transform.forward(completed.projected / np.where(precision > 0, precision, np.inf))
        periodogram = np.abs(completed.projected.view(complex)) ** 2 / len(CELLS)
        moments.append(moment("Z", lattice, periodogram))
        state = gibbs.draw_parameters(state, completed, rng)
        moments.append(moment("θ", lattice, periodogram))
        state = gibbs.draw_waves(state, completed, rng)
        moments.append(moment("Y", lattice, periodogram))
    return moments


def two_noise_likelihood(seed: int, lattice_noise: float, own_noise: float) -> float:
    """The exact log likelihood with σ² and ν² apart, at the mode's variance and range."""
    model, mode = gap_model(RIDGE_NOISE, seed)
    problem = replace(model.problem, noise=Noise(known=np.full(OBSERVED.sum(), own_noise)))
    return DenseGP(problem).log_likelihood(np.append(mode.theta[:2], np.log(lattice_noise)))


@lru_cache(maxsize=16)
@steady_numerics()
def likelihood_of_sum(seed: int) -> tuple[Array, Array]:
    """Values of σ² + ν², and their log likelihoods."""
    sums = np.geomspace(0.01, 0.4, 160)
    return sums, np.array([two_noise_likelihood(seed, total, 0.0) for total in sums])


@dataclass(frozen=True, eq=False)
class Trace:
    ranges: Array
    ess: float
    seconds: float
    """Of the processor, for these draws."""


@lru_cache(maxsize=32)
@steady_numerics()
def trace_of(method: str, noise: float, seed: int) -> Trace:
    """A draw is one whole sweep of `gibbs`, or one trajectory of `hmc`, after the sampler's own warm-up."""
    model, mode = gap_model(noise, seed)
    posterior, rng = MarginalPosterior(model, mode.theta), np.random.default_rng([seed, 3])
    sampler: Any = (Gibbs if method == "gibbs" else Hmc)(Target(mode, solves=posterior))
    state, thetas, clock = sampler.start(rng), [], []
    for _ in range(sampler.warmup + DRAWS):
        report_progress()
        clock.append(time.thread_time())
        state = sampler.sweep(state, rng) if method == "gibbs" else sampler.step(state, rng)[0]
        thetas.append(state.variances.theta if method == "gibbs" else state.point.theta)
    seconds, ranges = time.thread_time() - clock[-DRAWS], np.exp(thetas)[-DRAWS:, 1]
    return Trace(ranges, diagnose(ranges[None]).ess_bulk, seconds)
