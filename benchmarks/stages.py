"""How soon a default non-stationary run gives each of its maps, how soon it converges, and how soon it could stop."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.isolation import cost, isolated
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import real_split
from fgp_explorer.data.simulation import simulate


def on_the_papers_grid(options: Options) -> Iterator[Row]:
    for seed in range(1 if options.quick else options.seeds):
        data = simulate("pintore-holmes", seed, points=144 if options.quick else 10_000)
        staged = partial(isolated, "jobs.fits:staged", train=data)
        ours = staged(settings=options.timed({"model": "blend"}), r_hat=1.05, ess=100, most_seconds=90)
        work = f"Grid of {len(data):,}, seed {seed}, blend: "
        yield Row(work + "first non-stationary map", ours["previews"]["mode"], "s").at_most(5)
        yield Row(work + "R-hat ≤ 1.05 and ESS ≥ 100", ours["reached"], "s", note=_how(ours)).at_most(60)
        yield _stop_row(work, ours)
        # With no floor on its ESS, a mixture could dip below an R-hat by chance. So it is judged when its time is up.
        ours = staged(settings=options.timed({"model": "mixture"}), most_seconds=180)
        work = f"Grid of {len(data):,}, seed {seed}, mixture: "
        worst = max((own["r_hat"] for own in ours["parameters"].values() if own["r_hat"] is not None), default=None)
        yield Row(work + "first non-stationary map", ours["previews"]["mode"], "s").at_most(5)
        yield Row(work + "R-hat within 180 s", worst, note=_how(ours)).at_most(1.1)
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


def _how(ours: dict[str, Any]) -> str:
    return f"{ours['how']}; {cost(ours)}"


def _stop_row(work: str, ours: dict[str, Any]) -> Row:
    return Row(work + "longest wait for a Stop", ours["silence"], "s", note=ours["silent_after"]).at_most(1)
