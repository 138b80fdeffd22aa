"""A Vecchia preconditioner for weighted components.

It needs their cross-covariances in closed form. Paciorek and Schervish's (2006), which averages the squared ranges,
is exactly that of a shared Y for `se`, and near enough for the Matérn kernels.
"""

import itertools
import math

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.solvers.vecchia import Vecchia
from fgp_explorer.spectral.covariance import Covariance, lags_between
from fgp_explorer.spectral.stretch import quadratic_forms


def weighted_vecchia(
    covariance: Covariance, own: Array, weights: Array, sites: Array, nugget: Array, groups: Array
) -> Vecchia:
    used = np.flatnonzero(weights.max(axis=1) > 1e-3)
    pairs = {
        (k, j): _pair_terms(covariance, own[k], own[j]) for k, j in itertools.combinations_with_replacement(used, 2)
    }
    rows, columns = np.tril_indices(groups.shape[1])
    unfold = np.empty((groups.shape[1],) * 2, int)
    unfold[rows, columns] = unfold[columns, rows] = np.arange(len(rows))

    def covariances(members: Array) -> Array:
        lags = [lag[:, rows, columns] for lag in lags_between(sites[members], sites[members])]
        first, second, total = weights[:, members[:, rows]], weights[:, members[:, columns]], np.zeros(lags[0].shape)
        for (k, j), terms in pairs.items():
            share = first[k] * second[j] if k == j else first[k] * second[j] + first[j] * second[k]
            for scale, parts in terms:
                term = scale * share
                for part, inverse in parts:
                    term *= part.kernel.correlation(quadratic_forms(inverse, [lags[a] for a in part.axes], False)[0])
                total += term
        return total[:, unfold]

    return Vecchia(groups, covariances, nugget)


def _pair_terms(covariance: Covariance, first: Array, second: Array) -> list[tuple[float, list]]:
    """For each term of the covariance: its size, and each stretched kernel with its inverse metric."""
    terms = []
    for (one, parts), (other, others) in zip(covariance.unpack(first), covariance.unpack(second), strict=True):
        scale, inverses = math.sqrt(one * other), []
        for (part, a), (_, b) in zip(parts, others, strict=True):
            metrics = np.array([part.metric(a)[0], part.metric(b)[0]])
            scale *= np.linalg.det(metrics).prod() ** 0.25 / math.sqrt(np.linalg.det(metrics.mean(axis=0)))
            inverses.append((part, np.linalg.inv(metrics.mean(axis=0))[None]))
        terms.append((scale, inverses))
    return terms
