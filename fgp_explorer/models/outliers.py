"""Heavy-tailed noise: most values have Gaussian noise, and a few are wild. It is not in the paper.

    t = (value − what its neighbours foretell) / (its sd × how far off those neighbours are themselves)
    t ~ (1 − π) Student + π Cauchy, several times wider

The share π is estimated, and is 0 unless the data ask for it. A value that is likelier wild than not says next to
nothing of the field, so the fit leaves it out. The local scale spares values in a rough region. A hot spot is spared
too: its nearest sites are off in the same direction, when they and it are foretold from the ring beyond them. So is a
place that is usually off in that direction, as a lake is among the land's cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.leave_one_out import Neighbourhoods, over_neighbourhoods
from fgp_explorer.models.problem import Problem

FEWEST_SITES = 20  # with fewer, the local scale is too vague to condemn a value
SUSPECTS, SUSPECT_SHARE, MOST_SUSPECTS = 300, 0.02, 10_000  # the sharpest spikes get the test
NEAR = 6  # sites that can bear a value out: about those that border on it
HOT_SDS, HOT_SHARE = 3.5, 0.05  # a near site does so if it is off by so many sds, and by this share as much
OTHER_TIMES, USUAL_SHARE = (4, 15), 0.2  # the same for its own place: at so many times, by this share in the median
WIDTH = 5.0  # of the Cauchy, in t
USUAL = 0.25  # the Cauchy's density over Student's, at the t of a value that is no suspect
GROSS = 9.0  # in t: such a value is wild by itself, as a slip of the hand is, and says nothing of the others' tails
EVIDENCE = 3.0  # in log likelihood, for π > 0: Gaussian data give as much less than once in a hundred fits


@dataclass(frozen=True, eq=False)
class Outliers:
    rows: Array
    expected: Array
    """What their neighbours foretell, in the terms of `Problem.values`."""


def find_outliers(problem: Problem, theta: Array, trend: Array, near: Neighbourhoods, exact: Array) -> Outliers:
    """Among the `exact` values, (n,), which lie on no limit."""
    count, path = len(problem.values), near.path
    steps = np.diff((problem.values - problem.design @ trend)[path], prepend=np.inf, append=np.inf)
    spikes = np.minimum(abs(steps[:-1]), abs(steps[1:])) * exact[path]
    rows = path[np.argsort(-spikes)[: min(int(SUSPECTS + SUSPECT_SHARE * count), MOST_SUSPECTS)]]
    rows = np.append(rows[exact[rows]], near.doubted)
    if len(path) < FEWEST_SITES or not len(rows):
        return Outliers(rows[:0], np.empty(0))
    neighbourhoods = near.of(rows)
    error, z, scale, borne_out = over_neighbourhoods(_test, problem, theta, trend, neighbourhoods)
    typical = max(np.median(scale), 1e-8)
    t = np.where(borne_out > HOT_SDS * typical, 0, z / np.maximum(scale, typical))
    freedom = neighbourhoods.shape[1] - 2
    student = -(freedom + 1) / 2 * np.log1p(t**2 / freedom) - np.log(freedom) / 2 - betaln(0.5, freedom / 2)
    ratios = np.exp(np.minimum(-np.log(np.pi * (WIDTH + t**2 / WIDTH)) - student, 300))
    shares = np.geomspace(0.5 / count, 0.2, 40)
    gains = np.log1p(shares[:, None] * (ratios[abs(t) < GROSS] - 1)).sum(axis=1) + (count - len(rows)) * np.log1p(
        shares * (USUAL - 1)
    )
    share = shares[gains.argmax()] if gains.max() > EVIDENCE else 0.0
    wild = (share * ratios > 1 - share) | (abs(t) >= GROSS)
    if problem.covariance.time_kernel and wild.any():
        wild[wild] = ~_usual_there(problem, theta, trend, near, rows[wild])
    return Outliers(rows[wild], (problem.values[rows] - error)[wild])


def _usual_there(problem: Problem, theta: Array, trend: Array, near: Neighbourhoods, rows: Array) -> Array:
    """Whether each row's place is off like it at other times. A value beyond all the others is never borne out."""
    places, rest = problem.sites[:, :-1], np.delete(problem.values, rows)
    among = np.flatnonzero(np.all([np.isin(column, column[rows]) for column in places.T], axis=0))
    records = {}
    for row in rows[(rest.min() <= problem.values[rows]) & (problem.values[rows] <= rest.max())]:
        others = among[(places[among] == places[row]).all(axis=1) & (among != row)]
        if len(others) >= OTHER_TIMES[0]:
            records[row] = np.append(row, others[:: -(-len(others) // OTHER_TIMES[1])])
    if not records:
        return np.zeros(len(rows), bool)
    tested = np.unique(np.concatenate(list(records.values())))
    errors = over_neighbourhoods(_test, problem, theta, trend, near.at_one_time().of(tested))[0]
    each = (errors[np.searchsorted(tested, record)] for record in records.values())
    borne_out = [np.median(own[1:] * own[0]) > USUAL_SHARE * own[0] ** 2 for own in each]
    return np.isin(rows, np.compress(borne_out, list(records)))


def _test(matrices: Array, residuals: Array) -> Array:
    """Each site's error, that in sds, its neighbours' own scale, and the most sds by which a near one bears it out."""
    whole, count = np.linalg.inv(matrices), residuals.shape[1] - 1
    each = np.arange(len(whole))

    def without(precision: Array, places: Array) -> Array:
        column = precision[each, :, places]
        return precision - column[:, :, None] * (column / column[each, places, None])[:, None]

    def times(matrix: Array, vector: Array) -> Array:
        return np.vecdot(matrix, vector[:, None])

    # The worst of the neighbours is set aside: it may be wild too, and would hide this one or blame it.
    others = without(whole, 0 * each)[:, 1:, 1:]
    worst = 1 + np.argmax(times(others, residuals[:, 1:]) ** 2 / np.einsum("bii->bi", others), axis=1)
    precision = without(whole, worst)
    pulls = times(precision, residuals)
    z = pulls[:, 0] / np.sqrt(precision[:, 0, 0])
    misfit = np.maximum(np.vecdot(pulls, residuals) - z**2, 0)
    scale = np.sqrt(misfit / (count - 2 * np.log(count) + 1.5))  # that is the mean of χ² less its largest term

    ringed = np.where(worst[:, None, None] > NEAR, precision, whole)[:, : NEAR + 1]
    spread = np.linalg.inv(ringed[:, :, : NEAR + 1])
    off = times(spread, times(ringed, residuals))
    alike = off[:, 1:] * off[:, :1] > HOT_SHARE * off[:, :1] ** 2
    borne_out = (alike * abs(off[:, 1:]) / np.sqrt(np.einsum("bii->bi", spread)[:, 1:])).max(axis=1)
    return np.stack([pulls[:, 0] / precision[:, 0, 0], z, scale, borne_out])
