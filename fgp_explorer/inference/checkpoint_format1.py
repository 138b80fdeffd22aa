"""Checkpoints of version 0.1.0: NumPy archives of that version's objects, with no data, no settings and no lattice.

They open as stopped runs, from their draws and summed maps. The kernel and the lattice are found from what they hold,
never from today's first estimate. Every name and number here is that version's, and never changes.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.data.map_projection import choose_projection
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import UNCONVERGED, RunWarning
from fgp_explorer.inference.assembly import lattice_report
from fgp_explorer.inference.fitting import Fit
from fgp_explorer.inference.planning import Plan, plan_fit
from fgp_explorer.inference.state import restored_sums
from fgp_explorer.models.collapsed import NoWaves, collapse
from fgp_explorer.models.marginal import MarginalPosterior
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.wave_model import WaveModel
from fgp_explorer.registry import FIXED_KERNELS
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.dense_surface import DenseSurface
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.interpolation import HalfCells
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.results.surfaces.surface import Surface
from fgp_explorer.samplers.mode_search import exact_mode
from fgp_explorer.samplers.reparameterisation import NoiseReparameterisation
from fgp_explorer.settings import FitSettings
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import truncate
from fgp_explorer.spectral.waves import Lattice

DEFAULTS = {"anisotropy": "none", "trend": "constant", "transform": "none", "tails": "normal"}
METHODS = {"position": "hmc", "trend": "gibbs"}  # by a name that only their states have
KERNELS = ("matern32", "matern12", "matern52", "se")
PRIORS = ("scaled", "paper")
OVERALL = ("variance", "range", "noise", "range_low", "range_high")
STEP_FACTORS = (*1.25 ** -np.arange(25), *1.15 ** np.arange(1, 25))  # how a lattice was made finer or coarser
ROUNDING = 1e-5
SOLVED_WITHIN = 0.01  # in a log density: the solver's tolerance
SAME_MODE_WITHIN = 0.03  # in posterior sds: about where a search ended
SAME_POWER_WITHIN = 0.1  # in its logarithm, on a lattice that is only fitted: other kernels differ by more
MOST_MISFIT = 2.0  # in noise variances: the right maps of the right data leave less than 1
SOLVER_SHARE = 1e-3  # of the data's variance: what an iterative solve may leave, however little the noise
PROBES = 2000  # sites that judge a grid, and waves that judge a kernel
STOPPED = RunWarning("An earlier version stopped this run before its end: fit the data again.", UNCONVERGED)
GUESSED = "The kernel was not saved, so the one that is named, which only serves between a grid's cells, is a guess."


class Format1:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            self._saved = _read(json.loads(arrays["header"].tobytes())["outline"], arrays)
        record, chain = self._saved["record"], self._saved["chains"][0]["state"]
        self._method = next((METHODS[name] for name in chain if name in METHODS), "mode")
        self._chain = chain | chain.get("point", {}) | chain.get("conditioned", {})
        self._steps = {name: rows[record["warmup"] :].swapaxes(0, 1) for name, rows in record["rows"].items()}
        self._last, self._maps = record["rows"]["parameters"][-1, 0], record["sums"]
        self._averages = {name: total / self._maps["count"] for name, total in self._maps["sums"].items()}
        self.run: Run | None = None
        """Once `is_of` has found it. There is none in the warm-up."""

    def is_of(self, fit: Fit) -> bool:
        """Whether it has this seed and length, and its numbers follow from these data."""
        settings, goal = fit.settings, self._saved["goal"]
        streams = [chain.rng.bit_generator.state["state"]["inc"] for chain in fit.chains]  # these tell the seed
        same_seed = streams == [chain["rng"]["state"]["inc"] for chain in self._saved["chains"]]
        same_method = self._method == (settings.method if settings.holds_mode else settings.stepping_method)
        if not (same_seed and same_method and goal["ess"] == settings.ess and settings.draws in (None, goal["cap"])):
            return False
        plan = _as_released(fit.engine.plan.regression.observations, settings.replace(method=self._method))
        if not (plans := [each for each in _with_each_kernel(plan) if _width(each) == len(self._last)]):
            return False
        if self._steps["trend"].shape[-1] != plan.problem.design.shape[1]:
            return False
        if not self._steps["parameters"].size:
            return True
        if settings.model != "stationary":
            self.run = self._varying(plans)
        else:
            self.run = self._spectral(plans) if self._averages else self._dense(plans)
        return self.run is not None

    def _dense(self, plans: list[Plan]) -> Run | None:
        """A chain holds the Cholesky factor L of its covariance matrix, and the values whitened by it."""
        held, problem, chain = self._chain["_factored"], plans[0].problem, self._chain
        lower = np.tril(held["lower"])
        values = lower @ (held["residual"] + held["design"] @ held["trend"])
        if values.shape != problem.values.shape or not np.allclose(
            values, problem.values, rtol=0, atol=ROUNDING * values.std()
        ):
            return None
        rows = np.arange(0, len(lower), 1 + len(lower) // 20)
        stored = lower[rows] @ lower.T

        def misfit(problem: Problem, theta: Array) -> Array:
            matrix = problem.covariance.between(theta, problem.sites[rows], problem.sites)
            matrix[np.arange(len(rows)), rows] += np.broadcast_to(problem.noise_variances(theta)[0], len(lower))[rows]
            return np.ravel(matrix - stored) / stored.max()

        fits = [scipy.optimize.least_squares(partial(misfit, plan.problem), self._last, gtol=1e-14) for plan in plans]
        found, plan = min(zip(fits, plans, strict=True), key=lambda pair: pair[0].cost)
        problem, draws = plan.problem, np.vstack(self._steps["parameters"])
        if plan.settings.holds_mode:
            distances, draws = {name: _from_mode(problem, name, found.x) for name in PRIORS}, found.x[None]
            same_priors = distances[plan.settings.priors] <= max(SAME_MODE_WITHIN, min(distances.values()))
        else:
            noise = NoiseReparameterisation(problem.covariance.size, 1.0)
            prior = noise.pull_back(chain["position"], *problem.prior.log_density(self._last))[0]
            same_priors = abs(prior + chain["log_likelihood"] - chain["log_density"]) < ROUNDING
        if np.abs(found.fun).max() > ROUNDING or not same_priors:
            return None
        return self._run(plan, None, [DenseSurface.of(problem, draws)], draws[0])

    def _spectral(self, plans: list[Plan]) -> Run | None:
        """A chain holds its waves' powers, which tell the kernel, and the lattice's volume."""
        held = self._chain.get("variances") or self._chain["_variances"]
        stored = np.sort(held["wave_stack"][0])[::-1][:PROBES]

        def excess(plan: Plan, lattice: Lattice) -> Array:
            covariance, theta = plan.problem.covariance, held["theta"]
            waves = truncate(lattice, covariance, theta, stored[-1] * lattice.cells / 8)
            power = np.sort(Spectrum(covariance, waves).split(theta)[0][0])[::-1][: len(stored)]
            return np.log(np.pad(power, (0, len(stored) - len(power)), "edge") / stored)

        if (lattice := _find_lattice(plans[0], self._averages)) is None:
            return None
        excesses = {plan: excess(plan, lattice) for plan in plans}
        plan = min(plans, key=lambda plan: np.mean(excesses[plan] ** 2))
        if np.abs(excesses[plan]).max() > ROUNDING:  # a smooth map passes through the data on several lattices
            volume = lattice.period.prod() * np.exp(excesses[plan][0])
            lattices = filter(None, [lattice, _find_lattice(plan, self._averages, volume)])
            lattice = min(lattices, key=lambda lattice: np.mean(excess(plan, lattice) ** 2))
        if np.sqrt(np.mean(excess(plan, lattice) ** 2)) > SAME_POWER_WITHIN or self._denies(plan, lattice, held):
            return None
        return self._run(plan, lattice, self._surfaces(plan, lattice), held["theta"])

    def _denies(self, plan: Plan, lattice: Lattice, held: Mapping[str, Array]) -> bool:
        """Whether the strongest waves are exactly the chain's, and yet these data do not give its density."""
        chain, covariance, theta, stored = self._chain, plan.problem.covariance, held["theta"], held["wave_stack"][0]
        waves = truncate(lattice, covariance, theta, stored.min() * lattice.cells / 8)
        strongest = np.argsort(-Spectrum(covariance, waves).g(theta)[0])[: len(stored)]
        model = WaveModel(plan.problem, waves.select(np.sort(strongest)))
        power = np.sort(model.variances(theta).wave_stack[0])
        if power.shape != stored.shape or not np.allclose(power, np.sort(stored), rtol=ROUNDING, atol=0):
            return False
        if "solution" in chain:
            return bool(
                abs(MarginalPosterior(model, theta).at(theta).log_density - chain["log_density"]) > SOLVED_WITHIN
            )
        stated = chain.get("log_likelihood")  # a Gibbs chain has none
        return stated is not None and abs(collapse(model).condition(theta).log_likelihood - stated) > SOLVED_WITHIN

    def _varying(self, plans: list[Plan]) -> Run | None:
        """Only the settings tell the kernel, or else it is today's choice."""
        plan, is_mixture = plans[0], plans[0].settings.model == "mixture"
        lattice = is_mixture == bool(self._maps["likeliest"]) and _find_lattice(plan, self._averages)
        return self._run(plan, lattice, self._surfaces(plan, lattice), None) if lattice else None

    def _surfaces(self, plan: Plan, lattice: Lattice) -> list[Surface]:
        grid, covariance = lattice.resampled(self._averages["mean"].shape), plan.problem.covariance
        refine: Callable[[Array], Array] = np.asarray
        if self._averages["square"].shape != grid.shape:
            refine = HalfCells(grid, covariance, self._averages["theta"])
        sums = restored_sums(self._maps, refine)
        box = np.array([plan.layout.low, plan.layout.low + plan.layout.extent])
        return [GridSurface(grid, covariance, box, each.summary()) for each in (sums, sums.likeliest) if each]

    def _run(self, plan: Plan, lattice: Lattice | None, surfaces: list[Surface], held: Array | None) -> Run:
        """`held` is a stationary chain's θ: the mode, if that is the method."""
        settings, regression, covariance, steps = plan.settings, plan.regression, plan.problem.covariance, self._steps
        names, mode, components = regression.axis_names, None, None
        if held is None:
            overall, own = np.split(steps["parameters"], [len(OVERALL)], axis=-1)
            own = own.reshape(*own.shape[:2], settings.components or 3, -1)
            parameters = {name: overall[..., i] for i, name in enumerate(OVERALL[: 3 if own.shape[2] == 1 else None])}
            components = {
                "share": own[..., 0],
                **covariance.describe(own[..., 1:], names),
                "noise": np.exp(own[..., -1]),
            }
        else:
            parameters = plan.problem.describe(steps["parameters"], names)
            mode = {name: float(value) for name, value in plan.problem.describe(held, names).items()}
        report = {
            "model": settings.model,
            "method": settings.method,
            "kernel": covariance.kernel,
            "time_kernel": covariance.time_kernel,
            "algebra": "spectral" if lattice else "dense",
            "lattice": lattice and _described(lattice, plan, self._averages),
            "converged": None if settings.holds_mode else False,
            "stopped": True,
            "divergences": None,
            "seconds": round(self._saved["seconds"], 2),
        }
        return Run(
            settings,
            PosteriorField(regression, *surfaces),
            parameters,
            regression.trend.describe(steps["trend"] + regression.offset, names),
            steps["acceptance"],
            (STOPPED.after(GUESSED) if held is None and settings.kernel == "auto" else STOPPED,),
            report,
            mode if settings.holds_mode else None,
            components,
        )


def _as_released(observations: Observations, settings: FitSettings) -> Plan:
    """That version chose only the kernel, and knew no sphere."""
    defaults = {name: value for name, value in DEFAULTS.items() if getattr(settings, name) == "auto"}
    if (wide := observations.frame.projection) and wide.wide:
        degrees, sites = wide.to_degrees(observations.sites), observations.sites.copy()
        projection = choose_projection(degrees[:, 0], degrees[:, 1], wide.geographic, sphere=False)[0]
        sites[:, :2] = projection.to_km(degrees[:, 0], degrees[:, 1])
        frame = replace(observations.frame, projection=projection, crs=projection.plane)
        observations = replace(observations, sites=sites, frame=frame)
    return plan_fit(observations, settings.replace(**defaults))


def _with_each_kernel(plan: Plan) -> list[Plan]:
    """Those that the settings allowed, with today's choice first."""
    settings, problem, today = plan.settings, plan.problem, plan.problem.covariance
    kernels, time_kernels = [today.kernel], [today.time_kernel]
    if settings.kernel == "auto":
        kernels += [*FIXED_KERNELS, *(f"{name}+matern32" for name in FIXED_KERNELS if settings.model == "stationary")]
    if today.time_kernel and settings.time_kernel == "auto":
        time_kernels += FIXED_KERNELS
    arrays = problem.sites, problem.values, problem.design
    covariances = [
        Covariance(kernel, today.dimensions, settings.anisotropy, time_kernel, today.interaction)
        for kernel, time_kernel in dict.fromkeys(product(kernels, time_kernels))
    ]
    return [replace(plan, problem=Problem.of(*arrays, each, problem.noise, settings.priors)) for each in covariances]


def _width(plan: Plan) -> int:
    """Of a draw."""
    if plan.settings.model == "stationary":
        return len(plan.problem.roles)
    return len(OVERALL) + (plan.settings.components or 3) * (plan.problem.covariance.size + 2)


def _from_mode(problem: Problem, priors: str, theta: Array) -> float:
    """In posterior sds."""
    problem = Problem.of(problem.sites, problem.values, problem.design, problem.covariance, problem.noise, priors)
    mode = exact_mode(NoWaves(problem), Estimate(theta, np.eye(len(theta)) / 10), SAME_MODE_WITHIN / 10)
    return float((np.abs(mode.theta - theta) / mode.sd).max())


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


def _described(lattice: Lattice, plan: Plan, maps: Mapping[str, Array]) -> dict[str, Any]:
    """The kept frequencies are those that a map holds."""
    amplitudes = np.abs(fft.fftn(maps["component_means"][0] if "component_means" in maps else maps["mean"]))
    return lattice_report(plan, lattice, int((amplitudes > 1e-13 * amplitudes.max()).sum()))


def _find_lattice(plan: Plan, maps: Mapping[str, Array], volume: float | None = None) -> Lattice | None:
    """Of the lattices that could have been chosen, the one on which the mean map passes through the data.

    Each had the data in its middle, a size that is fast for the FFT, and the layout's steps times a `STEP_FACTORS`.
    A known `volume` comes before the fit to the data.
    """
    problem, layout, aligned = plan.problem, plan.layout, np.array(plan.lattice.aligned)
    rows = np.random.default_rng(0).permutation(len(problem.values))[:PROBES]
    sites, values = problem.sites[rows], (problem.values - problem.design @ maps["trend"])[rows]
    spline = scipy.ndimage.spline_filter(maps["mean"], mode="grid-wrap")

    def read(grid: Array, torus: Array, order: int) -> Array:
        origin, period = torus.reshape(2, -1)
        places = ((sites - origin) / period * grid.shape).T
        return scipy.ndimage.map_coordinates(grid, places, order=order, mode="grid-wrap", prefilter=False)

    def misfit(torus: Array) -> float:
        return float(np.mean((values - read(spline, torus, 3)) ** 2))

    def cost(torus: Array) -> float:
        return misfit(torus) * (1 + (100 * np.log(torus.reshape(2, -1)[1].prod() / volume)) ** 2 if volume else 1)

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
        shape = min(shapes, key=lambda shape: cost(torus(shape)))
        for axis in [*range(1, len(sizes)), *range(len(sizes))] * (len(sizes) > 1):
            shapes = np.where(np.arange(len(sizes)) == axis, sizes[axis][:, None], shape)
            shape = min(shapes, key=lambda shape: cost(torus(shape)))
        return cost(torus(shape)), torus(shape), shape

    _, torus, shape = min(map(best_with, STEP_FACTORS if free.any() else [1.0]), key=lambda found: found[0])
    if np.ptp(ranges[free] if free.any() else 0):  # the steps then followed ranges that were not saved
        unit = np.tile(free * layout.extent / 100, 2)
        torus = torus + unit * scipy.optimize.minimize(lambda move: cost(torus + unit * move), 0 * unit).x
    origin, period = torus.reshape(2, -1)
    noise = read(np.broadcast_to(maps["noise"] + maps["unresolved"], spline.shape), torus, 1).mean()
    noise += SOLVER_SHARE * values.var() + (0 if problem.noise.known is None else problem.noise.known.mean())
    if misfit(torus) > MOST_MISFIT * noise:
        return None
    return Lattice(*(tuple(each.tolist()) for each in (origin, period / shape, shape, aligned)))
