"""Checkpoints of version 0.1.0: NumPy archives of that version's objects, with no data, no settings and no lattice.

The stationary model's resume. Those of `blend` and `mixture` open as stopped runs, from their draws and summed maps.
Every name and number here is that version's, and never changes.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, optimize

from fgp_explorer.arrays import Array
from fgp_explorer.errors import UNCONVERGED, RunWarning
from fgp_explorer.inference.chains import advance_chain
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.inference.state import State, restored_sums
from fgp_explorer.inference.stationary import refine_lattice
from fgp_explorer.models.collapsed import NoWaves, collapse
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.interpolation import HalfCells
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.samplers.reparameterisation import NoiseReparameterisation
from fgp_explorer.spectral.waves import Lattice, Waves

SETTINGS = (
    "model components kernel time_kernel interaction anisotropy trend transform method threshold chains ess draws "
    "max_draws holdout seed memory priors spacing margin misaligned algebra"
)
METHODS = {"position": "hmc", "trend": "gibbs"}  # by a name that only their states have
OVERALL = ("variance", "range", "noise", "range_low", "range_high")
STEP_FACTORS = (*1.25 ** -np.arange(25), *1.15 ** np.arange(1, 25))  # how a lattice was made finer or coarser
SAME_DENSITY_WITHIN = {"factor": 1e-5, "solves": 0.01}  # in its logarithm: rounding, and the solver's tolerance
SAME_DRAW_WITHIN = 1e-3  # of 1/√n, which is about a posterior sd
MOST_MISFIT = 2.0  # in noise variances: the right maps of the right data leave less than 1
PROBES = 2000  # sites that judge a grid


class Format1:
    """`state` has today's names."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            self._fingerprint, saved = header["fingerprint"], _read(header["outline"], arrays)
        record, self._chains = saved["record"], [chain["state"] for chain in saved["chains"]]
        # Divergences were not recorded, but only they make HMC's chance of acceptance exactly 0.
        divergent = (record["rows"]["acceptance"] == 0) & ("angle" in self._chains[0])
        self.state: State = saved | {
            "chains": [_migrated(chain) for chain in self._chains],
            "generators": [chain["rng"] for chain in saved["chains"]],
            "warmup": record["warmup"],
            "steps": record["rows"] | {"divergent": divergent},
            "maps": record["sums"],
        }
        self._lattice: Lattice | None = None

    def is_of(self, fit: Fit) -> bool:
        """The fingerprint holds an estimate's last bits, which vary. Failing it, the state is tried on the data."""
        settings, generators = fit.settings, self.state["generators"]
        streams = [chain.rng.bit_generator.state["state"]["inc"] for chain in fit.chains]  # these tell the seed
        method = next((METHODS[name] for name in self._chains[0] if name in METHODS), "mode")
        if (streams, settings.method) != ([saved["state"]["inc"] for saved in generators], method):
            return False
        if settings.model != "stationary":
            return self._maps_suit(fit)
        if self._fingerprint == _fingerprint(fit.engine.plan):
            return True
        same_size = self.state["steps"]["parameters"].shape[-1] == len(fit.engine.plan.problem.roles)
        return same_size and self.state["goal"] == asdict(fit.goal) and self._follows_from(fit)

    def agrees_with(self, resumed: Fit) -> bool:
        return bool(resumed.settings.model == "stationary")

    def stopped_run(self, fit: Fit) -> Run | None:
        """Of a blend or a mixture that is past its warm-up, once `is_of` has found its lattice."""
        state, plan, settings = self.state, fit.engine.plan, fit.settings
        if (lattice := self._lattice) is None:
            return None
        regression, covariance, totals = plan.regression, plan.problem.covariance, state["maps"]["sums"]
        grid = lattice.resampled(totals["mean"].shape)
        refine: Callable[[Array], Array] = np.asarray
        if totals["square"].shape != grid.shape:
            stationary = refine_lattice(plan_fit(regression.observations, settings), near_enough=0.1)[-1]
            refine = HalfCells(grid, covariance, stationary.theta)
        sums = restored_sums(state["maps"], refine)
        box = np.array([plan.layout.low, plan.layout.low + plan.layout.extent])
        surfaces = [GridSurface(grid, covariance, box, each.summary()) for each in (sums, sums.likeliest) if each]
        steps = {name: rows[state["warmup"] :].swapaxes(0, 1) for name, rows in state["steps"].items()}
        overall, own = np.split(steps["parameters"], [len(OVERALL)], axis=-1)
        own = own.reshape(*own.shape[:2], settings.components or 3, -1)
        described = covariance.describe(own[..., 1:], regression.axis_names)
        report = {
            "model": settings.model,
            "method": settings.method,
            "kernel": covariance.kernel,
            "time_kernel": covariance.time_kernel,
            "algebra": "spectral",
            "lattice": _described(lattice, plan, totals),
            "converged": None if settings.holds_mode else False,
            "stopped": True,
            "divergences": None,
            "seconds": round(state["seconds"], 2),
        }
        return Run(
            settings,
            PosteriorField(regression, *surfaces),
            {name: overall[..., i] for i, name in enumerate(OVERALL[: 3 if settings.components == 1 else None])},
            regression.trend.describe(steps["trend"] + regression.offset, regression.axis_names),
            steps["acceptance"],
            (RunWarning("An earlier version stopped this run before its end: fit the data again.", UNCONVERGED),),
            report,
            components={"share": own[..., 0], **described, "noise": np.exp(own[..., -1])},
        )

    def _follows_from(self, fit: Fit) -> bool:
        """Whether these data and priors give a chain's stored log density; or, if it has none, its first draw."""
        problem, grid, chain = fit.engine.plan.problem, fit.engine.prediction_grid, self._chains[0]
        model, rows = grid and WaveModel(problem, grid.waves), self.state["steps"]["parameters"][:, 0]
        if "solution" in (point := chain.get("point", chain)) and model:
            theta = point["variances"]["theta"]
            found = MarginalPosterior(model, theta).at(theta).log_density
            return bool(abs(found - point["log_density"]) < SAME_DENSITY_WITHIN["solves"])
        if "conditioned" in chain and (factor := collapse(model) if model else NoWaves(problem)):
            prior, noise = factor.problem.prior, NoiseReparameterisation(problem.covariance.size, 1.0)
            found = noise.pull_back(chain["position"], *prior.log_density(rows[-1]))[0]
            found += factor.condition(rows[-1]).log_likelihood
            return bool(abs(found - chain["log_density"]) < SAME_DENSITY_WITHIN["factor"])
        first = advance_chain(fit.engine.sampler, fit.chains[0], 1)[1][0].parameters
        return np.allclose(first, rows[0], rtol=0, atol=SAME_DRAW_WITHIN / np.sqrt(len(problem.values)))

    def _maps_suit(self, fit: Fit) -> bool:
        """Whether they are of this model, and pass through these data. In the warm-up there are none to ask."""
        settings, goal, maps = fit.settings, self.state["goal"], self.state["maps"]
        width = len(OVERALL) + (settings.components or 3) * (fit.engine.plan.problem.covariance.size + 2)
        same_length = goal["ess"] == settings.ess and settings.draws in (None, goal["cap"])
        if not (same_length and self.state["steps"]["parameters"].shape[-1] == width):
            return False
        if maps["count"] and (settings.model == "mixture") == bool(maps["likeliest"]):
            averages = {name: total / maps["count"] for name, total in maps["sums"].items()}
            self._lattice = _find_lattice(fit.engine.plan, averages)
        return bool(self._lattice or not maps["count"])


def _read(outline: Any, arrays: Mapping[str, Array]) -> Any:
    """An object becomes the dict of its attributes."""
    match outline:
        case ["array" | "rows" | "scalar", name]:
            return arrays[name][()] if outline[0] == "scalar" else arrays[name]
        case ["list" | "tuple", items]:
            return [_read(item, arrays) for item in items]
        case ["dict", pairs]:
            return {key: _read(item, arrays) for key, item in pairs}
        case ["object", [_, _, attributes]]:
            return {name: _read(item, arrays) for name, item in attributes.items()}
        case ["generator" | "fixed", content]:
            return content
    return outline


def _migrated(chain: dict[str, Any]) -> dict[str, Any]:
    """With the names that the stationary samplers' `restore` reads."""
    chain = chain.get("point", {}) | chain
    return chain | {"theta": chain.get("variances", {}).get("theta")}


def _fingerprint(plan: Plan) -> str:
    data, settings = plan.regression.observations, plan.settings.replace(memory=None).to_dict()
    settings["components"] = settings["components"] or 3
    named = ["0.1.0", {name: settings[name] for name in SETTINGS.split()}, list(data.covariates)]
    digest = hashlib.sha256(json.dumps(named).encode())
    for array in (data.sites, data.values, data.errors, *data.covariates.values(), plan.estimate.theta):
        digest.update(b"none" if array is None else np.ascontiguousarray(array, float).data)
    return digest.hexdigest()


def _described(lattice: Lattice, plan: Plan, totals: Mapping[str, Array]) -> dict[str, Any]:
    """The kept frequencies are those that a component's map holds."""
    amplitudes = np.abs(fft.fftn(totals["component_means"][0]))
    return {
        "shape": list(lattice.shape),
        "spacing": list(lattice.spacing),
        "margin": ((lattice.period - plan.layout.extent) / 2).tolist(),
        "gridded": lattice.gridded,
        "frequencies": Waves.most_frequencies(lattice),
        "frequencies_kept": int((amplitudes > 1e-13 * amplitudes.max()).sum()),
    }


def _find_lattice(plan: Plan, maps: Mapping[str, Array]) -> Lattice | None:
    """Of the lattices that could have been chosen, the one on which the mean map passes through the data.

    Each had the data in its middle, a size that is fast for the FFT, and the layout's steps times a `STEP_FACTORS`.
    """
    problem, layout, aligned = plan.problem, plan.layout, np.array(plan.lattice.aligned)
    rows = np.random.default_rng(0).permutation(len(problem.values))[:PROBES]
    sites, values = problem.sites[rows], (problem.values - problem.design @ maps["trend"])[rows]
    spline = ndimage.spline_filter(maps["mean"], mode="grid-wrap")

    def read(grid: Array, torus: Array, order: int) -> Array:
        origin, period = torus.reshape(2, -1)
        places = ((sites - origin) / period * grid.shape).T
        return ndimage.map_coordinates(grid, places, order=order, mode="grid-wrap", prefilter=False)

    def misfit(torus: Array) -> float:
        return float(np.mean((values - read(spline, torus, 3)) ** 2))

    ranges = problem.covariance.ranges(maps["theta"]).min(axis=0)
    given = np.full(len(aligned), plan.settings.spacing is not None and not plan.settings.misaligned)
    given[-1] &= problem.covariance.time_kernel is None
    free, real = ~aligned & ~given, ~aligned | aligned.all()

    def best_with(factor: float) -> tuple[float, Array, Array]:
        steps = np.where(free, factor * layout.spacing(ranges), plan.lattice.spacing)
        inner = np.ceil(layout.extent / steps - 1e-6) + 1
        sizes = [
            np.unique([fft.next_fast_len(int(size), only_real) for size in np.geomspace(count, 14 * count + 8, 1000)])
            for count, only_real in zip(inner, real.tolist(), strict=True)
        ]

        def torus(shape: Array) -> Array:
            return np.concatenate([layout.low - (shape - inner) // 2 * steps, shape * steps])

        # From the best margin that is the same number of ranges on every side, one axis at a time.
        wanted = inner + np.outer(sizes[0] - inner[0], ranges / steps / (ranges / steps)[0])
        shapes = np.array([own[np.searchsorted(own[:-1], wanted[:, axis])] for axis, own in enumerate(sizes)]).T
        shape = min(shapes, key=lambda shape: misfit(torus(shape)))
        for axis in [*range(1, len(sizes)), *range(len(sizes))] * (len(sizes) > 1):
            shapes = np.where(np.arange(len(sizes)) == axis, sizes[axis][:, None], shape)
            shape = min(shapes, key=lambda shape: misfit(torus(shape)))
        return misfit(torus(shape)), torus(shape), shape

    _, torus, shape = min(map(best_with, STEP_FACTORS if free.any() else [1.0]), key=lambda found: found[0])
    if np.ptp(ranges[free] if free.any() else 0):  # the steps then followed ranges that were not saved
        unit = np.tile(free * layout.extent / 100, 2)
        torus = torus + unit * optimize.minimize(lambda move: misfit(torus + unit * move), 0 * unit).x
    origin, period = torus.reshape(2, -1)
    noise = read(maps["noise"] + maps["unresolved"], torus, 1).mean()
    if misfit(torus) > MOST_MISFIT * (noise + (0 if problem.noise.known is None else problem.noise.known.mean())):
        return None
    return Lattice(*(tuple(each.tolist()) for each in (origin, period / shape, shape, aligned)))
