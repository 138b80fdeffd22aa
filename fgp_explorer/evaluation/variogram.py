"""The empirical variogram, beside the fitted model's."""

from dataclasses import dataclass

import numpy as np
import param

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError, require
from fgp_explorer.results.run import Run
from fgp_explorer.settings import Settings

MOST_PAIRS = 1_000_000
_DIRECTION_TOLERANCE = np.radians(22.5)


class VariogramSettings(Settings):
    bins = param.Integer(default=15, bounds=(1, 10_000))
    max_distance = param.Number(default=None, bounds=(0, None), inclusive_bounds=(False, True), allow_None=True)
    direction = param.Number(default=None, bounds=(-360, 360), allow_None=True)


@dataclass(frozen=True, eq=False)
class Variogram:
    """Semivariances of the values less their least-squares trend, on the modelled scale. Empty bins are left out."""

    distance: Array
    """The mean over each bin's pairs."""
    empirical: Array
    fitted: Array
    """The model's mean over the same pairs, so that anisotropy and time count alike in both."""
    pairs: Array
    nugget: float
    sill: float


def variogram(run: Run, bins: int = 15, max_distance: float | None = None, direction: float | None = None) -> Variogram:
    """The empirical variogram in space, beside the fitted model's.

    Pairs are of the same time, if there are such. Large data give a sample of their pairs. A non-stationary model is
    drawn with its typical parameters.

    Parameters
    ----------
    run
        From `fit` or `load_run`.
    bins
        The number of equal steps in distance. Empty ones are left out.
    max_distance
        By default, half the diagonal of the data's bounding box.
    direction
        In degrees anticlockwise from the x axis. Only pairs within 22.5° of it count.

    Returns
    -------
    Variogram
        `distance`, `empirical`, `fitted` and `pairs`, each by bin; and the numbers `nugget` and `sill`.

    Examples
    --------
    >>> run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=60), kernel="se", method="mode")
    >>> curve = fgp_explorer.variogram(run, bins=5, max_distance=10)
    >>> curve.distance.round()
    array([1., 3., 5., 7., 9.])
    """
    require(isinstance(run, Run), "run", run, "what fit or load_run gives")
    VariogramSettings.from_dict({"bins": bins, "max_distance": max_distance, "direction": direction})
    regression, surface = run.field.regression, run.field.surface
    sites, residuals, design, _ = regression.arrays()
    timed = surface.covariance.time_kernel is not None
    space, rng = sites.shape[1] - timed, np.random.default_rng(0)
    first, second = _pairs(np.unique(sites[:, -1], return_inverse=True)[1] * timed, rng)
    lags = sites[first] - sites[second]
    distances = np.linalg.norm(lags[:, :space], axis=1)
    reach = max_distance or float(np.linalg.norm(np.ptp(sites[:, :space], axis=0))) / 2
    kept = distances <= reach
    if direction is not None and space > 1:
        along = lags[:, 0] * np.cos(np.radians(direction)) + lags[:, 1] * np.sin(np.radians(direction))
        kept &= np.abs(along) >= np.cos(_DIRECTION_TOLERANCE) * distances
    if not kept.any():
        raise InputError(
            f"No pair of sites lies within {reach:.3g} of each other{'' if direction is None else ' that way'}. "
            f"Allow a longer max_distance{'' if direction is None else ', or leave out the direction'}."
        )
    first, second, lags, distances = first[kept], second[kept], lags[kept], distances[kept]

    sample = rng.permutation(len(sites))[:500]
    moments = surface.moments(sites[sample], design[sample])
    nugget = float(moments.noise_variance.mean())
    if (errors := regression.errors_of(regression.training)) is not None:
        nugget += float(np.mean(errors**2))
    elif regression.family:  # no parameter gives the scatter of the counts' stand-ins about the field
        nugget = float(np.mean((residuals[sample] - moments.mean) ** 2 + moments.field_variance))
    sill = nugget + float(surface.covariance.variance(surface.theta))
    labels = np.minimum((distances / reach * bins).astype(int), bins - 1)
    counts = np.bincount(labels)

    def by_bin(values: Array) -> Array:
        return np.bincount(labels, values)[counts > 0] / counts[counts > 0]

    empirical = by_bin((residuals[first] - residuals[second]) ** 2 / 2)
    fitted = sill - by_bin(surface.covariance.at(surface.theta, list(lags.T)))
    return Variogram(by_bin(distances), empirical, fitted, counts[counts > 0], nugget, sill)


def _pairs(groups: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Pairs of rows in the same group: all of them, or a sample. If few rows share a group, any two pair up."""
    if groups.max() >= len(groups) / 3:
        groups = np.zeros_like(groups)
    order = np.argsort(groups, kind="stable")
    # Number the pairs: each sorted row goes with the later rows of its group.
    partners = np.cumsum(np.bincount(groups))[groups[order]] - np.arange(len(groups)) - 1
    ends = np.cumsum(partners)
    chosen = np.arange(ends[-1]) if ends[-1] <= MOST_PAIRS else np.sort(rng.integers(ends[-1], size=MOST_PAIRS))
    first = np.searchsorted(ends, chosen, side="right")
    return order[first], order[first + ends[first] - chosen]
