"""Making a run from an engine and its record: the draws by name, (chains, draws), the surface, and the warnings.

The surface is the predictive distribution of the paper's section 2.4, averaged over the draws.
"""

from typing import Any

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import RunWarning
from fgp_explorer.inference.chains import Record
from fgp_explorer.inference.engine import Engine
from fgp_explorer.inference.planning import Plan
from fgp_explorer.inference.spectrum_band import spectrum_band
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.field_sums import FieldSums
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.kriged_blend import KrigedBlend
from fgp_explorer.results.surfaces.posterior import PosteriorField
from fgp_explorer.samplers.diagnostics import divergence_warning
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Lattice, Waves


def assemble_run(
    engine: Engine, record: Record, convergence_warning: RunWarning | None, seconds: float, stopped: bool
) -> Run:
    plan, draws = engine.plan, record.parameters()
    regression, pooled = plan.regression, draws.reshape(-1, draws.shape[-1])
    representative = pooled if engine.mode is None else engine.mode[None]
    if engine.prediction_grid is None:
        assert engine.surface is not None
        field = PosteriorField(regression, engine.surface(representative))
    else:
        grid, box = engine.prediction_grid.grid, np.array([plan.layout.low, plan.layout.low + plan.layout.extent])
        scales = engine.prediction_grid.kriged_in

        def surface(sums: FieldSums) -> GridSurface:
            maps = grid, plan.problem.covariance, box, sums.summary()
            return GridSurface(*maps) if scales is None else KrigedBlend(*maps, plan.problem, scales)

        sums = record.field_sums()
        field = PosteriorField(regression, surface(sums), surface(sums.likeliest) if sums.likeliest else None)
    converged, divergent = (
        None if plan.settings.holds_mode else convergence_warning is None,
        record.stacked("divergent"),
    )
    outcome = {
        "converged": converged,
        "stage": plan.settings.last_stage,
        "stopped": stopped,
        "divergences": int(divergent.sum()),
        "seconds": round(seconds, 2),
        **(engine.summarise(pooled) if engine.summarise else {}),
    }
    return Run(
        plan.settings,
        field,
        engine.describe(draws),
        regression.trend.describe(
            record.stacked("trend")[..., : len(regression.offset)] + regression.offset, regression.axis_names
        ),
        record.stacked("acceptance"),
        tuple(
            filter(
                None,
                [convergence_warning, divergence_warning(divergent), *plan.warnings, *engine.warnings(representative)],
            )
        ),
        _report(engine, np.median(representative, axis=0)) | outcome | spectrum_band(plan, pooled, engine.mode),
        None if engine.mode is None else {name: float(value) for name, value in engine.describe(engine.mode).items()},
        engine.describe_components(draws) if engine.describe_components else None,
        divergent,
    )


def _report(engine: Engine, typical: Array) -> dict[str, Any]:
    covariance, settings = engine.plan.problem.covariance, engine.plan.settings
    algebra, reason = engine.plan.algebra
    if engine.prediction_grid and engine.prediction_grid.kriged_in is not None:
        algebra, reason = (
            "neighbours",
            "the noise is so faint, or the waves are so many, that the ladder would err or crawl",
        )
    report: dict[str, Any] = {
        "model": settings.model,
        "method": engine.sampler.name,
        "kernel": covariance.kernel,
        "time_kernel": covariance.time_kernel,
        "algebra": algebra,
        "algebra_reason": reason,
        "lattice": None,
        "neighbours": None,
        "sphere": engine.plan.regression.on_sphere,
        **engine.plan.choice,
        **engine.report,
        **engine.sampler.report,
    }
    if algebra != "dense" and engine.prediction_grid is None:  # the lattice on which its spectrum is shown
        report["lattice"] = lattice_report(engine.plan.flat, engine.plan.flat.lattice, None) | {"error": 0.0}
    elif engine.prediction_grid is not None:
        waves = engine.prediction_grid.waves
        report["lattice"] = lattice_report(engine.plan, waves.lattice, waves.frequency_count)
        if settings.model == "stationary":
            power, remainder = (part[0].sum() for part in Spectrum(covariance, waves).split(typical))
            report["lattice"]["error"] = float(np.sqrt(remainder / (power + remainder)))
    return report | (engine.plan.local.report if engine.plan.local and settings.model == "blend" else {})


def lattice_report(plan: Plan, lattice: Lattice, kept: int | None) -> dict[str, Any]:
    return {
        "shape": list(lattice.shape),
        "spacing": list(lattice.spacing),
        "margin": ((lattice.period - plan.layout.extent) / 2).tolist(),
        "gridded": lattice.gridded,
        "frequencies": Waves.most_frequencies(lattice),
        "frequencies_kept": kept or Waves.most_frequencies(lattice),
    }
