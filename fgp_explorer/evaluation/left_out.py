"""A run's check without a new fit: each observation is predicted from the others, at the fitted parameters.

With S the observations' covariance, X the trend's design and R = S⁻¹ − S⁻¹X (XᵀS⁻¹X)⁻¹ XᵀS⁻¹ (Dubrule, 1983),

    value − prediction = (R y)_site / R_site,site,    and its variance = 1 / R_site,site

Small data use all the others, and so fit the trend afresh. Large data use each site's neighbours and hold the trend,
and only a sample is tested. θ was fitted to every value, so with few of them this is kinder than `cross_validate`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from fgp_explorer.arrays import Array
from fgp_explorer.data.observations import Observations
from fgp_explorer.errors import InputError
from fgp_explorer.models.neighbours.factor import JITTER
from fgp_explorer.models.neighbours.leave_one_out import Neighbourhoods
from fgp_explorer.models.nonstationary.local_covariance import local_matrices
from fgp_explorer.progress import report_progress
from fgp_explorer.results.plug_in import PlugIn, scales_of
from fgp_explorer.results.predictive import Predictive
from fgp_explorer.results.run import Run
from fgp_explorer.results.surfaces.grid_surface import GridSurface
from fgp_explorer.results.surfaces.joint_surface import JointSurface
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.lattice_choice import TOLERABLE_REMAINDER
from fgp_explorer.threads import steady_numerics

EXACT_UP_TO = 1000  # observations
MOST_JOINT = 3000  # measurements of several variables, which only the exact way takes
MOST_TESTED, NEIGHBOURS = 2500, 60
SITES_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class LeftOut:
    tested: Observations
    predictive: Predictive
    wild: int
    """The number of outliers, which the fit left out and which are not tested."""
    truncated: bool
    """Whether the run's waves lose so much that its own map does worse than these scores, which lose nothing."""


@steady_numerics()
def leave_each_out(run: Run) -> LeftOut:
    if isinstance(surface := run.field.surface, JointSurface):
        return _leave_rows_out(run, surface)
    fitted, maps = PlugIn.of(run), run.field.maps
    regression, problem, covariances = fitted.regression, fitted.problem, _covariances(run, fitted)
    training, count = regression.training, len(problem.values)
    rows = np.sort(np.random.default_rng(0).permutation(count)[:MOST_TESTED])
    if count <= EXACT_UP_TO:
        (matrix,), (noise,) = covariances(rows[None])
        inverse, rows = _residual_precision(matrix, regression.design(training.sites, training.covariates))
        precision, weighted, noise = np.diag(inverse)[rows], inverse[rows] @ problem.values, noise[rows]
    else:
        near, pieces = Neighbourhoods(problem.sites, scales_of(problem, fitted.theta)).of(rows, NEIGHBOURS), []
        for some in np.array_split(near, 1 + len(near) // SITES_AT_ONCE):
            report_progress()
            matrices, noises = covariances(some)
            first = np.linalg.solve(matrices, np.eye(some.shape[1])[0])
            pieces.append([first[:, 0], np.vecdot(first, problem.values[some]), noises[:, 0]])
        precision, weighted, noise = np.hstack(pieces)
    tested, known = training.subset(rows), 0.0 if problem.noise.known is None else problem.noise.known[rows]
    mean = fitted.trend(tested.sites, tested.covariates) + problem.values[rows] - weighted / precision
    reported = np.full(len(rows), fitted.noise) if regression.family else noise
    moments = Moments(mean, np.maximum(1 / precision - noise - known, 0), reported)
    lost = float(np.mean(maps.get("unresolved", 0.0))) * (run.report["algebra"] != "neighbours")
    truncated = lost > TOLERABLE_REMAINDER * float(np.mean(1 / precision))
    return LeftOut(tested, run.field.predictive_of(tested, moments), len(regression.wild), truncated)


def _residual_precision(matrix: Array, design: Array) -> tuple[Array, Array]:
    """R, and the rows that can be foretold: a category's only row cannot."""
    inverse = linalg.cho_solve(linalg.cho_factor(matrix), np.eye(len(matrix)))
    along, own = inverse @ design, np.diag(inverse).copy()
    inverse -= along @ np.linalg.solve(design.T @ along, along.T)
    return inverse, np.flatnonzero(np.diag(inverse) > 1e-8 * own)


def _leave_rows_out(run: Run, surface: JointSurface) -> LeftOut:
    """A value goes with the further variables of its row, as in cross-validation. R_site,site is then a block."""
    problem, regression, theta = surface.problem, run.field.regression, surface.shares @ surface.thetas
    if len(problem.values) > MOST_JOINT:
        raise InputError(
            f"With further variables, the check without a new fit takes up to {MOST_JOINT:,} measurements. "
            "Press Cross-validate, on the Checks tab."
        )
    known = np.zeros(len(problem.values)) if problem.noise.known is None else problem.noise.known
    matrix = problem.covariance.between(theta, problem.sites, problem.sites)
    inverse, rows = _residual_precision(matrix + np.diag(known + JITTER * matrix.diagonal()), problem.design)
    rows, weighted, errors, variances = rows[rows < len(regression.training)], inverse @ problem.values, [], []
    for row in rows:  # the value's rows come first, so it leads its block
        block = np.flatnonzero(problem.sites[:, -1] == problem.sites[row, -1])
        first = np.linalg.pinv(inverse[np.ix_(block, block)])[0]
        errors.append(first @ weighted[block])
        variances.append(first[0])
    tested, noise = regression.training.subset(rows), problem.covariance.variances(theta)[1][0, 0]
    mean = regression.design(tested.sites, tested.covariates) @ regression.offset + problem.values[rows] - errors
    moments = Moments(mean, np.maximum(variances - known[rows] - noise, 0), np.full(len(rows), noise))
    return LeftOut(tested, run.field.predictive_of(tested, moments), len(regression.wild), False)


def _covariances(run: Run, fitted: PlugIn) -> Callable[[Array], tuple[Array, Array]]:
    """From blocks of rows, (blocks, B), to their S, and the noise at each without its known error."""
    surface, problem = run.field.surface, fitted.problem
    varies = run.report["model"] != "stationary"
    if problem.covariance.interaction or (varies and "local_theta" not in run.field.maps):
        raise InputError(
            "This model's covariance has no closed form, so a value cannot be left out without a new fit. "
            "Press Cross-validate, on the Checks tab."
        )

    def covariances(rows: Array) -> tuple[Array, Array]:
        sites, noise = problem.sites[rows], np.full(rows.shape, np.exp(fitted.theta[-1]))
        if varies and isinstance(surface, GridSurface):
            flat = sites.reshape(rows.size, -1)
            theta = surface.local_theta(flat).T.reshape(-1, *rows.shape)
            matrices = local_matrices(problem.covariance, theta, sites)[0]
            if not fitted.regression.family:
                noise = surface.local_layers(flat).get("local_noise", noise).reshape(rows.shape)
        else:
            matrices = problem.covariance.between(fitted.theta, sites, sites)
        diagonal = np.einsum("bii->bi", matrices)
        diagonal += noise + JITTER * diagonal + (0 if problem.noise.known is None else problem.noise.known[rows])
        return matrices, noise

    return covariances
