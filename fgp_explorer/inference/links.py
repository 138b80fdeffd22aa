"""Which variables borrow from which, and the first estimate of their θ, (p,). It is not in the paper.

With the variables in some order, each may borrow from all that are before it. Two orders are tried. The value may come
last, as a temperature borrows from the height. Or it may come first, as a cheap sensor borrows from the truth and adds
a drift. A link, with the slopes b, is then kept only if Wald's bᵀVar[b]⁻¹b is beyond chance. Without that test an
unrelated variable would add its own noise to the map.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from fgp_explorer.arrays import Array
from fgp_explorer.inference.kernel_choice import SMALL_GAIN
from fgp_explorer.inference.planning import Plan
from fgp_explorer.models.joint import JointLikelihood, JointProblem
from fgp_explorer.models.pilot import Estimate, likeliest, maximise
from fgp_explorer.spectral.coregionalisation import NOISE, Link

BY_CHANCE = 0.015  # how often a link is kept between unrelated variables
REVERSED_PENALTY = 2.0  # in log density: where the ranges are alike, both orders are the same model
FEWEST_SHARED_ROWS = 10  # to tell whether two variables' noises go together
FIRST_CORRELATIONS = 0.5, 0.9  # to start from, with either sign
SITES, BLOCK_SIZES = 1500, (32, 32)  # of each variable, whose values count; a block's own and given ones


class Tied(NamedTuple):
    problem: JointProblem
    estimate: Estimate


@dataclass(eq=False)
class LinkSearch:
    """Fits that share one set of blocks. `rows` holds the table's row for each value of each plan."""

    plans: Sequence[Plan]
    rows: Sequence[Array]

    @property
    def scales(self) -> Array:
        return max(self.plans, key=lambda plan: len(plan.problem.values)).scales

    @cached_property
    def free(self) -> Tied:
        """With every link, in the better order."""
        last, first = self._value_last, self._fit(range(len(self.plans)))
        return first if first.estimate.log_density > last.estimate.log_density + REVERSED_PENALTY else last

    @property
    def gain(self) -> float:
        """In the log density, from the links."""
        apart = self._likelihood.problem.untied([plan.estimate.theta for plan in self.plans])
        return self._value_last.estimate.log_density - maximise(self._likelihood, apart, SMALL_GAIN).log_density

    @cached_property
    def clear(self) -> Tied:
        """Links go one at a time, the weakest first, since two may stand in for each other."""
        covariance, theta, spread = (
            self.free.problem.covariance,
            self.free.estimate.theta,
            self.free.estimate.covariance,
        )
        groups: dict[tuple[int, int, bool], list[int]] = {}
        for link, place in zip(covariance.links, covariance.slopes, strict=True):
            groups.setdefault((link.borrower, link.owner, link.term == NOISE), []).append(place)

        def chance(places: list[int]) -> float:
            wald = theta[places] @ np.linalg.solve(spread[np.ix_(places, places)], theta[places])
            return float(special.chdtrc(len(places), wald))

        kept, dropped = list(groups.values()), list[int]()
        while kept and chance(weakest := max(kept, key=chance)) > BY_CHANCE:
            given = spread[:, weakest] @ np.linalg.inv(spread[np.ix_(weakest, weakest)])  # that those slopes are 0
            theta, spread = theta - given @ theta[weakest], spread - given @ spread[weakest]
            kept.remove(weakest)
            dropped += weakest
        if not dropped:
            return self.free
        links = [link for link, place in zip(covariance.links, covariance.slopes, strict=True) if place not in dropped]
        likelihood = replace(self._likelihood, problem=self._problem(links))
        apart = likelihood.problem.untied([plan.estimate.theta for plan in self.plans])
        starts = [apart, *(np.delete(own, dropped) for own in (theta, self.free.estimate.theta))]
        starts = [start for start in starts if likelihood.problem.prior.allows(start)]
        return Tied(likelihood.problem, maximise(likelihood, likeliest(likelihood, starts), SMALL_GAIN))

    @cached_property
    def _value_last(self) -> Tied:
        return self._fit(self._densest_first)

    @property
    def _densest_first(self) -> list[int]:
        return [*sorted(range(1, len(self.plans)), key=lambda number: -len(self.rows[number])), 0]

    def _fit(self, order: Sequence[int]) -> Tied:
        """For the noise any order gives the same model."""
        owners = self._likelihood.problem.covariance.owners
        links = [
            Link(borrower, owner, term)
            for owner, borrower in itertools.combinations(order, 2)
            for term in np.flatnonzero(np.equal(owners, owner)).tolist()
        ]
        links += [
            Link(borrower, owner, NOISE)
            for owner, borrower in itertools.combinations(self._densest_first, 2)
            if np.isin(self.rows[owner], self.rows[borrower]).sum() >= FEWEST_SHARED_ROWS
        ]
        likelihood = replace(self._likelihood, problem=self._problem(links))
        covariance, theta = (
            likelihood.problem.covariance,
            likelihood.problem.untied([p.estimate.theta for p in self.plans]),
        )
        for owner, borrower in itertools.combinations(order, 2):
            slopes = covariance.slopes[
                [(own.owner, own.borrower) == (owner, borrower) and own.term != NOISE for own in links]
            ]
            variances = [place.start for place, its in zip(covariance.places, owners, strict=True) if its == borrower]
            starts = [theta]
            for sign, correlation in itertools.product((1, -1), FIRST_CORRELATIONS):
                starts.append(start := theta.copy())
                start[slopes], start[variances] = sign * correlation, theta[variances] + np.log1p(-(correlation**2))
            theta = likeliest(likelihood, starts)
        return Tied(likelihood.problem, maximise(likelihood, theta, SMALL_GAIN))

    def _problem(self, links: Sequence[Link]) -> JointProblem:
        names = [plan.regression.observations.value_name for plan in self.plans]
        return JointProblem.tying([plan.problem for plan in self.plans], names, self.rows, links)

    @cached_property
    def _likelihood(self) -> JointLikelihood:
        """With no links."""
        return JointLikelihood.in_blocks(self._problem([]), self.scales, SITES, *BLOCK_SIZES)
