"""A comparison as text: a column for each method, as in the paper, with the paper's own figures in a table apart."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fgp_explorer.cli.reports import SCORE_HEADINGS, figure, table

if TYPE_CHECKING:
    from fgp_explorer.evaluation.comparison.table import Comparison

_HEADINGS = {key: SCORE_HEADINGS[key] for key in ("rmse", "mad", "crps", "coverage")} | {"seconds": "seconds"}


def comparison_text(comparison: "Comparison") -> str:
    summary, observations = comparison.summary(), comparison.observations
    scale = "log " if summary["transform"] == "log" else ""
    kernel = summary["kernel"] + (f" × {summary['time_kernel']} in time" if summary["time_kernel"] else "")
    lines = [
        f"{scale}{observations.value_name} over {', '.join(observations.frame.labels)}: "
        f"{summary['observations']:,} observations fitted, {summary['held_out']:,} held out",
        f"{kernel} kernel, trend: {summary['trend']}. Estimates have their sd in brackets.",
        "",
        _computed(comparison),
        "",
    ]
    for method, row in comparison.rows.items():
        words = [row.figures.get("description"), _component_ranges(row.figures)] if row.run else [row.status]
        lines.append(f"{method}: {'; '.join(filter(None, [row.title, *words]))}. {row.reason}".rstrip())
    if comparison.paper and (printed := summary["paper"]["printed"]):
        names = next(iter(printed.values()))
        cells = [[_HEADINGS.get(name, name), *(own[name] for own in printed.values())] for name in names]
        lines += ["", f"Printed in the paper, not computed: {comparison.paper.title}", table(["", *printed], cells), ""]
        lines += [
            textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ")
            for text in summary["paper"]["remarks"]
        ]
    return "\n".join(lines)


def _computed(comparison: "Comparison") -> str:
    columns, truth = [row.figures for row in comparison.finished.values()], comparison.truth
    rows = {name: [_estimate(own["parameters"].get(name)) for own in columns] for name in comparison.parameter_names}
    rows |= {heading: [figure(own[key]) for own in columns] for key, heading in _HEADINGS.items()}
    rows["seconds"] = [f"{own['seconds']:.1f}" for own in columns]
    rows["least ESS"] = ["-" if own["ess_bulk"] is None else f"{own['ess_bulk']:.0f}" for own in columns]
    rows["worst R-hat"] = [figure(own["r_hat"]) for own in columns]
    names = [f"{name} (true {truth[name]:g})" if name in truth else name for name in rows]
    return table(["", *comparison.finished], [[name, *cells] for name, cells in zip(names, rows.values(), strict=True)])


def _estimate(estimate: Mapping[str, float] | None) -> str:
    return "-" if estimate is None else f"{figure(estimate['mean'])} ({float(format(estimate['sd'], '.2g')):g})"


def _component_ranges(figures: Mapping[str, Any]) -> str:
    ranges = [_estimate(own["range"]) for own in figures.get("components", ()) if "range" in own]
    return f"components' ranges {', '.join(ranges)}" if ranges else ""
