"""The ladder: a few fixed spectra, its rungs, whose amplitudes are weighted to give the spectrum at every place.

    √g(ω; θ(s)) ≈ sd(s) Σ_k weight_k(s) √g_k(ω),    weight_k ≥ 0

So the blend stays the paper's construction (equations 9 and 11): K spectra on one Y, and a weight field for each. The
weights are no unknowns. They follow from the local shape, by non-negative least squares, with each frequency's error
measured against √(g + noise), as the likelihood measures it. That is solved once, on a table of shapes.

A shape, (q,), lists the fields that change the spectrum's form: range, anisotropy and time range. Shapes are (q, m).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from fgp_explorer.arrays import Array
from fgp_explorer.progress import report_progress
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.waves import Waves

FEWEST_RUNGS, MOST_RUNGS = 3, 16
TOLERANCE = 0.03  # the rms error of the amplitudes: it adds about its square to a prediction's mean square error
TABLE_SIDES = {1: 80, 2: 20, 3: 9, 4: 6}  # by the number of fields, for about a thousand shapes at most
FREQUENCIES = 200  # at which spectra are compared
MOST_WAVES = 3000  # among which those are picked
SPARE_SPREAD = 0.3  # of the log range of a rung that has no weight


@dataclass(frozen=True, eq=False)
class Ladder:
    offsets: Array
    """(K, p): each rung's θ less θ₀, from the shortest range to the longest."""
    box: Array
    """(2, q): the table's least and greatest shapes."""
    table: Array
    """(K + 1, *sides): the weights, which sum to 1, and last the logarithm of the sum that they had."""
    error: float
    """As `TOLERANCE` measures it."""

    @classmethod
    def of(
        cls,
        spectrum: Spectrum,
        theta: Array,
        directions: Array,
        shapes: Array,
        noise: float,
        rungs: int | None,
        most: int,
    ) -> "Ladder":
        """For these `shapes` of one term, θ + shape × `directions`. `noise` is a wave's, on the scale of g.

        Without a number of `rungs`, they are added until the tolerance is met, or there are `most`.
        """
        covariance, count = spectrum.covariance, len(shapes)
        if not count:
            return cls(np.zeros((1, len(theta))), np.empty((2, 0)), np.eye(2)[0], 0.0).padded(covariance, rungs)
        box, sides = np.quantile(shapes, [0.001, 0.999], axis=1), (TABLE_SIDES[count],) * count
        nodes = np.indices(sides).reshape(count, -1).T / (sides[0] - 1) * np.ptp(box, axis=0) + box[0]
        nearest = np.rint(_in_table(box, sides[0], shapes)).astype(int)
        shares = np.bincount(np.ravel_multi_index(tuple(nearest), sides), minlength=len(nodes)) / shapes.shape[1]
        amplitudes = _amplitudes(spectrum, theta + nodes @ directions, theta)
        scales = 1 / np.sqrt(amplitudes**2 + noise)
        scales /= np.linalg.norm(amplitudes * scales, axis=1, keepdims=True)

        def fit(chosen: list[int], among: Array) -> list[tuple[Array, float]]:
            report_progress()
            own = amplitudes[chosen].T
            return [
                scipy.optimize.nnls(own * scales[i, :, None], amplitudes[i] * scales[i], maxiter=1000) for i in among
            ]

        # Each new rung is the shape that the others fit worst, with a little regard for how common it is.
        used, chosen = np.flatnonzero(shares), [int(np.argmin(((nodes - shares @ nodes) ** 2).sum(axis=1)))]
        if rungs == 2:  # they must span the shapes, so neither can be the middle one
            chosen = [int(used[np.argmax([error for _, error in fit(chosen, used)] * shares[used] ** 0.25)])]
        while True:
            errors = np.array([error for _, error in fit(chosen, used)])
            error = math.sqrt(shares[used] @ errors**2)
            enough = rungs is None and len(chosen) >= FEWEST_RUNGS and error < TOLERANCE
            if enough or len(chosen) == (rungs or most) or errors.max() < 1e-6:
                break
            chosen.append(int(used[np.argmax(errors * shares[used] ** 0.25)]))
        chosen.sort(key=lambda node: covariance.log_range(theta + nodes[node] @ directions))
        weights = np.array([own for own, _ in fit(chosen, np.arange(len(nodes)))]).T
        table = np.vstack([weights / weights.sum(axis=0), np.log(weights.sum(axis=0))]).reshape(-1, *sides)
        return cls(nodes[chosen] @ directions, box, table, error).padded(covariance, rungs)

    def padded(self, covariance: Covariance, rungs: int | None) -> "Ladder":
        """With rungs of no weight at both ends, so that a run has the components that were asked for."""
        spare, longer = max((rungs or FEWEST_RUNGS) - len(self.offsets), 0), np.array(covariance.roles) == "range"
        below, above = (
            np.outer(SPARE_SPREAD * np.arange(1, count + 1), longer) for count in (spare // 2, (spare + 1) // 2)
        )
        offsets = np.vstack([self.offsets[0] - below[::-1], self.offsets, self.offsets[-1] + above])
        table = np.insert(self.table, [0] * len(below) + [-1] * len(above), 0.0, axis=0)
        return replace(self, offsets=offsets, table=table)

    def weights(self, shapes: Array) -> tuple[Array, Array]:
        """The weights, (K, m), scaled to sum to 1; and the sum that they had, (m,)."""
        if len(shapes):
            places = _in_table(self.box, self.table.shape[1], shapes)
            read = np.array(
                [scipy.ndimage.map_coordinates(layer, places, order=1, mode="nearest") for layer in self.table]
            )
        else:
            read = np.repeat(self.table[:, None], shapes.shape[1], axis=1)
        return read[:-1], np.exp(read[-1])


def _in_table(box: Array, side: int, shapes: Array) -> Array:
    return np.clip((shapes.T - box[0]) / (np.ptp(box, axis=0) + 1e-12), 0, 1).T * (side - 1)


def _amplitudes(spectrum: Spectrum, thetas: Array, typical: Array) -> Array:
    """√g for each θ, at frequencies that thin out from the strongest to the weakest. A smaller torus has enough."""
    lattice, limits = spectrum.waves.lattice, np.array(spectrum.waves.limits)
    in_space = np.arange(len(limits)) < len(limits) - (spectrum.covariance.time_kernel is not None)
    thinning = max(1.0, np.prod(2 * limits + 1) / 2 / MOST_WAVES) ** (1 / in_space.sum())
    shape = np.where(in_space, np.maximum(np.rint(np.array(lattice.shape) / thinning), 3), lattice.shape).astype(int)
    limits = np.ceil(limits * shape / lattice.shape).astype(int)
    waves = Waves.within(replace(lattice, shape=tuple(shape.tolist())), tuple(limits.tolist()))
    order = np.argsort(-Spectrum(spectrum.covariance, waves).g(typical)[0], kind="stable")
    few = Spectrum(
        spectrum.covariance, waves.select(order[(np.linspace(0, 1, FREQUENCIES) ** 2 * (len(order) - 1)).astype(int)])
    )
    rows = []
    for theta in thetas:
        report_progress()
        rows.append(np.sqrt(few.g(theta)[0]))
    return np.array(rows)
