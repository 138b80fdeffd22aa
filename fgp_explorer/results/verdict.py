"""Whether non-stationarity helped, in one sentence, from a blend's report."""

from collections.abc import Mapping
from typing import Any

CLEAR_FROM_ERRORS = 2.0  # standard errors of the gain in CRPS


def verdict(report: Mapping[str, Any]) -> str:
    """Empty for a run that has not been scored: another model's, a preview, or an earlier version's."""
    if not (scores := report.get("helped")):
        return ""
    if not report["varies"]:
        return "The fields came out flat: the data show no change from place to place, so a stationary model will do."
    *others, last = report["varies"]
    subject = f"{', '.join(others)} and {last} vary" if others else f"{last} varies"
    where = "from place to place" + ", with a sharp border" * report.get("border", False)
    gain = scores["stationary_crps"] - scores["crps"]
    outcome = "and allowing for that helped" if gain > 0 else "but allowing for that did harm"
    if abs(gain) <= CLEAR_FROM_ERRORS * scores["gain_se"]:
        outcome = "but allowing for that made no clear difference"
    percent, error = (100 * value / scores["stationary_crps"] for value in (abs(gain), scores["gain_se"]))
    return (
        f"The {subject} {where}, {outcome}: on {scores['count']:,} held-out rows the CRPS is "
        f"{percent:.1f} ± {error:.1f} % {'lower' if gain > 0 else 'higher'} than with flat fields, "
        f"and the RMSE is {scores['rmse']:.3g} against {scores['stationary_rmse']:.3g}."
    )
