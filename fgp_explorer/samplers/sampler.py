"""What a sampler is: a step from a state and a generator to a new state and a draw (paper, section 2.3).

Its target is p(θ | data), with the waves and the trend integrated out. θ, (p,), holds the logarithms of the variance,
the ranges and the noise. The caller owns the loop, so pausing, stepping and streaming come free.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, is_dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.models.collapsed import Collapsed
from fgp_explorer.registry import SAMPLERS


@dataclass(frozen=True, eq=False)
class Draw:
    parameters: Array
    """What the model's `describe` turns into named values."""
    trend: Array
    field: Any
    """What the model's `render` turns into maps, or None if predictions need only the parameters."""
    acceptance: float = 1.0
    divergent: bool = False
    """Whether a trajectory flew off, which hints at a part of the posterior that the chain cannot enter."""


class AuxiliaryPosterior(Protocol):
    """A posterior whose determinant an auxiliary vector z cancels. `MarginalPosterior` explains each method."""

    def allows(self, theta: Array) -> bool: ...

    def at(self, theta: Array, nearby: Any = None) -> Any: ...

    def draw_auxiliary(self, point: Any, rng: np.random.Generator) -> Any: ...

    def log_density(self, point: Any, auxiliary: Any) -> tuple[float, Array]: ...

    def draw(self, point: Any, auxiliary: Any, rng: np.random.Generator) -> tuple[Array, Array, Any]: ...

    def save(self, point: Any) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any]) -> Any: ...


@dataclass(frozen=True, eq=False)
class Target:
    """The posterior that a sampler explores. It is evaluated either by a Cholesky `factor` or by iterative `solves`."""

    mode: Any
    """The top, `mode.theta`, and a Gaussian round it: `mode.covariance`, `mode.sd` and `mode.draw(rng)`."""
    factor: Collapsed | None = None
    solves: Any = None
    """An `AuxiliaryPosterior`."""
    seed: int = 0

    @property
    def sites(self) -> int:
        return len((self.factor or self.solves.model).problem.values)

    def log_density(self, theta: Array) -> float:
        """Exact, up to a constant; −∞ where θ is impossible. It needs a `factor`."""
        assert self.factor is not None, 'only a sampler whose algebra is "factor" has the density'
        prior = self.factor.problem.prior
        try:
            fit = self.factor.condition(theta).log_likelihood if prior.allows(theta) else -math.inf
        except np.linalg.LinAlgError:
            return -math.inf
        return fit + prior.log_density(theta)[0]

    def draw(self, theta: Array, rng: np.random.Generator, acceptance: float = 1.0) -> Draw:
        """θ with an exact draw of the trend and the field given it: what a step returns."""
        if self.factor is not None:
            return Draw(theta.copy(), *self.factor.condition(theta).draw(rng), acceptance)
        point = self.solves.at(theta.copy())
        parameters, trend, field = self.solves.draw(point, self.solves.draw_auxiliary(point, rng), rng)
        return Draw(parameters, trend, field, acceptance)


class Sampler(ABC):
    """Subclass it with a `name`, a `start` and a `step`, and `register` it. The setting `method` picks it.

    A sampler holds only what is fixed, such as its `target`. All that changes, tuning included, is in the state, which
    is made of arrays, numbers, tuples and dicts. Threads, pauses and checkpoints then give the same draws.

    Examples
    --------
    >>> @fgp_explorer.register
    ... class Walk(fgp_explorer.Sampler):
    ...     name = "walk"
    ...     def start(self, rng): return self.target.mode.draw(rng)
    ...     def step(self, state, rng):
    ...         proposal = state + self.target.mode.sd * rng.standard_normal(len(state))
    ...         gain = self.target.log_density(proposal) - self.target.log_density(state)
    ...         state = proposal if np.log(rng.random()) < gain else state
    ...         return state, self.target.draw(state, rng)
    >>> data = fgp_explorer.simulate("paper-1d", points=60)
    >>> fgp_explorer.fit(data, kernel="se", method="walk", chains=1, draws=20).parameters["range"].shape
    (1, 20)
    """

    registry = SAMPLERS
    name: ClassVar[str]
    models: ClassVar[tuple[str, ...]] = ("stationary",)
    algebra: ClassVar[str | None] = "factor"
    """What it needs of its target: a `factor`, which limits the data's size; `solves` on a lattice; or None."""
    holds_mode: ClassVar[bool] = False
    """Whether it is a point estimate, whose chains are not judged."""
    few_evaluations: ClassVar[bool] = False
    """Whether it needs the likelihood only some dozens of times, so that a dearer `factor` is affordable."""
    relative_cost: ClassVar[float] = 1.0
    """Of a step, against one of HMC. Comparisons use it to foretell their time."""
    warmup: int = 100
    """The number of steps that tune it, whose draws do not count."""
    default_cap: int = 5000
    """The most draws that a chain takes, unless the user says otherwise."""

    def __init__(self, target: Target) -> None:
        self.target = target

    @property
    def report(self) -> dict[str, object]:
        """What it adds to a run's summary."""
        return {}

    @abstractmethod
    def start(self, rng: np.random.Generator) -> Any:
        """A state away from the mode, so that R-hat can tell whether chains have met.

        Parameters
        ----------
        rng
            The chain's own generator: the only source of randomness.
        """

    @abstractmethod
    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]:
        """The next state, and what is kept of it, from `self.target.draw`.

        Parameters
        ----------
        state
            From `start` or the last step. It must be left as it was.
        rng
            The chain's own generator: the only source of randomness.
        """

    def save(self, state: Any) -> Any:
        """What a checkpoint keeps of a state: arrays, numbers, and tuples, lists, dicts or dataclasses of them.

        Override it, and `restore`, to leave out what can be worked out again, such as a Cholesky factor.
        """
        return state

    def restore(self, saved: Any) -> Any:
        """The inverse of `save`, to the last bit. A dataclass arrives as the dict of its fields."""
        return _shaped_like(self.start(np.random.default_rng(0)), saved)

    @classmethod
    def self_test(cls) -> None:
        if cls.algebra not in ("factor", "solves", None):
            raise InputError(f'The algebra of {cls.name} cannot be {cls.algebra!r}. Use "factor", "solves" or None.')


def _shaped_like(example: Any, saved: Any) -> Any:
    """A checkpoint names no class, so the classes are those in another state of the same sampler."""
    if is_dataclass(example) and not isinstance(example, type):
        return replace(example, **{name: _shaped_like(getattr(example, name), part) for name, part in saved.items()})
    if isinstance(example, dict) and isinstance(saved, dict):
        return {key: _shaped_like(example.get(key), part) for key, part in saved.items()}
    if isinstance(example, tuple | list) and isinstance(saved, tuple | list) and len(example) == len(saved):
        return getattr(example, "_make", type(saved))(map(_shaped_like, example, saved))
    return saved


def accepts(log_ratio: float, rng: np.random.Generator) -> tuple[bool, float]:
    """The Metropolis decision, and its probability. A ratio that is not a number is refused."""
    probability = float(np.exp(min(0.0, log_ratio))) if not np.isnan(log_ratio) else 0.0
    return bool(rng.random() < probability), probability
