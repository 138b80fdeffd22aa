"""A run's summary and map as HTML with no script. Every text goes through `escape`, since columns are users' words."""

from collections.abc import Mapping
from html import escape
from typing import Any

from fgp_explorer.registry import FAMILIES, LIKELIHOODS
from fgp_explorer.results.verdict import verdict

_COLUMNS = {"mean": "estimate", "sd": "sd", "ess_bulk": "ESS", "r_hat": "R-hat"}
_WARNING = ' style="border-left:4px solid #e69f00;padding-left:8px"'


def card(summary: Mapping[str, Any], picture: str) -> str:
    """`picture` is HTML."""
    kernel = summary["kernel"] + (f" × {summary['time_kernel']} in time" if summary["time_kernel"] else "")
    transform = LIKELIHOODS[summary["settings"]["transform"]]
    outcome = {None: "a point estimate", True: "converged", False: "not converged"}[summary["converged"]]
    title = f"{summary['value']} over {', '.join(summary['coordinates'])}"
    about = [f"{summary['observations']:,} observations", f"{summary['model']} model", f"{kernel} kernel"]
    about += [f"{name} counts" for name in [summary["settings"]["likelihood"]] if name in FAMILIES]
    about += [f"transform {transform.name}"] * bool(transform.scale)
    about += [outcome + ", stopped early" * summary["stopped"]]
    sentences = [summary["choice"], verdict(summary)]
    if scores := summary.get("holdout"):
        sentences.append(
            f"On {scores['count']:,} held-out rows the RMSE is {scores['rmse']:.3g}, and the 95 % intervals cover "
            f"{100 * scores['coverage']:.0f} %."
        )
    parts = [
        f"<p><b>{escape(title)}</b><br>{escape(' · '.join(about))}</p>",
        *(f"<p{_WARNING}>{escape(warning)}</p>" for warning in summary["warnings"]),
        picture,
        _table([*summary["parameters"].items(), *summary["coefficients"].items()]),
        *(f"<p>{escape(sentence)}</p>" for sentence in sentences if sentence),
    ]
    # The classes keep a notebook from typesetting what lies between two dollar signs in a name.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width:900px">{"".join(parts)}</div>'


def _table(estimates: list[tuple[str, Mapping[str, float | None]]]) -> str:
    keys = [key for key in _COLUMNS if any(row[key] is not None for _, row in estimates)]
    rows = [f"<th></th>{''.join(f'<th>{_COLUMNS[key]}</th>' for key in keys)}"]
    for name, row in estimates:
        rows.append(f"<th>{escape(name)}</th>{''.join(f'<td>{_figure(row[key], key)}</td>' for key in keys)}")
    return f'<table style="margin:8px 0">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _figure(number: float | None, key: str) -> str:
    if number is None:
        return "–"
    return f"{number:,.0f}" if key == "ess_bulk" or 1000 <= abs(number) < 1e9 else f"{number:#.4g}"
