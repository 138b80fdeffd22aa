"""The covariance of a field whose parameters θ(s) change from place to place (Paciorek and Schervish, 2006).

Each site has its own variance φ and matrix M of squared ranges. With M̄ the mean of two sites' M, and h their lag,

    K(s, s′) = √(φ φ′) |M|^¼ |M′|^¼ |M̄|^−½ correlation(hᵀ M̄⁻¹ h)

For `se` that is exactly the paper's equation 11, Q √G(s) √G(s′) Q*, with every frequency kept. For the other kernels it
is close wherever θ changes little within a range. Sums add, and a kernel in time multiplies, as in `Covariance`.

Sites come in blocks, (blocks, B, d), with θ as (p, blocks, B). Matrices are (blocks, B, B), as precise as the sites.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.neighbours.columns import distinct_places
from fgp_explorer.spectral.covariance import Covariance, lags_between
from fgp_explorer.spectral.stretch import StretchedKernel

DIFFERENCE_STEP = 1e-5  # of a shear: it balances rounding against curvature
Part = tuple[slice, slice]
Pair = Callable[[np.ufunc, Array], Array]  # joins a value at the row's site with that at the column's


@dataclass(frozen=True, eq=False)
class _Distance:
    """The share of some axes in hᵀM̄⁻¹h and in the determinants' ratio; and for each of their parameters at the row's
    site, the derivatives of that square and of the ratio's logarithm."""

    square: Array
    ratio: Array
    derivatives: list[tuple[Array, Array]]


def local_matrices(
    covariance: Covariance, theta: Array, sites: Array, gradient: bool = False, part_of: Part = (slice(None),) * 2
) -> list[Array]:
    """K; then, with `gradient`, for each parameter the derivative of K[j, k] by that parameter at site j alone.

    `part_of` picks rows and columns. The derivatives need them all.
    """
    return _at_lags(covariance, theta, lags_between(sites[:, part_of[0]], sites[:, part_of[1]]), gradient, part_of)


def recurring_matrix(covariance: Covariance, theta: Array, sites: Array, part_of: Part) -> Array:
    """K of one block, (B, d), in which few places and lags in time recur: each pair of those is worked out once."""
    (rows, columns), count = (sites[side] for side in part_of), np.arange(len(sites))
    (left, left_of), (right, right_of) = (distinct_places(own[:, :-1]) for own in (rows, columns))
    (before, before_of), (after, after_of) = (np.unique(own[:, -1], return_inverse=True) for own in (rows, columns))
    steps, step_of = np.unique(np.abs(before[:, None] - after), return_inverse=True)
    if len(steps) * len(left) * len(right) > 4 * len(rows) * len(columns):  # a table's entry costs a quarter as much
        return local_matrices(covariance, theta[:, None], sites[None], part_of=part_of)[0]
    both = theta[:, None, np.append(count[part_of[0]][left], count[part_of[1]][right])]
    lags = [*lags_between(rows[None, left, :-1], columns[None, right, :-1]), steps[:, None, None]]
    table = _at_lags(covariance, both, lags, False, (slice(len(left)), slice(len(left), None)))[0]
    # First the table is spread over the columns, for each of the rows' times and places.
    return table.swapaxes(1, 2)[step_of[:, after_of], right_of].swapaxes(1, 2)[None, before_of, left_of]


def _at_lags(covariance: Covariance, theta: Array, lags: list[Array], gradient: bool, part_of: Part) -> list[Array]:
    terms, derivatives = [], []

    def pair(join: np.ufunc, values: Array) -> Array:
        rows, columns = part_of if values.shape[1] > 1 else (slice(None),) * 2
        return join(values[:, rows, None], values[:, None, columns])

    for variance, parts in covariance.unpack(np.moveaxis(theta, 0, -1)):
        sd = np.sqrt(variance).astype(lags[0].dtype)
        scale, factors = pair(np.multiply, sd), []
        for part, own in parts:
            shape = own[:, :1] if (own == own[:, :1]).all() else own  # one for all sites needs half the work
            distances = _distances(part, np.moveaxis(shape, -1, 0), lags, pair, gradient)
            square = sum((distance.square for distance in distances[1:]), distances[0].square)
            for distance in distances:
                scale *= distance.ratio
            factors.append((part.kernel, square, part.kernel.correlation(square), distances))
        term = scale * factors[0][2]
        for _, _, correlation, _ in factors[1:]:
            term = term * correlation
        terms.append(term)
        if not gradient:
            continue
        derivatives.append(term / 2)
        for kernel, square, own_correlation, distances in factors:
            by_square = scale * kernel.correlation_derivative(square)
            for _, _, correlation, _ in factors:
                if correlation is not own_correlation:
                    by_square *= correlation
            derivatives += [by_square * a + term * b for distance in distances for a, b in distance.derivatives]
    return [sum(terms[1:], terms[0]), *derivatives]


def _distances(part: StretchedKernel, theta: Array, lags: list[Array], pair: Pair, gradient: bool) -> list[_Distance]:
    first = 3 if part.anisotropy == "rotated" else 0
    sheared = [_sheared(theta[:3], lags[part.axes[0]], lags[part.axes[1]], pair, gradient)] if first else []
    spans = zip(theta[first:], part.spans[first:], strict=True)
    return sheared + [_round(log_range, [lags[axis] for axis in span], pair, gradient) for log_range, span in spans]


def _round(log_range: Array, lags: list[Array], pair: Pair, gradient: bool) -> _Distance:
    """Axes that share one range."""
    ranges = np.exp(log_range).astype(lags[0].dtype)
    squares, dimensions = ranges**2, len(lags)
    inverse = 2 / pair(np.add, squares)
    square = sum((lag * lag for lag in lags[1:]), lags[0] * lags[0]) * inverse
    ratio = (pair(np.multiply, ranges) * inverse) ** (dimensions / 2)
    if not gradient:
        return _Distance(square, ratio, [])
    inverse *= -squares[..., None]
    return _Distance(square, ratio, [(square * inverse, (1 + inverse) * (dimensions / 2))])


def _sheared(theta: Array, x: Array, y: Array, pair: Pair, gradient: bool) -> _Distance:
    """Two axes with an ellipse of ranges."""
    xx, xy, yy = (pair(np.add, entry) for entry in (ellipse_metric(theta) / 2).astype(x.dtype))
    inverse = 1 / (xx * yy - xy * xy)
    xx, xy, yy = yy * inverse, -xy * inverse, xx * inverse
    u, v = xx * x + xy * y, xy * x + yy * y
    ranges = np.exp(theta[0]).astype(x.dtype)  # |M|^¼
    distance = _Distance(u * x + v * y, pair(np.multiply, ranges) * np.sqrt(inverse), [])
    if gradient:
        uu, uv, vv = u * u, u * v, v * v
        steps = DIFFERENCE_STEP * np.array([-np.eye(3), np.eye(3)]).swapaxes(0, 1)[..., None, None]
        below, above = ellipse_metric(theta[:, None, None] + steps).swapaxes(0, 1)
        changes = ((below - above) / (4 * DIFFERENCE_STEP)).astype(x.dtype).swapaxes(0, 1)
        for place, (a, b, c) in enumerate(changes[..., None]):  # of −M̄
            by_ratio = (a / 2) * xx + b * xy + (c / 2) * yy + (place == 0)
            distance.derivatives.append((a * uu + (2 * b) * uv + c * vv, by_ratio))
    return distance


def ellipse_metric(theta: Array) -> Array:
    """M's entries xx, xy and yy, for the (c, a, b) of a rotated `StretchedKernel` on the first axis."""
    centre, a, b = theta
    t = 2 * np.sqrt(a * a + b * b) + 1e-100
    square = np.exp(2 * centre)
    even, odd = square * np.cosh(t), square * 2 * np.sinh(t) / t
    return np.array([even + odd * a, odd * b, even - odd * a])
