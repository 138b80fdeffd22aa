"""What each threshold keeps and loses, under a plan's first estimate.

The full field has every frequency of the lattice. The error of a truncation is the expected root-mean-square
difference between the full and the truncated field, over the full field's sd: √(1 − share of the variance kept).
"""

import math
from dataclasses import dataclass

import numpy as np

from fgp_explorer.inference.planning import Plan
from fgp_explorer.settings import DEFAULT_THRESHOLD
from fgp_explorer.spectral.lattice_choice import check_size
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed
from fgp_explorer.spectral.waves import Waves

LADDER = (0.0, *(float(f"{step}e{power}") for power in range(-4, 6) for step in (1, 1.5, 2, 3, 5, 7)), 1e6)
MOST_FREQUENCIES_HELD = 4_000_000


@dataclass(frozen=True)
class Cut:
    """One threshold's read-outs. It keeps the lab's first `waves` waves."""

    threshold: float
    waves: int
    frequencies: int
    variance_share: float
    error: float


class TruncationLab:
    """The waves are sorted once, from the strongest down, so that any threshold keeps a prefix of them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.covariance, self.theta = plan.problem.covariance, plan.estimate.theta
        lowest, limits = self._affordable_box()
        box = Waves.within(plan.lattice, limits)
        spectrum = Spectrum(self.covariance, box)
        g, (power, remainder) = spectrum.g(self.theta)[0], spectrum.split(self.theta)
        rank = np.where(box.numbers.any(axis=0), -g, -np.inf)  # the constant wave always stays
        order = np.argsort(rank, kind="stable")
        self.waves, self.power, self._rank = box.select(order), power[0][order], rank[order]
        self._frequencies = np.cumsum(self.waves.multiplicity)

        # Where only part of a vast lattice is held, all the rest counts as dropped, so the error is an upper bound.
        self.unheld_variance = float(remainder[0]) if lowest else 0.0
        self.beyond_variance = 0.0 if lowest else float(remainder[0])
        """What lies above the lattice's highest frequency. Every threshold counts it as noise."""
        self._dropped = np.append(np.cumsum(self.power[::-1])[::-1], 0.0) + self.unheld_variance
        self.variance = float(self._dropped[0])
        top = max(float(g.max()) / plan.noise, DEFAULT_THRESHOLD, lowest)
        self.thresholds = [threshold for threshold in LADDER if lowest <= threshold <= top]
        """The slider's steps."""

    def cut(self, threshold: float) -> Cut:
        threshold = max(threshold, self.thresholds[0])
        count = int(np.searchsorted(self._rank, -threshold * self.plan.noise, side="right"))
        lost = float(self._dropped[count]) / self.variance
        return Cut(threshold, count, int(self._frequencies[count - 1]), 1 - lost, math.sqrt(lost))

    def pick(self, tolerance: float) -> Cut:
        """The cut with the fewest frequencies whose error is within `tolerance`, or else the most exact."""
        cuts = [self.cut(threshold) for threshold in self.thresholds]
        return next((cut for cut in reversed(cuts) if cut.error <= tolerance), cuts[0])

    def nearest(self, error: float) -> Cut:
        """The cut whose error is closest, on a logarithmic scale."""
        cuts = [self.cut(threshold) for threshold in self.thresholds]
        return min(cuts, key=lambda cut: abs(math.log(max(cut.error, 1e-300) / max(error, 1e-300))))

    def _affordable_box(self) -> tuple[float, tuple[int, ...]]:
        """The lowest threshold whose waves can be held, and the box of cycles round them."""
        lattice = self.plan.lattice
        if lattice.cells <= MOST_FREQUENCIES_HELD:
            return 0.0, lattice.shape
        for threshold in LADDER[1:]:
            limits = cycles_needed(lattice, self.covariance, self.theta, threshold * self.plan.noise)
            sides = [min(2 * limit + 1, size) for limit, size in zip(limits, lattice.shape, strict=True)]
            if math.prod(sides) <= MOST_FREQUENCIES_HELD:
                break
        check_size(lattice, limits)
        return threshold, limits
