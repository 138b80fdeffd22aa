"""A comparison's table and verdict, as the page writes them."""

import re
from collections.abc import Mapping
from typing import Any

from fgp_explorer.errors import UNCONVERGED
from fgp_explorer.evaluation.comparison.table import Comparison, PairedComparison, Row
from fgp_explorer.ui.style import BLUE, INFORMING, MUTED, RULE, WARNING, themed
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
