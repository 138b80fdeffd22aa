"""Predictions of one variable from all of them: universal cokriging. It is not in the paper.

The formulas are those of `neighbour_surface.py`, with the covariance of `spectral/coregionalisation.py`, averaged over
θ as in `dense_surface.py`. Under dense algebra every site is a neighbour, and they are exact. At the very site of a row
that lacks the variable, the noise that it shares with the rest of that row is foretold too. Places are (m, d).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from fgp_explorer.arrays import Array
from fgp_explorer.data.regression import Regression
from fgp_explorer.models.joint import MOST_COMPANIONS, JointProblem, companions
from fgp_explorer.models.neighbours.factor import factor_with
from fgp_explorer.models.neighbours.tiles import Tiles
from fgp_explorer.progress import report_progress
from fgp_explorer.results.surfaces.surface import Moments
from fgp_explorer.spectral.coregionalisation import Coregionalisation
from fgp_explorer.spectral.random_waves import random_field
from fgp_explorer.threads import side_by_side

VALUES_AT_ONCE = 60_000  # of covariances, which then stay in the cache
DRAWN_AT_ONCE = 10_000_000  # values at the data's sites, which bounds their memory
FEWEST_OF_EACH = 60  # sites of each variable for a tile, however sparse it is among the others
SAME_SITE = 1e-9  # of the extent


@dataclass(frozen=True, eq=False)
class JointSurface:
    problem: JointProblem
    further: tuple[Regression, ...]
    """The transforms and the trends of the variables after the first."""
    thetas: Array
    """(groups, p)."""
    shares: Array
    trends: Array
    """At each θ, the mean of all the variables' coefficients, (groups, terms)."""
    trend_roots: Array
    """Each times its transpose is their covariance."""
    scales: Array | None
    """For each axis, the unit in which nearness is counted. None under dense algebra."""
    variable: int = 0
    """The one that is predicted."""
    draw_count = 1000

    @property
    def covariance(self) -> Coregionalisation:
        return self.problem.covariance

    @property
    def theta(self) -> Array:
        return self.covariance.marginal(self.shares @ self.thetas, self.variable)

    @property
    def trend_mean(self) -> Array:
        return (self.shares @ self.trends)[self._own_terms]

    @property
    def site_operations(self) -> int:
        """In predicting one site. A tile's factor is shared among few."""
        count = len(self._rows)
        return (
            len(self.thetas) * count * (count + 400 * len(self.covariance.parts)) if self.scales is None else 3_000_000
        )

    def moments(self, sites: Array, design: Array, components: bool = False) -> Moments:
        problem, count, rows = self.problem, len(sites), self._row_at(sites)
        # Each place's field, and then a new value, with its noise, at those that have a row.
        asked = np.append(np.arange(count), np.flatnonzero(rows >= 0))
        places, design = self._label(sites[asked], np.append(np.full(count, -1), rows[rows >= 0])), self._whole(design)
        columns, each = np.column_stack([problem.values, problem.design]), []
        for theta, trend, root in zip(self.thetas, self.trends, self.trend_roots, strict=True):
            explained, kriged = self._krige(theta, places, columns)
            field, noise = (matrix[self.variable, self.variable] for matrix in self.covariance.variances(theta))
            left, prior = design[asked] - kriged[:, 1:], field + noise * (places[:, -1] >= 0)
            each.append([kriged[:, 0] + left @ trend, np.maximum(prior - explained, 0) + ((left @ root) ** 2).sum(1)])
        means, variances = np.stack(each, axis=1)
        mean = self.shares @ means
        variance = self.shares @ (variances + (means - mean) ** 2)
        noise = np.full(count, self.shares @ self.covariance.variances(self.thetas)[1][:, self.variable, self.variable])
        shift, own = np.zeros(count), asked[count:]
        shift[own], noise[own] = mean[count:] - mean[own], variance[count:] - variance[own]
        return Moments(mean[:count], variance[:count], noise, noise_mean=shift)

    def draw(self, number: int, sites: Array, design: Array) -> Array:
        return self.draws([number], sites, design)[0]

    def draws(self, numbers: Sequence[int], sites: Array, design: Array) -> Array:
        """Prior draws, moved by kriging what they miss of the data. Those at one θ share each tile's factor."""
        places, fields = self._label(sites, np.full(len(sites), -1)), np.empty((len(numbers), len(sites)))
        generators = [np.random.default_rng(number) for number in numbers]
        groups = np.array([rng.choice(len(self.shares), p=self.shares) for rng in generators])
        for group in np.unique(groups):
            chosen = np.flatnonzero(groups == group)
            for some in np.array_split(chosen, 1 + (len(chosen) - 1) * len(self.problem.values) // DRAWN_AT_ONCE):
                priors, missed = zip(*(self._prior(group, generators[at], places, design) for at in some), strict=True)
                fields[some] = priors + self._krige(self.thetas[group], places, np.column_stack(missed))[1].T
        return fields

    def _prior(self, group: int, rng: np.random.Generator, places: Array, design: Array) -> tuple[Array, Array]:
        """A draw at the places, and what it misses of the data."""
        problem, theta, count = self.problem, self.thetas[group], len(self.problem.values)
        trend = self.trends[group] + self.trend_roots[group] @ rng.standard_normal(problem.design.shape[1])
        variables, rows = problem.sites[:, -2:].astype(int).T
        by_row = rng.standard_normal((rows.max() + 1, len(self.covariance.names)))
        by_row *= np.exp(theta[self.covariance.noises] / 2)
        noise = (by_row @ self.covariance.loadings(theta)[len(self.covariance.parts) :])[rows, variables]
        noise += np.sqrt(self._known) * rng.standard_normal(count)
        sites, prior = np.vstack([problem.sites, places]), np.zeros(count + len(places))
        for part, own, loadings in self.covariance.each_term(theta):
            used = np.flatnonzero(weights := loadings[sites[:, -2].astype(int)])
            prior[used] += weights[used] * random_field(part, own, (sites[used] - sites[0])[:, :-2], rng, True)
        missed = problem.values - problem.design @ trend - prior[:count] - noise
        return prior[count:] + self._whole(design) @ trend, missed

    def _krige(self, theta: Array, places: Array, columns: Array) -> tuple[Array, Array]:
        """At each place: λᵀC(N, s), and λᵀ times the `columns` of those rows."""
        covariance, explained, kriged = (
            self.covariance,
            np.empty(len(places)),
            np.empty((len(places), columns.shape[1])),
        )

        def predict(tile: tuple[Array, Array]) -> None:
            members, rows = tile
            near, step = self.problem.sites[rows], max(32, VALUES_AT_ONCE // len(rows))
            matrix = np.zeros((len(rows), len(rows)))
            for start in range(0, len(rows), step):  # the factor reads only the upper half
                matrix[start : start + step, start:] = covariance.between(
                    theta, near[start : start + step], near[start:]
                )
            lower = factor_with(matrix[None], self._known[rows])[0][0]
            white = linalg.blas.dtrsm(1.0, lower.T, columns[rows], trans_a=True)
            for some in np.array_split(members, 1 + len(members) // step):
                report_progress()
                cross = covariance.between(theta, places[some], near)
                cross = linalg.blas.dtrsm(1.0, lower.T, cross.T, trans_a=True, overwrite_b=True).T
                explained[some], kriged[some] = np.vecdot(cross, cross), cross @ white

        list(side_by_side(predict, list(self._neighbours(places[:, :-2])) if len(places) else []))
        return explained, kriged

    def _neighbours(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """Each tile's places and sites. A variable that is rare there gets more, each with the others' next to it."""
        if self.scales is None:
            yield np.arange(len(places)), self._rows
            return
        sites, points = self.problem.sites, self._points
        for members, found in self._tiles(places):
            rows = [self._rows[found]]
            for number, (own, tree) in self._trees.items():
                if (sites[rows[0], -2] == number).sum() < min(FEWEST_OF_EACH, len(own)) + (len(own) <= FEWEST_OF_EACH):
                    rare = own[companions(tree, np.median(points[rows[0]], axis=0)[None], FEWEST_OF_EACH)]
                    count = MOST_COMPANIONS * len(rare)
                    denser = (pair for pair in self._trees.values() if len(pair[0]) > len(own))
                    rows += [rare, *(others[companions(its, points[rare], count)] for others, its in denser)]
            yield members, np.unique(np.concatenate(rows))

    def _row_at(self, sites: Array) -> Array:
        """For each, the row at that very site that lacks this variable and shares its noise, or −1."""
        if self._blanks is None:
            return np.full(len(sites), -1)
        rows, tree = self._blanks
        return np.append(rows, -1)[tree.query(sites / self._extent, distance_upper_bound=SAME_SITE)[1]]

    def _label(self, sites: Array, rows: Array) -> Array:
        return np.column_stack([sites, np.full(len(sites), self.variable), rows])

    def _whole(self, design: Array) -> Array:
        """With zeros for the other variables' terms."""
        whole = np.zeros((len(design), self.problem.design.shape[1]))
        whole[:, self._own_terms] = design
        return whole

    @cached_property
    def _own_terms(self) -> Array:
        return np.flatnonzero(self.problem.design[self.problem.sites[:, -2] == self.variable].any(axis=0))

    @cached_property
    def _known(self) -> Array:
        known = self.problem.noise.known
        return np.zeros(len(self.problem.values)) if known is None else known

    @cached_property
    def _rows(self) -> Array:
        """Those that can say anything of this variable."""
        return np.flatnonzero(np.isin(self.problem.sites[:, -2], self.covariance.joined_to(self.variable)))

    @cached_property
    def _extent(self) -> Array:
        return np.ptp(self.problem.sites[:, :-2], axis=0)

    @cached_property
    def _blanks(self) -> tuple[Array, KDTree] | None:
        sites, noise = self.problem.sites, self.covariance.variances(self.thetas[0])[1]
        blank = ~np.isin(sites[:, -1], sites[sites[:, -2] == self.variable, -1])
        sites = sites[blank & (noise[self.variable, sites[:, -2].astype(int)] != 0)]
        return (sites[:, -1], KDTree(sites[:, :-2] / self._extent)) if len(sites) else None

    @cached_property
    def _points(self) -> Array:
        return (self.problem.sites - self.problem.sites[0])[:, :-2] / self.scales

    @cached_property
    def _trees(self) -> dict[int, tuple[Array, KDTree]]:
        each = {
            own: np.flatnonzero(self.problem.sites[:, -2] == own) for own in self.covariance.joined_to(self.variable)
        }
        return {number: (rows, KDTree(self._points[rows], balanced_tree=False)) for number, rows in each.items()}

    @cached_property
    def _tiles(self) -> Tiles:
        assert self.scales is not None
        return Tiles(self.problem.sites[self._rows, :-2], self.scales)
