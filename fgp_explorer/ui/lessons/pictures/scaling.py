"""The dense GP and the FGP, timed on this machine."""

from collections.abc import Iterator, Sequence

import numpy as np
from bokeh.models import FixedTicker, LayoutDOM

from fgp_explorer.teaching.demos import scaling
from fgp_explorer.teaching.demos.scaling import MOST_DENSE, Timing
from fgp_explorer.ui.lessons.pictures.chart import Chart, in_grid
from fgp_explorer.ui.lessons.pictures.picture import Action, Cell, Picture
from fgp_explorer.ui.style import BLUE, GREY, ORANGE
from fgp_explorer.ui.widgets.screen import Room

_MILLION = 1e6
_SIZES = (180, 1.5 * _MILLION)
_COUNTS = {1000: "1,000", 10_000: "10⁴", 100_000: "10⁵", 1_000_000: "10⁶"}
_SPANS = {0.001: "1 ms", 0.03: "30 ms", 1: "1 s", 60: "1 min", 3600: "1 hour", 86_400: "1 day", 2_592_000: "30 days"}


class Scaling(Picture):
    Settings = scaling.ScalingSettings
    explorer_tab = "Fit"
    _timed_kernel = ""
    _timings: Sequence[Timing] = ()

    def controls(self) -> Sequence[Cell]:
        start = Action("Time them", self._start, lambda: not self.runner.busy, leading=True)
        return [(start, Action("Stop timing", self.runner.cancel, lambda: self.runner.busy)), "largest", "kernel"]

    def build(self, room: Room) -> LayoutDOM:
        text = "Both axes are logarithmic, so a steeper line is a higher power of n. Only the dots are measured. "
        text += "The FGP's dots can step down where it changes solver."
        labels, logs = ("observations n", "CPU time"), {"x_axis_type": "log", "y_axis_type": "log"}
        times = Chart(room.part(0.62, 1), "Time to krige", labels, _SIZES, (3e-4, 1e8), text, **logs)
        times.figure.yaxis.update(ticker=FixedTicker(ticks=list(_SPANS)), major_label_overrides=_SPANS)
        times.figure.ygrid.ticker = FixedTicker(ticks=list(_SPANS))
        self._lines, self._dots, self._beyond = {}, {}, {}
        for method, name, law, colour in (("dense", "dense GP", "n² and n³", ORANGE), ("fgp", "FGP", "n log n", BLUE)):
            self._lines[method] = times.add("line", colour, f"{name}, measured")
            self._dots[method] = times.add("scatter", colour, f"{name}, measured", size=9)
            label = f"extrapolated as {law}"
            self._beyond[method] = times.add("line", colour, label, line_dash="dashed", line_alpha=0.6)
        times.legend("top_left", across=False)
        side, text = room.part(0.38, 0.55), "Predictions at 200 new sites, which should lie on the diagonal."
        self._agreement = Chart(side, "The same answer?", ("dense GP", "FGP"), (-35, 35), (-35, 35), text)
        self._agreement.add("line", GREY, line_width=1)([-35, 35], [-35, 35])
        self._predictions = self._agreement.add("scatter", BLUE, size=4, fill_alpha=0.6)
        labels, text = ("observations n", "GB"), "Calculated: n² numbers of 8 bytes."
        memory = Chart(room.part(0.38, 0.45), "The dense matrix's memory", labels, _SIZES, (1e-4, 3e4), text, **logs)
        for chart in (times, memory):
            chart.figure.xaxis.update(ticker=FixedTicker(ticks=list(_COUNTS)), major_label_overrides=_COUNTS)

        memory.figure.yaxis.ticker = FixedTicker(ticks=[0.001, 1, 1000])
        memory.add("line", ORANGE)([250, _MILLION], [8e-9 * 250**2, 8e-9 * _MILLION**2])
        memory.add("hspan", GREY, "a 16 GB laptop", line_dash="dotted", line_width=1.5)([16])
        memory.legend("bottom_right")
        layout = in_grid([times])
        layout.children[0].children.append(in_grid([self._agreement], [memory]))
        return layout

    def show(self) -> str:
        if self._timed_kernel != self.settings.kernel:
            self.runner.cancel()
            self._timed_kernel, self._timings = self.settings.kernel, ()
        timed = {method: [timing for timing in self._timings if timing.method == method] for method in self._lines}
        for method, timings in timed.items():
            measured = [timing.count for timing in timings], [timing.seconds for timing in timings]
            self._lines[method](*measured)
            self._dots[method](*measured)
            counts = np.geomspace(timings[-1].count, _MILLION, 30) if timings and not self.runner.busy else np.empty(0)
            self._beyond[method](counts, timings[-1].extrapolated(counts) if len(counts) else [])
        pairs = list(zip(timed["dense"], timed["fgp"], strict=False))
        self._predictions(*((pairs[-1][0].prediction, pairs[-1][1].prediction) if pairs else ()))
        title = f"The same answer, at n = {pairs[-1][0].count:,}" if pairs else "The same answer?"
        self._agreement.figure.title.text = title
        if self.runner.busy:
            return f"Timing… n = {self._timings[-1].count:,} so far." if self._timings else "Timing…"
        if not pairs:
            return "Make your prediction, then press Time them. It takes a few seconds, on the server."
        (dense, waves), gap = pairs[-1], max(scaling.disagreement(*pair) for pair in pairs)
        times = f"At n = {dense.count:,}: dense {dense.seconds:.2g} s, FGP {waves.seconds:.2g} s."
        return f"{times} Their predictions differ by at most {100 * gap:.2g} % of the field's sd."

    def _start(self) -> None:
        workers, kernel, largest = self.store.workers, self.settings.kernel, self.settings.largest

        def work() -> Iterator[list[Timing]]:
            workers.caps.check_memory(10 * min(largest, MOST_DENSE) ** 2, "Choose a smaller n")
            workers.caps.check_observations(largest)
            yield from scaling.sweep(kernel, largest, workers.call)

        self._timed_kernel, self._timings = kernel, ()
        self.in_background(work, "_timings")
