"""The trend Xβ: a polynomial in the coordinates, plus covariates (paper, section 4.2). β has a flat prior, so

    β | field ~ N((XᵀWX)⁻¹ XᵀW (values − field), (XᵀWX)⁻¹),    W = diag(1 / nugget)

Long waves can look just like the trend, so a Gibbs sampler that holds one fixed can hardly move the other. `imitate`
finds those waves, so that both can move at once. Shapes: X is (n, terms), and β is (terms,).
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.models.problem import Problem
from fgp_explorer.spectral.gram import Gram

DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True, eq=False)
class Trend:
    """Coordinates and covariates are centred and scaled, so that the units and the origin do not matter."""

    terms: tuple[tuple[int, ...], ...]
    """Each column of the design is a product of these inputs: the coordinates, then the covariates."""
    covariates: tuple[str, ...]
    centres: Array
    scales: Array

    @classmethod
    def of(cls, kind: str, sites: Array, covariates: Mapping[str, Array]) -> "Trend":
        for name, column in covariates.items():
            if np.ptp(column) == 0:
                raise InputError(
                    f"The covariate {name!r} is the same everywhere, so it explains nothing. Leave it out."
                )
        inputs = np.column_stack([sites, *covariates.values()])
        axes = range(sites.shape[1])
        powers = [t for n in range(DEGREES[kind] + 1) for t in itertools.combinations_with_replacement(axes, n)]
        centres = inputs.mean(axis=0) if powers else np.zeros(inputs.shape[1])
        columns = [(len(axes) + place,) for place in range(len(covariates))]
        candidates = cls((*powers, *columns), tuple(covariates), centres, np.abs(inputs - centres).max(axis=0))
        # Sites along a line or on two rows cannot tell some powers apart: those terms are left out.
        design = candidates.design(sites, covariates)
        products, kept = design.T @ design, list[int]()
        for place, term in enumerate(candidates.terms):
            trial = [*kept, place]
            if np.linalg.eigvalsh(products[np.ix_(trial, trial)])[0] > 1e-10 * len(sites):
                kept = trial
            elif term in columns:
                raise InputError(
                    f"The covariate {tuple(covariates)[columns.index(term)]!r} repeats the trend or the other "
                    "covariates, so its effect cannot be told apart. Leave it out."
                )
        return cls(tuple(candidates.terms[place] for place in kept), tuple(covariates), centres, candidates.scales)

    def design(self, sites: Array, covariates: Mapping[str, Array]) -> Array:
        """X, (n, terms)."""
        missing = [name for name in self.covariates if name not in covariates]
        if missing:
            raise InputError(
                f"The run was fitted with the covariate {missing[0]!r}, which the prediction points lack. "
                f"Predict at points that have a column {missing[0]!r}."
            )
        inputs = np.column_stack([sites, *(covariates[name] for name in self.covariates)])
        inputs = (inputs - self.centres) / self.scales
        design = np.empty((len(sites), len(self.terms)))
        for place, term in enumerate(self.terms):
            design[:, place] = inputs[:, list(term)].prod(axis=1)
        return design

    def describe(self, coefficients: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        """Named coefficients, (..., terms), per unit of each input. `intercept` is the trend at the inputs' means."""
        names = [*axis_names, *self.covariates]
        return {
            "beta_" + "_".join(names[i] for i in term) if term else "intercept": coefficients[..., place]
            / self.scales[list(term)].prod()
            for place, term in enumerate(self.terms)
        }


def draw_trend(problem: Problem, nugget: Array, fields: Array, rng: np.random.Generator) -> Array:
    """Weighted least squares. `fields` and the result each hold a mean and one draw's deviation from it."""
    weighted = problem.design / nugget[:, None]
    precision = problem.design.T @ weighted
    rhs = np.stack([problem.values - fields[0], -fields[1]]) @ weighted
    rhs[1] += np.linalg.cholesky(precision) @ rng.standard_normal(len(precision))
    return np.linalg.solve(precision, rhs.T).T


def imitate(gram: Gram, projected: Array, power: Array, nugget: float) -> Array:
    """Coefficients whose field is near each column x of a design, given the rows Qᵀx as `projected`.

    A rough answer is enough: any fixed direction gives a valid move.
    """
    amplitude = np.sqrt(power)
    shape = (len(power), len(power))
    operator, cg = scipy.sparse.linalg.LinearOperator, scipy.sparse.linalg.cg
    system = operator(shape, lambda u: nugget * u + amplitude * gram(amplitude * u), dtype=float)
    diagonal = nugget + power * gram.counts.sum() / 2
    scaling = operator(shape, lambda u: u / diagonal, dtype=float)
    rows = [amplitude * cg(system, amplitude * rhs, M=scaling, rtol=1e-6, maxiter=100)[0] for rhs in projected]
    return np.array(rows).reshape(projected.shape)
