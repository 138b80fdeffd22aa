"""One picture of the results: times beside the peers', and how a step's cost grows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.rows import Row

OURS, PEER = "#1f6fb2", "#b0b0b0"


def plot_rows(rows: Sequence[Row], path: Path) -> None:
    timed = [row for row in rows if row.unit == "s" and row.measured and not row.series]
    growing, height = any(row.series for row in rows), 1 + 0.45 * len(timed)
    figure = Figure(figsize=(11, height + 3.5 * growing), layout="constrained")
    parts = figure.subfigures(1 + growing, squeeze=False, height_ratios=[height, 3.5][: 1 + growing])[:, 0]
    _times(parts[0].subplots(), timed)
    for below in parts[1:]:
        for axes, unit, title in zip(below.subplots(1, 2), ("s", "MB"), ("Seconds a step", "Memory, MB"), strict=True):
            _growth(axes, [row for row in rows if row.series and row.unit == unit], title)
    figure.savefig(path, dpi=130)


def _times(axes: Axes, rows: Sequence[Row]) -> None:
    axes.set_visible(bool(rows))
    for place, row in enumerate(rows):
        bars = [(row.measured, "FGP Explorer", OURS), *([(row.peer, row.peer_name, PEER)] if row.peer else [])]
        for number, (seconds, name, colour) in enumerate(bars):
            bar = axes.barh(place + 0.4 * number - 0.2 * (len(bars) - 1), seconds or 0, 0.38, color=colour)
            axes.bar_label(bar, [f"{name} {seconds:,.{0 if (seconds or 0) >= 100 else 1}f} s"], padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), [row.work for row in rows], fontsize=9)
    axes.set(xscale="log", xlabel="Seconds")
    axes.margins(x=0.3, y=0.02)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def _growth(axes: Axes, rows: Sequence[Row], title: str) -> None:
    axes.set_visible(bool(rows))
    for series in dict.fromkeys(row.series for row in rows):
        points, values = np.array(sorted((row.points, row.measured) for row in rows if row.series == series)).T
        (line,) = axes.loglog(points, values, "o-", label=series)
        axes.loglog(points, values[0] * points / points[0], ":", color=line.get_color(), label="in proportion")
        axes.legend(frameon=False)
    axes.set(xlabel="Points", title=title)
