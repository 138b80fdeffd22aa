"""A sharp border, such as a coast or a change of regime, across which a blend's fields may jump.

    field(s) = jump × tanh(u(s)) + its smooth part

The border is where the spline u is 0. Once it is held, tanh(u) is just one more mode, the first of every field, so the
model stays linear in its unknowns. Only `MovingBorder`, which serves to find u, is not. The paper's sticks do the same
work, through a probit.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.local_fields import DEGREE, FieldBasis
from fgp_explorer.models.nonstationary.local_likelihood import Field, LocalModel, Region

JUMP_SD = 0.7  # the prior's, of half the jump in a logarithm
AMPLITUDE = 0.3  # of the field to which u is in proportion: any will do that is small beside its constant's `JUMP_SD`
STEEPNESS_SD = 0.03  # relative


class BorderBasis(FieldBasis):
    """The `smooth` basis with one more knot, whose spline is tanh(u), and one more mode."""

    def __init__(self, smooth: FieldBasis, field: Field, coefficients: Array, steepness: float) -> None:
        """u is in proportion to `field`, whose first mode is the constant. Across the border, it changes by
        `steepness` from knot to knot."""
        vars(self).update(vars(smooth))
        self.smooth, self.field, self.steepness = smooth, field, steepness
        self.coefficients = coefficients * AMPLITUDE / np.linalg.norm(coefficients[1:])
        modes = np.column_stack([smooth.level, smooth.modes[:, : field.modes - 1]])
        slopes = _slopes(smooth, modes, self.coefficients)
        self.slope = float(slopes @ self.coefficients)
        self.relative_slopes, self.border_modes = slopes / self.slope, modes * steepness / self.slope
        self.modes, self.level = np.roll(linalg.block_diag(smooth.modes, 1), 1, axis=1), np.append(smooth.level, 0)
        self.cycles = np.maximum(smooth.cycles, smooth.intervals * steepness / 4)

    def variances(self, amplitude: float, length: float, smoothness: float) -> Array:
        return np.append(JUMP_SD**2, self.smooth.variances(amplitude, length, smoothness))

    def shifted(self, knots: float) -> Array:
        """The coefficients of a border that runs beside this one."""
        return np.append(self.coefficients[0] + knots * self.slope, self.coefficients[1:])

    def at(self, places: Array) -> sparse.csr_array:
        splines = self.smooth.at(places)
        return sparse.hstack([splines, _step(splines @ (self.border_modes @ self.coefficients))], format="csr")


def with_border(region: Region, field: Field, coefficients: Array, steepness: float) -> Region:
    smooth = region.basis.smooth if isinstance(region.basis, BorderBasis) else region.basis
    basis = BorderBasis(smooth, field, coefficients, steepness)
    return replace(region, basis=basis, splines=basis.at(region.places))


@dataclass(frozen=True, eq=False)
class MovingBorder(LocalModel):
    """Its last field is u's. At any position it has the values and derivatives of the linear model that touches it."""

    @classmethod
    def of(cls, held: LocalModel, position: Array) -> tuple["MovingBorder", Array]:
        basis = _basis(held)
        parts = held.problem, held.region, held.blocks, (*held.fields, basis.field), held.noise_factor, held.ladder_term
        return cls(*parts), np.append(position, basis.coefficients)

    def held(self, position: Array, steepness: float) -> tuple[LocalModel, Array]:
        region = with_border(self.region, self.fields[-1], position[self.slices[-1]], steepness)
        return self._linear(region, self.fields[:-1]), position[: self.slices[-1].start]

    def theta(self, position: Array, splines: sparse.csr_array | None = None) -> Array:
        return LocalModel.theta(*self._tangent(position))

    def log_likelihood(self, position: Array) -> tuple[float, Array]:
        (value, gradient), tether = LocalModel.log_likelihood(*self._tangent(position)), self._tether
        slack = tether @ position - 1 / STEEPNESS_SD
        return value - slack**2 / 2, gradient - slack * tether

    def information(self, position: Array) -> Array:
        return LocalModel.information(*self._tangent(position)) + np.outer(self._tether, self._tether)

    @property
    def _tether(self) -> Array:
        """It keeps the steepness. A misplaced border would otherwise flatten, rather than move."""
        return np.append(np.zeros(self.slices[-1].start), _basis(self).relative_slopes / STEEPNESS_SD)

    def _tangent(self, position: Array) -> tuple[LocalModel, Array]:
        """A change of u is a field along the jumps, on further knots whose splines are scaled by the slope of tanh."""
        basis, splines, own = copy.copy(_basis(self)), self.region.splines[:, :-1], self.slices[-1]
        step, scaled = _step(splines @ (basis.border_modes @ position[own])), splines.copy()
        scaled.data *= np.repeat(1 - step.data**2, np.diff(splines.indptr))
        jumps = position[[part.start for part in self.slices[2:-1]]] @ [field.direction for field in self.fields[:-1]]
        change = replace(self.fields[-1], direction=jumps, first=basis.modes.shape[1])
        basis.modes = linalg.block_diag(basis.modes, basis.border_modes)
        basis.level = np.append(basis.level, 0 * basis.smooth.level)
        region = replace(self.region, basis=basis, splines=sparse.hstack([splines, step, scaled], format="csr"))
        return self._linear(region, (*self.fields[:-1], change)), np.append(position[: own.start], 0 * position[own])

    def _linear(self, region: Region, fields: tuple[Field, ...]) -> LocalModel:
        return LocalModel(self.problem, region, self.blocks, fields, self.noise_factor, self.ladder_term)


def _basis(model: LocalModel) -> BorderBasis:
    assert isinstance(model.region.basis, BorderBasis)
    return model.region.basis


def _slopes(basis: FieldBasis, modes: Array, coefficients: Array) -> Array:
    """Each mode's change from knot to knot across the border of these coefficients, averaged along it."""
    grid = modes.reshape(*(basis.intervals + DEGREE), -1)
    changes = np.array([np.gradient(grid, axis=axis).reshape(modes.shape) for axis in range(grid.ndim - 1)])
    slopes = np.linalg.norm(changes @ coefficients, axis=0) + 1e-12
    near = 1 / (1 + (modes @ coefficients / slopes) ** 4)
    return np.einsum("ak,akm->m", changes @ coefficients * near / slopes, changes) / near.sum()


def _step(u: Array) -> sparse.csr_array:
    """As a column. Any zeros are stored, since `Region` counts on as many entries in every row."""
    return sparse.csr_array((np.tanh(u), np.zeros(len(u), np.int32), np.arange(len(u) + 1)), (len(u), 1))
