"""What the data chose where the settings said `auto`, and what came second, in words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fgp_explorer.registry import FAMILIES, LIKELIHOODS
from fgp_explorer.settings import Limits

_RANGES = {"none": "one range", "axes": "a range along each axis", "rotated": "a long and a short range"}


@dataclass(frozen=True)
class RunnerUp:
    """Giving the `setting` this `value` fits it. It is `behind` by less than 0 if it lost only by being less simple."""

    setting: str
    value: str
    behind: float
    score: str = "log score"


def choice_in_words(report: Mapping[str, Any]) -> str:
    """Empty if nothing was left to the data, or for an earlier version's run."""
    chosen = report.get("chosen", {})
    parts = [words for setting, value in chosen.items() if (words := _words(setting, value))]
    if not parts:
        return ""
    *others, last = parts
    sentences = [f"The data chose {', '.join(others)}{' and ' * bool(others)}{last}."]
    if rivals := [_rival(RunnerUp(**each)) for each in report["runners_up"]]:
        sentences.append(f"Runners-up: {'; '.join(rivals)}.")
    return " ".join([*sentences, *limits_note(report)])


def limits_note(report: Mapping[str, Any]) -> list[str]:
    low, high = Limits.parse(report.get("chosen", {}).get("limits", "none"))
    span = f"to lie from {low:g} to {high:g}" if math.isfinite(high) else "never to be negative"
    return [f"Took the values {span}. To change that, set limits, or set it to none."] * math.isfinite(low)


def _words(setting: str, value: str) -> str:
    if setting == "transform":
        scale = LIKELIHOODS[value].scale
        return f"the values' {scale}" if scale else "the values as they are"
    return {
        "kernel": f"the kernel {value}",
        "time_kernel": f"{value} in time",
        "anisotropy": _RANGES.get(value, ""),
        "trend": f"a {value} trend",
        "likelihood": f"{value} counts" * (value in FAMILIES),
        "tails": f"{value} tails in the noise" * (value != "normal"),
    }.get(setting, "")


def _rival(rival: RunnerUp) -> str:
    size = f"{abs(rival.behind):.1%} in".replace("%", " %") if rival.score == "CRPS" else f"{abs(rival.behind):,.1f} in"
    outcome = (
        f"worse by {size} {rival.score}" if rival.behind > 0 else f"better by {size} {rival.score}, but not clearly"
    )
    return f"{_words(rival.setting, rival.value)} ({outcome})"
