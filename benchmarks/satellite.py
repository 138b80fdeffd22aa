"""Land surface temperature under real cloud shapes (Heaton et al. 2019), beside GPBoost."""

from collections.abc import Iterator
from typing import Any

from benchmarks.isolation import cost, isolated, peer
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import for_peer, real_split, scored

# The best of seven kernels and trends, on training cells hidden under the clouds' mirror image.
SETTINGS: dict[str, Any] = {"kernel": "matern32+matern32", "anisotropy": "rotated", "trend": "linear", "method": "mode"}


def beside_gpboost(options: Options) -> Iterator[Row]:
    return _rows(options, with_peer=True)


def alone(options: Options) -> Iterator[Row]:
    return _rows(options, with_peer=False)


def _rows(options: Options, with_peer: bool) -> Iterator[Row]:
    label, split = real_split("satellite", options)
    ours = isolated("jobs.fits:fit", train=split[0], test=split[1], settings=options.untimed(SETTINGS))
    theirs: dict[str, Any] = {"name": ""}
    if with_peer:
        arguments = for_peer(split) | {"kernel": "matern12", "linear": True, "cap": options.gpboost_seconds}
        theirs = scored(peer("GPBoost", "vecchia:fit", options.peer_python, **arguments), split)

    def row(title: str, key: str, unit: str = "", note: str = "") -> Row:
        return Row(f"{label}: {title}", ours[key], unit, note=note).beside(theirs["name"], theirs.get(key))

    yield row("RMSE", "rmse", note=ours["how"]).at_most(1.60)
    yield row("CRPS", "crps").at_most(0.85)
    yield row("95 % coverage", "coverage").at_least(0.92)
    time = row("fit and prediction", "seconds_with_prediction", "s", cost(ours))
    if theirs.get("capped"):
        time = time.beside("GPBoost, unfinished at", options.gpboost_seconds)
    yield time.at_most_peer_times(0.5)
