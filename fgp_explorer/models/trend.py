"""The trend: a polynomial in the coordinates, plus covariates. Its coefficients have a flat prior."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError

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
