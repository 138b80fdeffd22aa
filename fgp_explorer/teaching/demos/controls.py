"""The controls that the pictures have in common, and the way from them into the explorer."""

from typing import Any, Self

import numpy as np
import param

from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.errors import InputError
from fgp_explorer.settings import FitSettings, Settings

ExplorerState = tuple[SimulationSettings, FitSettings]


class Numbers(param.Parameter):
    """A short list of numbers within one pair of `limits`, or of rows with a pair of limits for each column."""

    __slots__ = ["limits", "longest"]

    def __init__(self, default: list[Any], limits: list[tuple[float, float]], longest: int, **options: Any) -> None:
        self.limits, self.longest = limits, longest
        super().__init__(default=default, instantiate=True, **options)

    def checked(self, value: Any) -> list[Any]:
        low, high = np.transpose(self.limits)
        try:
            table = np.array(value, float)
            shaped = table.shape[1:] == ((len(low),) if len(low) > 1 else ()) and len(table) <= self.longest
            if table.shape == (0,) or (shaped and ((table >= low) & (table <= high)).all()):
                return list(table.tolist())
        except (TypeError, ValueError, OverflowError):
            pass
        spans = " and ".join(f"from {low:g} to {high:g}" for low, high in self.limits)
        kind = "rows of numbers" if len(low) > 1 else "numbers"
        raise InputError(f"{self.name} cannot be {value!r:.60}. Use a list of at most {self.longest} {kind} {spans}.")


class DemoSettings(Settings):
    """A picture's controls."""

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        lists = {name: own for name in cls.names() if isinstance(own := cls.param[name], Numbers) and name in values}
        return super().from_dict(values | {name: own.checked(values[name]) for name, own in lists.items()})

    def in_explorer(self) -> ExplorerState:
        """The data and the fit that go on from this picture."""
        raise NotImplementedError


def kernel(*names: str) -> Any:
    names = names or ("se", "matern32", "matern12")
    doc = "The covariance's shape. se gives the smoothest fields, and matern12 the roughest."
    return param.Selector(default=names[0], objects=list(names), label="Kernel", doc=doc)


def range_(default: float, low: float, high: float, label: str = "Range ρ", step: float = 0.5) -> Any:
    doc = "The distance over which the field changes."
    return param.Number(default=default, bounds=(low, high), step=step, label=label, doc=doc)


def seed(default: int = 0) -> Any:
    return param.Integer(default=default, bounds=(0, 2**32 - 1), label="Seed", doc="It fixes the random numbers.")


def freedom(default: float, doc: str) -> Any:
    return param.Selector(default=default, objects=[0, 0.1, 0.3, 0.5, 1, 2, 4], label="Freedom", doc=doc)


def data() -> Any:
    doc = "Yours are those on the Data tab. Of a map, the picture takes a strip through the middle."
    return param.Selector(default="made-up", objects=["made-up", "yours"], label="Data", doc=doc)


def curve_like(kernel: str, range_: float, seed: int, noise: float = 0.01, **more: Any) -> SimulationSettings:
    """The explorer's simulation of a field like the lessons': of variance 1, on a line of length 100."""
    return SimulationSettings.of("paper-1d", kernel=kernel, range=range_, seed=seed, variance=1.0, noise=noise, **more)
