"""The paper's simulation, with its points off the lattice, beside scikit-learn, GPBoost and PyMC."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from benchmarks.command import fit_command
from benchmarks.isolation import cost, isolated, peer
from benchmarks.options import Options
from benchmarks.rows import Row
from benchmarks.splits import Split, at_random, for_peer, scored
from fgp_explorer.data.simulation import simulate
from fgp_explorer.samplers.diagnostics import diagnose

MOST_SECONDS = {"se": 5, "matern32": 30}
MOST_TIMES_DENSE = {"se": 1, "matern32": 4}


def paper_split(kernel: str, options: Options) -> Split:
    """The fit sees the paper's 2,500 points. Further points of the same field score it."""
    fitted, tested, extent = (300, 100, 30) if options.quick else (2500, 2000, 100)
    return at_random(simulate("paper", kernel=kernel, points=fitted + tested, extent=extent), tested)


def beside_point_estimates(options: Options) -> Iterator[Row]:
    for kernel in MOST_SECONDS:
        for row in _point_estimate_rows(kernel, options):
            yield row.prefixed(f"Paper, {kernel}: ")


def beside_hsgp(options: Options) -> Iterator[Row]:
    basis, seconds = (8, 3.0) if options.quick else (36, options.pymc_seconds)
    for kernel in MOST_SECONDS:
        ours, train = _our_fit(kernel, options), paper_split(kernel, options)[0]
        start = {name: described["mean"] for name, described in ours["parameters"].items()}
        arguments = {"sites": train.sites, "values": train.values, "kernel": kernel, "basis": basis, "start": start}
        hsgp = peer("PyMC HSGP", "hsgp:sample", options.peer_python, cap=seconds + 300, seconds=seconds, **arguments)
        work, rate = f"Paper, {kernel}: least ESS a second", ours["ess"] / ours["seconds"]
        if "draws" not in hsgp:
            yield Row(work, rate, target="≥ 100 × peer", verdict="skipped", peer_name=hsgp["name"])
            continue
        # With too few draws to tell, each is credited as independent.
        ess = min(np.nan_to_num(diagnose(draws).ess_bulk, nan=draws.size) for draws in hsgp["draws"].values())
        chains, length = hsgp["draws"]["range"].shape
        means = ", ".join(f"{name} {draws.mean():.3g}" for name, draws in hsgp["draws"].items() if length)
        kind = "draws" if hsgp["tuned"] else "draws of its unfinished tuning"
        note = f"peer: {basis} × {basis} basis, ESS {ess:.0f} from {chains} × {length} {kind}"
        theirs = ess / hsgp["seconds"]
        row = Row(work, rate, note=f"{note} in {hsgp['seconds']:.0f} s; {means}").beside(hsgp["name"], theirs)
        yield row.at_least(100 * theirs, "100 × peer")


@cache
def _our_fit(kernel: str, options: Options) -> dict[str, Any]:
    train, test = paper_split(kernel, options)
    return isolated("jobs.fits:fit", train=train, test=test, settings=options.timed({"kernel": kernel}))


def _point_estimate_rows(kernel: str, options: Options) -> Iterator[Row]:
    split, ours, python = paper_split(kernel, options), _our_fit(kernel, options), options.peer_python
    arguments = for_peer(split) | {"kernel": kernel}
    vecchia = scored(peer("GPBoost", "vecchia:fit", python, cap=options.gpboost_seconds, **arguments), split)
    note = f"{ours['how']}; {cost(ours)}" + (f"; peer's RMSE {vecchia['rmse']:.4g}" if "rmse" in vecchia else "")
    row = Row("fit, without imports", ours["seconds"], "s", note=note).beside(vecchia["name"], vecchia.get("seconds"))
    yield row.at_most(MOST_SECONDS[kernel]).provided(ours["ess"] >= 400, "ESS ≥ 400")

    dense = scored(peer("scikit-learn", "dense:fit", python, **arguments), split)
    command = fit_command(split[0], options.timed({"kernel": kernel}))
    row = Row("whole command", command["wall"], "s", note=cost(command)).beside(dense["name"], dense.get("seconds"))
    yield row.at_most_peer_times(MOST_TIMES_DENSE[kernel]).provided(command["converged"], "converged")
    for name, exact in dense.get("parameters", {}).items():
        mean, sd = ours["parameters"][name]["mean"], ours["parameters"][name]["sd"]
        note = f"{mean:.4g} ± {sd:.2g} against {exact['mean']:.4g} ± {exact['sd']:.2g}"
        yield Row(f"{name} from dense", abs(mean - exact["mean"]) / exact["sd"], "sd", note=note).at_most(0.6)
    yield Row("held-out RMSE", ours["rmse"]).beside(dense["name"], dense.get("rmse")).at_most_peer_times(1.02)
    yield Row("95 % coverage", ours["coverage"]).beside(dense["name"], dense.get("coverage")).between(0.92, 0.98)
