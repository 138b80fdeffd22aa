"""Results as text for people, or as JSON for programs."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from fgp_explorer.errors import PREVIEW
from fgp_explorer.registry import FAMILIES, LIKELIHOODS
from fgp_explorer.results.verdict import verdict

SCORE_HEADINGS = {"rmse": "RMSE", "mae": "MAE", "mad": "MAD", "crps": "CRPS", "coverage": "95 % coverage"}


def as_json(result: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    loose = json.dumps(result, default=lambda array: array.tolist())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)


def summary_text(summary: Mapping[str, Any]) -> str:
    kernel = summary["kernel"] + (f" × {summary['time_kernel']} in time" if summary["time_kernel"] else "")
    likelihood = LIKELIHOODS[summary["settings"]["transform"]]
    scale = f"{likelihood.name} " * bool(likelihood.scale)
    if (name := summary["settings"]["likelihood"]) in FAMILIES:
        scale = f"{name}, {FAMILIES[name].link.name} {FAMILIES[name].quantity} of "
    sphere = ", on the sphere" * summary.get("sphere", False)
    lines = [
        f"{scale}{summary['value']} over {', '.join(summary['coordinates'])}: {summary['observations']:,} observations",
        f"{summary['model']} model, {kernel} kernel, {_algebra(summary)}{sphere}",
        *([f"{summary['algebra']} algebra: {summary['algebra_reason']}"] if "algebra_reason" in summary else []),
        f"{_effort(summary)}, {summary['seconds']:.1f} s",
    ]
    columns = {"mean": "estimate", "sd": "sd"}
    if summary["converged"] is not None:
        columns = {"mean": "mean", "sd": "sd", "ess_bulk": "ESS", "r_hat": "R-hat"}
    estimates = [*summary["parameters"].items(), *summary["coefficients"].items()]
    lines += [
        "",
        table(["", *columns.values()], [[name, *(_figure(row, key) for key in columns)] for name, row in estimates]),
    ]
    if components := summary.get("components"):
        rows = [
            [str(number), *(f"{figure(own['mean'])} ± {figure(own['sd'])}" for own in component.values())]
            for number, component in enumerate(components, start=1)
        ]
        lines += ["", table(["component", *components[0]], rows)]
    if variables := summary.get("variables"):
        rows = [[own["name"], f"{own['observations']:,}", own["kernel"], own["transform"]] for own in variables]
        lines += ["", table(["variable", "observations", "own kernel", "transform"], rows)]
        rows = [
            [" and ".join(own["between"]), figure(own["mean"]), figure(own["sd"]), "yes" if own["linked"] else "no"]
            for own in summary["cross_correlations"]
        ]
        lines += ["", table(["cross-correlation", "mean", "sd", "linked"], rows)]
    for sentence in filter(None, [summary.get("choice"), verdict(summary)]):
        lines += ["", sentence]
    if "holdout" in summary:
        lines += ["", scores_text("held out", summary["holdout"])]
    return "\n".join(lines)


def scores_text(title: str, scores: Mapping[str, float]) -> str:
    headings = SCORE_HEADINGS | ({"log_score": "log score"} if "log_score" in scores else {})
    row = [title, f"{scores['count']:,}", *(figure(scores[key]) for key in headings)]
    return table(["", "rows", *headings.values()], [row])


def table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in (headings, *rows)
    )


def figure(number: float | None) -> str:
    if number is None or not math.isfinite(number):
        return "-"
    return f"{number:.0f}" if 1000 <= abs(number) < 1e9 else f"{number:#.4g}" if number else "0"


def _figure(estimate: Mapping[str, float | None], key: str) -> str:
    number = estimate[key]
    return f"{number:.0f}" if key == "ess_bulk" and number is not None else figure(number)


def _algebra(summary: Mapping[str, Any]) -> str:
    if (lattice := summary["lattice"]) is None:
        return "dense algebra"
    if summary["algebra"] == "kronecker":
        return "every frequency, by Kronecker algebra"
    blocks, sample = summary.get("neighbours"), ""
    if blocks and blocks["sites"] < summary["observations"]:
        sample = f", parameters from {blocks['sites']:,} sites"
    if blocks and summary["algebra"] == "neighbours":
        return f"every frequency, in blocks of {blocks['own'] + blocks['given']} neighbours{sample}"
    shape = " × ".join(map(str, lattice["shape"]))
    error = f" (error {lattice['error']:.2%})" if "error" in lattice else ""
    kept = f"{lattice['frequencies_kept']:,} of {lattice['frequencies']:,} frequencies kept"
    return f"{kept} on a {shape} lattice{error}{sample}"


def _effort(summary: Mapping[str, Any]) -> str:
    stopped = ", stopped early" * summary["stopped"]
    if PREVIEW in summary["warning_codes"]:
        if summary["settings"]["model"] == "stationary":
            return f"preview at the first estimate{stopped}"
        return f"preview of a {summary['settings']['model']} at the {summary['stage']} stage{stopped}"
    if summary["converged"] is None:
        return f"posterior mode{stopped}"
    outcome = "converged" if summary["converged"] else "not converged"
    divergent = f", {summary['divergences']:,} divergent" if summary["divergences"] else ""
    return f"{summary['method']}, {summary['chains']} × {summary['draws']:,} draws, {outcome}{stopped}{divergent}"
