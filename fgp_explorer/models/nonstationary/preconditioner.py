"""A Vecchia preconditioner for the mixture given its labels.

It needs the components' cross-covariances in closed form. Paciorek and Schervish's (2006), which averages the squared
ranges, is exactly that of a shared Y for `se`, and near enough for the Matérn kernels.
"""

from collections.abc import Iterator

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.problem import Problem
from fgp_explorer.models.solvers.vecchia import Vecchia
from fgp_explorer.spectral.covariance import Covariance, lags_between
from fgp_explorer.spectral.stretch import StretchedKernel


def labelled_vecchia(problem: Problem, own: Array, labels: Array, nugget: Array, groups: Array) -> Vecchia:
    """`own` is (K, p). `labels` and `nugget` are (n,)."""
    terms = list(_pair_tables(problem.covariance, own))

    def covariances(members: Array) -> Array:
        sites, labelled = problem.sites[members], labels[members]
        lags, pairs = lags_between(sites, sites), len(own) * labelled[:, :, None] + labelled[:, None]
        total = np.zeros(pairs.shape)
        for scales, parts in terms:
            term = scales.take(pairs)
            for part, inverses in parts:
                form = np.zeros(pairs.shape)
                for i, j in zip(*np.nonzero(np.triu(inverses.any(axis=0))), strict=True):
                    form += ((1 + (i != j)) * inverses[:, i, j]).take(pairs) * lags[part.axes[i]] * lags[part.axes[j]]
                term *= part.kernel.correlation(form)
            total += term
        return total

    return Vecchia(groups, covariances, nugget)


def _pair_tables(covariance: Covariance, own: Array) -> Iterator[tuple[Array, list[tuple[StretchedKernel, Array]]]]:
    """For each term and each of the K² pairs of components: the size, and each stretched kernel's inverse metric."""
    for variances, parts in covariance.unpack(own):
        scales, inverses = np.sqrt(np.outer(variances, variances)), []
        for part, rows in parts:
            metrics = np.array([part.metric(row)[0] for row in rows])
            means, volumes = (metrics[:, None] + metrics) / 2, np.linalg.det(metrics) ** 0.25
            scales *= np.outer(volumes, volumes) / np.sqrt(np.linalg.det(means))
            inverses.append((part, np.linalg.inv(means).reshape(-1, *metrics.shape[1:])))
        yield scales.ravel(), inverses
