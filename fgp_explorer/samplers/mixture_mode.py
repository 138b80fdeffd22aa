"""The mode of a mixture's components, with the labels and the sticks integrated out; and the method `mode`.

It is found by stochastic EM: a step of Fisher scoring given the labels, and then a move of the borders. The labels
must move. The field jumps at a border (paper, section 3.2), so the posterior lays each border where the components
agree, and a border held anywhere else would pass its jumps off as noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.labelled import LabelledPoint, LabelledPosterior
from fgp_explorer.models.nonstationary.mixture import draw_labels
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.priors import WALL_WIDTH
from fgp_explorer.progress import report_progress
from fgp_explorer.samplers.mixture_borders import BorderMoves
from fgp_explorer.samplers.mixture_joint import Configuration
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.sampler import Draw, Sampler, Target

EM_STEPS = 10  # the parameters settle in about five, and the rest are averaged
REACH = 0.4  # the most that one step changes a logarithm, since the information holds only nearby
PROBED_SITES = 1500  # with fewer, a gradient is cheap and vague, so it averages up to four draws of z


@dataclass(frozen=True, eq=False)
class MixtureMode:
    own: Estimate
    """The components' parameters, with their covariance given the labels."""
    information: Array
    """The likelihood's, about `own`."""
    theta: Array
    """`own`, and the last draw of the sticks."""
    first: Array
    """The `theta` from which the search began."""
    borders: BorderMoves
    rounds: int
    """Of `borders`, in one step of a chain."""

    def scattered(self, posterior: LabelledPosterior, rng: np.random.Generator) -> Configuration:
        """Where a chain starts. Each lays its own borders from the first ones, or R-hat could not see them stick."""
        theta = np.append(scattered_start(self.own, posterior.prior, rng), self.first[len(self.own.theta) :])
        labels = draw_labels(posterior.model.weights(theta), rng)
        return self.borders.move(draw_field(posterior, theta, labels, rng)[0], self.rounds, rng)


class MixtureAtMode(Sampler):
    """The components stay at their mode. The labels and the sticks are latent like Y, and are drawn with it."""

    name, models, algebra, holds_mode, warmup = "mode", ("mixture",), None, True, 0

    def __init__(self, target: Target) -> None:
        self._mode: MixtureMode = target.mode
        self._labelled: LabelledPosterior = target.solves
        self.default_cap = 120 if target.sites <= 200_000 else 48  # in all chains: the sd is good to 1/√(2 × draws)

    def start(self, rng: np.random.Generator) -> Configuration:
        posterior, mode = self._labelled, self._mode
        return with_field(posterior, posterior.at(mode.own.theta), mode.theta, rng)[0]

    def step(self, state: Configuration, rng: np.random.Generator) -> tuple[Configuration, Draw]:
        state = self._mode.borders.move(state, 1, rng)
        state, draw = draw_field(self._labelled, state.theta, state.labels, rng)
        own = self._mode.own.draw(rng)
        return state, replace(draw, parameters=np.append(own, state.theta[len(own) :]))


def find_mode(
    posterior: LabelledPosterior, first: Array, rounds: int, steps: int = EM_STEPS
) -> tuple[MixtureMode, LabelledPosterior]:
    """From `first` and the posterior's labels. Returns the last posterior too."""
    model, rng = posterior.model, np.random.default_rng(0)
    borders, theta, path = BorderMoves(model), first, [first[: model.own_size]]
    for step in range(steps):
        report_progress(f"placing borders, step {step + 1}")
        point = posterior.at(path[-1])
        if step % (steps // 2) == 0:  # it costs a solve for each parameter
            information = posterior.information(point)
        path.append(scoring_step(posterior, point, information, rng))
        moved = borders.move(with_field(posterior, point, theta, rng)[0], rounds, rng)
        theta, posterior = moved.theta, posterior.relabelled(path[-1], moved.labels)
    own = np.mean(path[-steps // 2 :], axis=0)
    estimate = Estimate(own, posterior.covariance(own, information))
    return MixtureMode(estimate, information, np.append(own, theta[len(own) :]), first, borders, rounds), posterior


def scoring_step(
    posterior: LabelledPosterior, point: LabelledPoint, information: Array, rng: np.random.Generator
) -> Array:
    """The next parameters. A ridge shortens the vaguest directions, where scaling the step would stall them all."""
    own, prior = point.covariance.own, posterior.prior
    probes = range(np.clip(PROBED_SITES // len(point.alpha), 1, 4))
    gradient = np.mean([posterior.log_density(point, posterior.draw_auxiliary(point, rng))[1] for _ in probes], axis=0)
    ridge = 0.0
    while np.abs(step := posterior.covariance(own, information + ridge * np.eye(len(own))) @ gradient).max() > REACH:
        ridge = max(1.0, 2 * ridge)
    return np.clip(own + step, prior.low - WALL_WIDTH, prior.high + WALL_WIDTH)


def with_field(
    posterior: LabelledPosterior, point: LabelledPoint, theta: Array, rng: np.random.Generator
) -> tuple[Configuration, Draw]:
    """The point's parameters and the sticks of `theta`, with an exact draw of Y and the trend."""
    own, trend, field = posterior.draw(point, posterior.draw_auxiliary(point, rng), rng)
    theta = np.append(own, theta[len(own) :])
    configuration = Configuration(theta, trend, field.white + field.white_deviation, posterior.labels)
    return configuration, Draw(theta, trend, replace(field, theta=theta))


def draw_field(
    posterior: LabelledPosterior, theta: Array, labels: Array, rng: np.random.Generator
) -> tuple[Configuration, Draw]:
    """As `with_field`, for other labels than the posterior's."""
    own = theta[: posterior.model.own_size]
    posterior = posterior.relabelled(own, labels)
    return with_field(posterior, posterior.at(own), theta, rng)
