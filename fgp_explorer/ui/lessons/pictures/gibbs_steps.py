"""The Gibbs sampler: one conditional at a time, the ridge of the two noises, and a race with HMC."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from bokeh.models import FixedTicker, LayoutDOM

from fgp_explorer.teaching.demos import gibbs_steps
from fgp_explorer.teaching.demos.fields import SIDE
from fgp_explorer.teaching.demos.gibbs_steps import CELLS, CONDITIONALS, DRAWS, OBSERVED, RANGE, SWEEPS, WAVES, Trace
from fgp_explorer.ui.lessons.pictures.chart import FREQUENCY, PLACE, Chart, in_grid, square_maps
from fgp_explorer.ui.lessons.pictures.picture import Action, Cell, Picture
from fgp_explorer.ui.plots.maps import Map
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, CHALK, GREY, INK, ORANGE, POWER
from fgp_explorer.ui.widgets.screen import Room

_DRAWN = {
    "": "The start: a flat field, and a poor guess at θ.",
    "Z": "Z | Y, θ: each empty cell gets the field plus fresh noise.",
    "θ": "θ | Z: the spectrum is moved to fit the power in Z.",
    "Y": "Y | Z, θ: each wave is drawn by itself, to fit Z.",
}
_STEPPING, _TWO_NOISES = ("Next step", "step"), ("lattice_noise", "own_noise")
_HIDDEN = {"steps": _TWO_NOISES, "ridge": (*_STEPPING, "noise"), "mixing": _STEPPING + _TWO_NOISES}
_METHODS = {
    "gibbs": ("Gibbs", ORANGE, "Slow swings: Z in the gaps remembers the old range."),
    "hmc": ("HMC", BLUE, "No Z to drag along, so it forgets within a few draws."),
}
_DEEPEST = -12


class GibbsSteps(Picture):
    Settings = gibbs_steps.GibbsSettings
    explorer_tab = "Fit"
    _raced: tuple[float, int] | None = None
    _traces: dict[str, Trace]

    def controls(self) -> Sequence[Cell]:
        def step(by: int) -> None:
            self.change(step=min(max(self.settings.step + by, 0), 3 * SWEEPS))

        forward = Action("Next step", lambda: step(1), lambda: self.settings.step < 3 * SWEEPS, leading=True)
        back = Action("Back", lambda: step(-1), lambda: self.settings.step > 0)
        return ["view", (forward, back), "step", "lattice_noise", "own_noise", "noise", self.reseeding()]

    def hidden(self) -> Collection[str]:
        return _HIDDEN[self.view]

    def build(self, room: Room) -> LayoutDOM:
        kinds: dict[str, Any] = {"steps": _Steps, "ridge": _Ridge, "mixing": _Mixing}
        self._plots = kinds[self.view](room)
        return self._plots.layout

    def show(self) -> str:
        if self.view != "mixing":
            return self._plots.show(self.settings)
        data, workers = (self.settings.noise, self.settings.seed), self.store.workers

        def race() -> Iterator[dict[str, Trace]]:
            traces: dict[str, Trace] = {}
            for method in _METHODS:
                yield (traces := traces | {method: workers.call(gibbs_steps.trace_of, method, *data)})

        if self._raced != data:
            self._raced, self._traces = data, {}
            self.in_background(race, "_traces")
        return self._plots.show(self._traces, self.runner.busy)


class _Steps:
    def __init__(self, room: Room) -> None:
        text = "Orange is what has just been drawn. In the shaded gaps, Z follows the field and the field follows Z."
        span = CELLS[0] - 1, CELLS[-1] + 1
        line = Chart(room.part(1, 0.54), "The lattice Z and the field", (PLACE, "value"), span, (-3, 3.6), text)
        edges = np.flatnonzero(np.diff(np.concatenate([[True], OBSERVED, [True]]))) + CELLS[0] - 0.5
        line.add("vstrip", GREY, fill_alpha=0.13, line_color=None)(edges[::2], edges[1::2])
        self._observed = line.add("scatter", INK, "observed Z", size=5)
        self._imagined = line.add("scatter", BLUE, "imagined Z", size=6, fill_color=None, line_width=1.5)
        self._old_field = line.add("line", GREY, "before", line_dash="dashed", line_width=1.5)
        self._field = line.add("line", BLUE, "the field, from Y", line_width=3)
        line.legend()
        half, text = room.part(0.5, 0.46), "The curve is g + noise. The dots should scatter round it."
        title = "The power in Z, and θ's spectrum"
        power = Chart(half, title, (FREQUENCY, "power"), (-0.5, 30), (1e-4, 200), text, y_axis_type="log")
        power.figure.yaxis.ticker = FixedTicker(ticks=[1e-4, 0.01, 1, 100])
        self._periodogram = power.add("scatter", INK, size=5)
        self._old_spectrum = power.add("line", GREY, line_dash="dashed", line_width=1.5)
        self._spectrum = power.add("line", BLUE, line_width=3)
        text = "It forgets its start, then explores the posterior."
        self._history = Chart(half, "The range so far", ("sweep", "range ρ"), (0, SWEEPS), (0, 8), text)
        self._history.add("hspan", GREY, "true", line_dash="dotted", line_width=1.5)([RANGE])
        self._ranges, self._latest = self._history.add("line", BLUE), self._history.add("scatter", BLUE, size=9)
        self._history.legend("bottom_right")
        self._line, self.layout = line, in_grid([line], [power, self._history])

    def show(self, settings: gibbs_steps.GibbsSettings) -> str:
        moments = gibbs_steps.single_steps(settings.noise, settings.seed)
        now, before = moments[settings.step], moments[max(settings.step - 1, 0)]
        values = gibbs_steps.gap_model(settings.noise, settings.seed)[0].problem.values
        cycles = WAVES.numbers[0] * SIDE / len(CELLS)
        colour = {name: ORANGE if name == now.drawn else BLUE for name in CONDITIONALS}
        self._observed(CELLS[OBSERVED], values)
        self._line.reach(min(-3, values.min() - 0.3), max(3.6, values.max() + 0.9))
        in_gaps = () if now.lattice is None else (CELLS[~OBSERVED], now.lattice[~OBSERVED])
        self._imagined(*in_gaps, line_color=colour["Z"])
        self._periodogram(*(() if now.periodogram is None else (cycles, now.periodogram)))
        self._old_field(*((CELLS, before.field) if now.drawn == "Y" else ()))
        self._field(CELLS, now.field, line_color=colour["Y"])
        self._old_spectrum(*((cycles, before.expected_power) if now.drawn == "θ" else ()))
        self._spectrum(cycles, now.expected_power, line_color=colour["θ"])
        ranges = [moment.parameters[1] for moment in moments[: settings.step + 1] if moment.drawn in ("", "θ")]
        self._ranges(np.arange(len(ranges)), ranges)
        self._latest([len(ranges) - 1], ranges[-1:], fill_color=colour["θ"], line_color=colour["θ"])
        self._history.reach(0, max(8, 1.1 * max(ranges)))
        refused = now.drawn == "θ" and (now.parameters == before.parameters).all()
        words = "θ | Z: every proposed move was refused, so θ stays." if refused else _DRAWN[now.drawn]
        return "{} Variance {:.2f}, range {:.2f}, noise {:.2g}.".format(words, *now.parameters)


class _Ridge:
    def __init__(self, room: Room) -> None:
        group = square_maps(room.part(0.56, 1), (0, 0.2), ("lattice noise σ²", "own noise ν²"))
        text = (
            "The exact log likelihood, less its highest. It has a ridge and no peak: every split of one sum is as good."
        )
        self._map = Map(group, "What the data say of σ² and ν²", POWER, text)
        self._map.scale(_DEEPEST, 0)
        self._pair = self._map.figure.scatter([], [], size=15, fill_color=ORANGE, line_color=CHALK, line_width=2)
        side, text = room.part(0.44, 0.5), "A clear peak. This sum is all that our sampler draws."
        across = Chart(side, "Across the ridge", ("σ² + ν²", "log likelihood"), (0, 0.4), (_DEEPEST, 1), text)
        text = "Flat: only the prior could choose a split."
        along = Chart(side, "Along the ridge", ("σ² / (σ² + ν²)", "log likelihood"), (0, 1), (_DEEPEST, 1), text)
        self._curves = [chart.add("line", BLUE, line_width=3) for chart in (across, along)]
        self._dots = [chart.add("scatter", ORANGE, size=13) for chart in (across, along)]
        self.layout = in_grid([self._map])
        self.layout.children[0].children.append(in_grid([across], [along]))

    def show(self, settings: gibbs_steps.GibbsSettings) -> str:
        seed, total = settings.seed, settings.lattice_noise + settings.own_noise
        sums, likelihoods = gibbs_steps.likelihood_of_sum(seed)
        here = gibbs_steps.two_noise_likelihood(seed, settings.lattice_noise, settings.own_noise)
        top, nodes, shares = likelihoods.max(), np.arange(0.0005, 0.2, 0.001), np.linspace(0.001, 1, 6)
        self._map.show(Raster.on_nodes([nodes, nodes], np.interp(np.add.outer(nodes, nodes), sums, likelihoods - top)))
        self._pair.data_source.data = {"x": [settings.lattice_noise], "y": [settings.own_noise]}
        splits = [gibbs_steps.two_noise_likelihood(seed, share * total, (1 - share) * total) for share in shares]
        self._curves[0](sums, likelihoods - top)
        self._curves[1](shares, np.maximum(splits - top, _DEEPEST))
        for dot, place in zip(self._dots, (total, settings.lattice_noise / total), strict=True):
            dot([place], [max(here - top, _DEEPEST)])
        split = f"{settings.lattice_noise:.2f} + {settings.own_noise:.2f} = {total:.2f}"
        return f"σ² + ν² = {split}. The log likelihood is {here:.4f}.".replace("-", "−")


class _Mixing:
    def __init__(self, room: Room) -> None:
        self._charts, self._lines = {}, {}
        for method, (name, colour, text) in _METHODS.items():
            self._charts[method] = chart = Chart(room.part(1, 0.5), name, ("draw", "range ρ"), (0, DRAWS), (3, 7), text)
            self._lines[method] = chart.add("line", colour, line_width=1.5)
        self.layout = in_grid(*([chart] for chart in self._charts.values()))

    def show(self, traces: dict[str, Trace], sampling: bool) -> str:
        seen = np.concatenate([[RANGE - 1, RANGE + 1], *(trace.ranges for trace in traces.values())])
        for method, (name, *_) in _METHODS.items():
            trace, chart = traces.get(method), self._charts[method]
            self._lines[method](*((np.arange(DRAWS), trace.ranges) if trace else ()))
            chart.reach(seen.min() - 0.1, seen.max() + 0.1)
            worth = f"ESS {trace.ess:.0f}, in {trace.seconds:.1f} s of CPU" if trace else "sampling…" * sampling
            chart.figure.title.text = f"{name}: {worth}"
        if len(traces) < len(_METHODS):
            return "Sampling…" if sampling else "The sampling ended early. Press New random numbers to try again."
        worth = f"{traces['gibbs'].ess:.0f} independent ones by Gibbs, and {traces['hmc'].ess:.0f} by HMC"
        return f"The same posterior twice. {DRAWS} draws of the range are worth about {worth}."
