"""A blend's run whose local fields are known functions of the place, for tests of what is made of them."""

from dataclasses import replace
from functools import cache

import numpy as np
from map_cases import quick_fit

import fgp_explorer
from fgp_explorer.spectral.covariance import Covariance

CASES = {
    "line": ({"preset": "paper-1d", "points": 80}, {}),
    "plane": ({"preset": "paper", "points": 150, "range": 10}, {}),
    "time": ({"preset": "space-time", "columns": 12, "rows": 10, "times": 5}, {"time_kernel": "se"}),
}
HELPED = {"count": 1250, "rmse": 1.4, "crps": 0.8, "stationary_rmse": 1.6, "stationary_crps": 1.0, "gain_se": 0.02}
SPREADS = {"range": 0.1, "sd": 0.2, "noise": 0.3}  # the posterior sd of each logarithm
ANGLE, STRETCH, TIME_RANGE, RUNGS = np.radians(30), 2.0, 3.0, 12


def logs_at(run, x):
    """They are periodic, as maps on a torus must be to be read exactly."""
    wave = np.sin(2 * np.pi * x / run.field.surface.grid.period[0])
    return {"range": 1 + 0.8 * wave, "sd": 2 - 0.3 * wave, "noise": 0.5 * wave}


@cache
def known_run(case, means=True):
    simulation, settings = CASES[case]
    run = quick_fit(fgp_explorer.simulate(**simulation), kernel="se", algebra="spectral", draws=4, **settings)
    surface, timed = run.field.surface, case == "time"
    shape = (*surface.grid.shape[:-1], 1) if timed else surface.grid.shape
    logs = logs_at(run, np.broadcast_to(surface.grid.axes()[0].reshape(-1, *[1] * (len(shape) - 1)), shape))
    covariance = Covariance("se", len(shape), "rotated", "se" if timed else None)
    shear = np.log(STRETCH) / 2 * np.array([np.cos(2 * ANGLE), np.sin(2 * ANGLE)])
    rest = [*shear][: 2 * (len(shape) > 1)] + [np.log(TIME_RANGE)] * timed
    rungs = np.linspace(0.2, 1.8, RUNGS)
    weights = np.array([np.interp(logs["range"], rungs, row) for row in np.eye(RUNGS)])
    shares = weights.reshape(RUNGS, -1).mean(axis=1)
    maps = surface.maps | {f"log_{name}": values for name, values in logs.items()}
    maps |= {f"log_{name}_square": values**2 + SPREADS[name] ** 2 for name, values in logs.items()}
    maps |= {
        "theta": np.array([4.0, 1.0, *rest]),
        "local_theta": np.array(np.broadcast_arrays(2 * logs["sd"], logs["range"], *rest)),
        "weights": weights,
        "shares": shares,
        "component_theta": np.array([[4.0, rung, *rest, 0.0] for rung in rungs]),
    }
    maps |= {"component_means": np.array([maps["mean"]] * RUNGS)} if means else {}
    return replace(
        run,
        asked=run.asked.replace(model="blend", algebra="auto"),
        field=replace(run.field, surface=replace(surface, covariance=covariance, maps=maps)),
        report=run.report | {"model": "blend", "varies": ["range", "sd", "anisotropy"], "helped": HELPED},
        components={"share": np.broadcast_to(shares, (*run.acceptance.shape, RUNGS))},
    )
