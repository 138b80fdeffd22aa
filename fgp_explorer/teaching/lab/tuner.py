"""What live tuning draws: the truncated and the untruncated prediction, the field's sd, and the held-out error.

Each prediction is solved twice: from all the observations for the map, and without the held-out ones for its error.
The sd needs no waves. It is kriged from neighbours under the exact kernel, and so it is the untruncated model's.
A `Tuner` keeps its last answers, to reuse those that a change leaves alone and to start rough ones from the rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.execution.workers import HERE, Workers
from fgp_explorer.models.neighbours.leave_one_out import Neighbourhoods, leave_one_out
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.results.maps.surface_view import near_outline
from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.surfaces.neighbour_surface import NeighbourSurface
from fgp_explorer.teaching.lab.tuning import Knobs, Sample, Tuning, subset
from fgp_explorer.teaching.lab.wave_field import WaveField, exact_field, rough_field
from fgp_explorer.threads import steady_numerics

# By the number of axes shown, and then rough or exact.
MEAN_NODES = {1: (600, 1200), 2: (96**2, 240**2)}
SD_NODES = {1: (300, 1200), 2: (36**2, 96**2)}
ROUGH_NEIGHBOURS = 16


@dataclass(frozen=True, eq=False)
class Solved:
    knobs: Knobs
    exact: bool
    threshold: float
    """That of the waves, which is higher than the knob's where they would be too many."""
    whole: WaveField
    without_tested: WaveField
    error: float
    """The root-mean-square error at the held-out observations, in the values' units."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """A grid over a window. Only the `inside` ones have `places` and a `trend`."""

    axes: list[Array]
    inside: Array
    places: Array
    trend: Array

    def filled(self, values: Array) -> Array:
        """In [x, y] order, with no number outside."""
        whole = np.full(len(self.inside), np.nan)
        whole[self.inside] = values
        return whole


@dataclass(frozen=True, eq=False)
class Spread:
    knobs: Knobs
    window: Window
    exact: bool
    nodes: Nodes
    field: Predictive
    lattice_gap: float
    """If exact: how far the untruncated map strays from this one, which has no lattice, in a new observation's sds."""


@dataclass(frozen=True, eq=False)
class Tuned:
    """The maps are in the values' units: where those are transformed, they are medians."""

    sample: Sample
    truncated: Solved
    untruncated: Solved
    nodes: Nodes
    truncated_map: Array
    untruncated_map: Array
    spread: Spread
    exact: bool


class Tuner:
    """Call it from one thread at a time. Exact answers go to the `workers`."""

    def __init__(self, tuning: Tuning, workers: Workers = HERE) -> None:
        self.tuning, self._workers = tuning, workers
        self._last: Tuned | None = None
        self._nodes: dict[int, tuple[object, Nodes]] = {}

    def tune(self, knobs: Knobs, window: Window, exact: bool = True) -> Tuned:
        tuning, last, sample = self.tuning, self._last, self.tuning.sample(knobs.edits)
        if min(sample.tested.sum(), (~sample.tested).sum() - 1) < 1:
            raise InputError("Too few of the data are left to measure an error. Press Reset.")
        no_threshold = replace(knobs, threshold=0.0)
        with steady_numerics():
            full = self._solve(sample, no_threshold, exact, [last.untruncated] if last else [])
            cut = replace(full, knobs=knobs)
            if knobs.threshold > full.threshold:
                cut = self._solve(sample, knobs, exact, [*([last.truncated] if last else []), full])
            spread = last.spread if last else None
            if not (spread and (spread.knobs, spread.window) == (no_threshold, window) and spread.exact >= exact):
                spread = self._spread(sample, full, window, exact)
            nodes = self._grid(sample, knobs, window, MEAN_NODES[len(window.bounds)][exact])
            maps = [tuning.likelihood.inverse(nodes.trend + _at(own.whole, nodes.places)) for own in (cut, full)]
        self._last = Tuned(sample, cut, full, nodes, nodes.filled(maps[0]), nodes.filled(maps[1]), spread, exact)
        return self._last

    def _solve(self, sample: Sample, knobs: Knobs, exact: bool, earlier: list[Solved]) -> Solved:
        if earlier and earlier[0].knobs == knobs and earlier[0].exact >= exact:
            return earlier[0]
        theta, (waves, threshold), tested = self.tuning.theta(knobs), self.tuning.waves(knobs), sample.tested
        problems = sample.problem, subset(sample.problem, ~tested)
        if exact:
            try:
                whole, part = (self._workers.call(exact_field, problem, theta, waves) for problem in problems)
            except np.linalg.LinAlgError as error:
                raise InputError("With so little noise the solve does not converge. Raise the noise.") from error
        else:  # the held-out rows must not leak in through the start
            whole = rough_field(problems[0], theta, waves, [own.whole for own in earlier])
            part = rough_field(problems[1], theta, waves, [own.without_tested for own in earlier])
        predicted = self.tuning.likelihood.inverse(sample.trend[tested] + part.at(sample.problem.sites[tested]))
        error_size = float(np.sqrt(np.mean((predicted - sample.values[tested]) ** 2)))
        return Solved(knobs, exact, threshold, whole, part, error_size)

    def _spread(self, sample: Sample, full: Solved, window: Window, exact: bool) -> Spread:
        tuning, theta = self.tuning, self.tuning.theta(full.knobs)
        nodes = self._grid(sample, full.knobs, window, SD_NODES[len(window.bounds)][exact])
        mean, variance, gap = np.empty(0), np.empty(0), 0.0
        if len(nodes.places) and exact:
            mean, variance = self._workers.call(_kriged, sample.problem, theta, tuning.scales, nodes.places)
            gaps = np.abs(full.whole.at(nodes.places) - mean) / np.sqrt(variance + sample.problem.typical_noise(theta))
            gap = float(np.quantile(gaps, 0.99))
        elif len(nodes.places):
            mean, variance = _roughly_kriged(sample.problem, theta, tuning.scales, nodes.places)
        field = Predictive(nodes.filled(nodes.trend + mean), nodes.filled(np.sqrt(variance)), tuning.likelihood)
        return Spread(full.knobs, window, exact, nodes, field, gap)

    def _grid(self, sample: Sample, knobs: Knobs, window: Window, count: int) -> Nodes:
        """Blank beyond the data's outline, as the run's maps are."""
        if count not in self._nodes or self._nodes[count][0] != (window, knobs.edits):
            tuning, (axes, sites) = self.tuning, window.grid(count)
            inside, frame = np.ones(len(sites), bool), tuning.observations.frame
            if len(axes) > 1:
                inside = near_outline(sample.sites, sites, window.shown, frame)
            sites = tuning.on_cells(sites)
            if len(axes) == 1:  # a curve through the cells, and not steps
                sites = np.unique(sites, axis=0)
                axes, inside = [sites[:, window.shown[0]]], inside[: len(sites)]
            trend = tuning.trend(sites)
            inside &= tuning.on_lattice(sites) & np.isfinite(trend)
            nodes = Nodes(axes, inside, tuning.places(sites[inside]), trend[inside])
            self._nodes[count] = (window, knobs.edits), nodes
        return self._nodes[count][1]


def _at(field: WaveField, places: Array) -> Array:
    return field.at(places) if len(places) else np.empty(0)


@steady_numerics()
def _kriged(problem: Problem, theta: Array, scales: Array, places: Array) -> tuple[Array, Array]:
    surface = NeighbourSurface(problem, theta, scales, np.empty(0), np.empty((0, 0)))
    moments = surface.moments(places, np.empty((len(places), 0)))
    return moments.mean, moments.field_variance


def _roughly_kriged(problem: Problem, theta: Array, scales: Array, places: Array) -> tuple[Array, Array]:
    """The places join the data as rows that are nobody's neighbours, and each is then left out."""
    count, blank, known = len(problem.values), np.zeros(len(places)), problem.noise.known
    rows = np.arange(count, count + len(places))
    joined = replace(
        problem,
        sites=np.vstack([problem.sites, places]),
        values=np.append(problem.values, blank),
        design=np.empty((count + len(places), 0)),
        noise=Noise(None if known is None else np.append(known, blank)),
    )
    near = Neighbourhoods(joined.sites, scales, rows).of(rows, min(ROUGH_NEIGHBOURS, count - 1))
    mean, variance = leave_one_out(joined, theta, np.empty(0), near)
    return mean, np.maximum(variance - np.exp(theta[-1]), 0)
