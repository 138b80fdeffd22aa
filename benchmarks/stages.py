"""How soon a default non-stationary run gives each of its maps, how soon it converges, and how soon it could stop."""

from collections.abc import Iterator
from typing import Any

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import real_split
from fgp_explorer.data.simulation import simulate

GOALS = {"blend": (1.05, 100, 60), "mixture": (1.1, 0, 180)}  # R-hat, ESS and seconds


def on_the_papers_grid(options: Options) -> Iterator[Row]:
    data = simulate("pintore-holmes", points=144 if options.quick else 10_000)
    for model, (r_hat, ess, seconds) in GOALS.items():
        settings, work = options.timed({"model": model}), f"Grid of {len(data):,}, {model}: "
        ours = isolated(
            "jobs.fits:staged", train=data, settings=settings, r_hat=r_hat, ess=ess, most_seconds=seconds + 30
        )
        yield Row(work + "first non-stationary map", ours["previews"]["mode"], "s").at_most(5)
        title, note = f"R-hat ≤ {r_hat}" + f" and ESS ≥ {ess}" * bool(ess), f"{ours['how']}; {cost(ours)}"
        yield Row(work + title, ours["reached"], "s", note=note).at_most(seconds)
        yield _stop_row(work, ours)


def narccap(options: Options) -> Iterator[Row]:
    """Thirty days of maximum temperature over land, from the paper's climate model and on its grid."""
    label, (train, test) = real_split("narccap", options)
    ours = isolated("jobs.fits:staged", train=train, test=test, settings=options.timed({"model": "blend"}))
    work = f"{label}, blend: "
    yield Row(work + "first map", ours["previews"]["stationary"], "s").at_most(15)
    yield Row(work + "first non-stationary map", ours["previews"]["mode"], "s")
    yield Row(work + "RMSE", ours["rmse"], note=ours["how"]).at_most(0.66)
    yield Row(work + "CRPS", ours["crps"]).at_most(0.28)
    yield Row(work + "95 % coverage", ours["coverage"])
    note = f"{ours['seconds']:.0f} s without the prediction; {cost(ours)}"
    yield Row(work + "fit and prediction", ours["seconds_with_prediction"], "s", note=note).at_most(180)
    yield _stop_row(work, ours)


def _stop_row(work: str, ours: dict[str, Any]) -> Row:
    return Row(work + "longest wait for a Stop", ours["silence"], "s", note=ours["silent_after"]).at_most(1)
