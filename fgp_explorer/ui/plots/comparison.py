"""A comparison as the page shows it: its table and verdict, and the methods' maps or where each of two wins."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import UNCONVERGED
from fgp_explorer.evaluation.comparison.shared_grid import SharedGrid
from fgp_explorer.evaluation.comparison.table import Comparison, PairedComparison, Row
from fgp_explorer.results.maps.window import Window
from fgp_explorer.ui.plots.figures import in_rows
from fgp_explorer.ui.plots.maps import MapGroup
from fgp_explorer.ui.plots.panels import Look, Panels, Picture, limits_of
from fgp_explorer.ui.plots.shading import Dots, shade_nodes, shade_points
from fgp_explorer.ui.style import BLUE, DIVERGING, INFORMING, MUTED, RULE, SPREAD, VALUES, WARNING, themed
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.widgets.text import Html, hint, join, note, tag
from fgp_explorer.ui.wording import SYMBOLS, duration, number, parameter_label, plus_or_minus

TABLE_CSS = themed(f"""
table {{ width: 100%; }}
th, td {{ padding: 2px 6px; line-height: 1.25; overflow-wrap: normal; }}
th:first-child, td:first-child {{ white-space: normal; }}
th small, td small {{ display: block; font-size: 11.5px; font-weight: 400; color: {MUTED}; }}
.words {{ text-align: left; white-space: normal; color: {MUTED}; }}
.printed {{ background: {INFORMING}; text-align: left; font-size: 12px; font-style: italic; white-space: normal; }}
.printed span {{ white-space: nowrap; }}
.doubt {{ background: {WARNING}; }}
progress {{ appearance: none; width: 12em; height: 6px; margin-right: 8px; border: 0; background: {RULE}; }}
progress::-webkit-progress-bar {{ background: {RULE}; }}
progress::-webkit-progress-value {{ background: {BLUE}; }}
progress::-moz-progress-bar {{ background: {BLUE}; }}
summary {{ cursor: pointer; font-size: 13px; color: {BLUE}; }}
details {{ margin: 2px 0; }}
details p {{ margin: 4px 0; font-size: 13px; }}
""")
_SCORES = {"rmse": "RMSE", "mad": "MAD", "crps": "CRPS"}

VIEWS = {"Means": "mean", "Standard deviations": "sd", "Differences": "difference", "Where each wins": "wins"}
ACROSS = 3


def comparison_table(comparison: Comparison, fraction: float) -> Html:
    """`fraction` is that of the method that is running."""
    names, truth, held = comparison.parameter_names, comparison.truth, comparison.plan.regression.held_out
    head = [_cell("th", "Method", f"{(~held).sum():,} fitted, {held.sum():,} held out")]
    head += [_cell("th", parameter_label(name), f"true {truth[name]:g}" if name in truth else "") for name in names]
    head += [_cell("th", label) for label in _SCORES.values()]
    head += [_cell("th", "Coverage", "of 95 %"), _cell("th", "Time")]
    width = len(head) - 1
    if comparison.paper:
        head.append(_cell("th", "Printed in the paper", f"not computed: {comparison.paper.title}", "printed"))
    lines = [tag("tr", *head)]
    for method, row in comparison.rows.items():
        cells = [_cell("td", row.title, row.figures.get("description", ""))]
        cells += _figures(row.figures, names) if row.run else [_status(row, width, fraction)]
        lines.append(tag("tr", *cells, *([_printed(comparison.printed(method))] if comparison.paper else [])))
    return tag("div", tag("table", *lines, css="named"), css="scroll")


def remarks(comparison: Comparison) -> list[Html]:
    settings, warnings = comparison.plan.settings, comparison.warnings
    scale = f" The parameters are those{settings.of_scale}." * bool(settings.of_scale)
    parts = [
        hint(
            f"Kernel {settings.kernel}, trend {settings.trend}. Estimates are ± their sd.{scale} "
            "MAD is the median absolute error. For RMSE, MAD and CRPS, lower is better. ESS counts effective draws."
        )
    ]
    if comparison.paper:
        title = "Why ours differ from the paper's: another random field, and more"
        parts.append(tag("details", tag("summary", title), *(tag("p", text) for text in comparison.paper.remarks)))
    if warnings:
        about = "; ".join(row.title for row in comparison.finished.values() if row.figures["warnings"])
        notes = (note(text, kind="warning") for text in warnings)
        parts.append(tag("details", tag("summary", tag("b", "Warnings: "), about), *notes))
    return parts


def verdict(paired: PairedComparison) -> Html:
    gain = plus_or_minus(abs(float(paired.gains.mean())), paired.error)
    other = paired.holder if paired.leader is paired.challenger else paired.challenger
    return note(
        tag("b", f"“{paired.leader.title}” wins. " if paired.clear else "Too close to call. "),
        f"The CRPS of “{paired.leader.title}” is lower than that of “{other.title}” by {gain}.",
    )


def _cell(kind: str, text: object, under: str = "", css: str = "") -> Html:
    return tag(kind, text, tag("small", under) if under else "", css=css)


def _figures(figures: Mapping[str, Any], names: list[str]) -> list[Html]:
    cells = []
    for name in names:
        own, parts = figures["parameters"].get(name), figures.get("components", ())
        each = ", ".join(number(part[name]["mean"]) for part in parts if name in part and name.startswith("range"))
        mean, sign, sd = (plus_or_minus(own["mean"], own["sd"]) if own else "–").partition("±")
        cells.append(_cell("td", each, "by component") if each else _cell("td", mean.strip(), sign + sd))
    cells += [_cell("td", f"{figures[key]:#.4g}" if figures[key] < 999 else number(figures[key])) for key in _SCORES]
    effort = "" if figures["ess_bulk"] is None else f"ESS {figures['ess_bulk']:.0f}"
    doubt = "doubt" * any(text.code == UNCONVERGED for text in figures["warnings"])
    time = _cell("td", duration(figures["seconds"]), effort, doubt)
    return [*cells, _cell("td", f"{100 * figures['coverage']:.1f} %"), time]


def _status(row: Row, width: int, fraction: float) -> Html:
    status = row.status.capitalize()
    words = join([tag("b", f"{status}. "), row.reason] if row.reason else [status])
    if row.status == "running":
        done = int(100 * fraction)
        words = Html(f'<progress max="100" value="{done}"></progress>{f"{done} %" if done else "Starting…"}')
    return Html(f'<td class="words" colspan="{width}">{words}</td>')


def _printed(figures: Mapping[str, str]) -> Html:
    labels = SYMBOLS | _SCORES
    parts = [f"{text} s" if name == "seconds" else f"{labels[name]} {text}" for name, text in figures.items()]
    spans = [part for text in re.split("(?<=[,;]) ", "; ".join(parts)) if text for part in (tag("span", text), " ")]
    return tag("td", *(spans or ["–"]), css="printed")


class ComparisonPlots:
    """A panel for each of `methods`, except in the view `wins`."""

    def __init__(
        self, room: Room, comparison: Comparison, view: str, methods: Sequence[str], on_zoom: Callable[[], None]
    ) -> None:
        seen = comparison.observations
        self.group = MapGroup.of(room.part(1 / ACROSS, 0.47), Window.round(seen.sites), seen.frame, on_zoom)
        mean, sd = Look(VALUES, seen.value_name), Look(SPREAD, "sd", logarithmic=True)
        if comparison.plan.settings.logarithmic:
            mean = replace(mean, logarithmic=True)
        gain = Look(DIVERGING, "gain in CRPS")
        looks = {
            "mean": dict.fromkeys(["data", *methods], mean),
            "sd": dict.fromkeys(methods, sd),
            "difference": dict.fromkeys(methods, Look(DIVERGING, "difference")),
            "wins": {"mean 0": mean, "mean 1": mean, "wins": gain, "sd 0": sd, "sd 1": sd, "rows": gain},
        }
        self.panels = Panels(self.group, looks[view])
        self.layout = in_rows([plot.card for plot in self.panels.plots.values()], ACROSS)


@dataclass(frozen=True, eq=False)
class Painter:
    """Pictures of the rows that `grid` has predicted. Slow: not for the page's thread."""

    comparison: Comparison
    grid: SharedGrid
    pixels: tuple[int, int]
    where: str
    """The slice, if there is one."""

    def side_by_side(self, view: str, rows: Sequence[Row]) -> dict[str, Picture]:
        done = [row for row in rows if row.run]
        pictures = {"mean": self._means, "sd": self._sds, "difference": self._differences}[view](done)
        limits = next((picture.limits for picture in pictures.values()), (1.0, 2.0))
        waiting = {row.method: Picture(None, row.title, "Its map comes when it is fitted.", limits) for row in rows}
        return waiting | pictures

    def paired(self, paired: PairedComparison) -> dict[str, Picture]:
        grid, rows, pictures = self.grid, (paired.holder, paired.challenger), {}
        for kind, made in (("Mean", self._means(rows)), ("sd", self._sds(rows))):
            for place, row in enumerate(rows):
                pictures[f"{kind.lower()} {place}"] = replace(made[row.method], title=f"{kind}: {row.title}")
        near = grid.masked(paired.gain_near(grid.sites, grid.window.shown))
        up, down = ("Above 0", "below") if self._flat else ("Red", "blue")
        pooled = ", in all slices" * bool(self.where)
        text = f"{up}: {rows[1].title}; {down}: {rows[0].title}. Gain in CRPS, over {paired.neighbours} rows{pooled}."
        pictures["wins"] = Picture(
            shade_nodes(grid.axes, near, self.pixels), "Where each wins", text, _about_zero(near)
        )
        dots = shade_points(paired.held_out.sites, paired.gains, replace(grid.window, level=None), self.pixels)
        reach = float(np.quantile(np.abs(paired.gains), 1.0 if self._flat else 0.95))
        text = f"The gain at each held-out row{pooled}. One alone is mostly luck."
        as_dots = dots if self._flat and isinstance(dots, Dots) else None
        pictures["rows"] = Picture(None if self._flat else dots, "Row by row", text, (-reach, reach), as_dots)
        return pictures

    def _means(self, rows: Sequence[Row]) -> dict[str, Picture]:
        seen, truth = self.comparison.observations, self.grid.truth
        means = {row: self.grid.predictions[row].mean for row in rows}
        known = [] if truth is None or self.comparison.plan.settings.of_scale else [truth]
        limits = limits_of(seen.values, *known, *means.values())
        held = self._dots(seen.subset(self.comparison.plan.regression.held_out))
        text = "One scale for all: look for lost detail." + " Dots were held out." * self._flat
        pictures = self._pictures(means, text + " Covariates are fixed." * bool(seen.covariates), limits, held)
        if truth is not None:
            layer, text = shade_nodes(self.grid.axes, truth, self.pixels), "What every method tries to recover."
            return {"data": Picture(layer, "True field", self._at + text, limits), **pictures}
        points = None if self._flat else shade_points(seen.sites, seen.values, self.grid.window, self.pixels)
        text = self._at + "The fitted rows and the held-out ones."
        return {"data": Picture(points, "Observations", text, limits, self._dots(seen)), **pictures}

    def _sds(self, rows: Sequence[Row]) -> dict[str, Picture]:
        sds = {row: self.grid.predictions[row].sd for row in rows}
        text = "The sd of a new observation, on one scale: see where it widens."
        return self._pictures(sds, text, limits_of(*sds.values())) if rows else {}

    def _differences(self, rows: Sequence[Row]) -> dict[str, Picture]:
        """From the exact GP if it is there, and else from the method that predicts best."""
        if not rows:
            return {}
        base = min(rows, key=lambda row: (not row.method.startswith("dense"), row.figures["crps"]))
        gaps = {row: self.grid.predictions[row].mean - self.grid.predictions[base].mean for row in rows}
        text = f"Its mean, less that of “{base.title}”. All share a scale."
        pictures = self._pictures(gaps, text, _about_zero(*gaps.values()))
        text = self._at + "The others are measured from this one, so it is 0."
        return pictures | {base.method: replace(pictures[base.method], text=text)}

    def _pictures(
        self, layers: Mapping[Row, Array], text: str, limits: tuple[float, float], dots: Dots | None = None
    ) -> dict[str, Picture]:
        shaded = {row: shade_nodes(self.grid.axes, values, self.pixels) for row, values in layers.items()}
        return {row.method: Picture(layer, row.title, self._at + text, limits, dots) for row, layer in shaded.items()}

    def _dots(self, observations: Observations) -> Dots | None:
        """For a curve only."""
        if not self._flat:
            return None
        dots = shade_points(observations.sites, observations.values, self.grid.window, self.pixels)
        return dots if isinstance(dots, Dots) else None

    @property
    def _flat(self) -> bool:
        return len(self.grid.axes) == 1

    @property
    def _at(self) -> str:
        return f"At {self.where}. " * bool(self.where)


def _about_zero(*layers: Array) -> tuple[float, float]:
    reach = max(map(abs, limits_of(*layers))) or 1.0
    return -reach, reach
