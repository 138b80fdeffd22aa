"""Choosing the lattice's spacing and margin from the sites and a first estimate of the covariance.

    spacing = the grid's step, or about half the distance between sites;    margin = the kernel's reach × range

The paper (section 2.3) takes the sites' greatest common divisor, and no margin. That is too fine for scattered sites,
and joins opposite edges. Here both then give way to a budget of frequencies. Steps and margins are (d,).
"""

import math

import numpy as np
from scipy import fft

from fgp_explorer.arrays import Array
from fgp_explorer.errors import InputError
from fgp_explorer.settings import DEFAULT_THRESHOLD
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.layout import Layout
from fgp_explorer.spectral.spectrum import Spectrum
from fgp_explorer.spectral.truncation import cycles_needed, truncate
from fgp_explorer.spectral.waves import Lattice

MOST_FREQUENCIES = 30_000_000  # a vector of them is 240 MB, and a fit holds many
# By dimension, the budget of frequencies at which a small fit still takes seconds.
FREQUENCY_BUDGET = {1: 16_000, 2: 66_000, 3: 130_000}
TOLERABLE_REMAINDER = 0.25  # of the noise: below it the two are not confused, and a finer step gains little
MOST_MARGIN = 6  # extents: the data say nothing of longer ranges
SEARCH_RATIO, REFINING_RATIO = 1.15, 1.25  # small, since the cost goes as their d-th power
MOST_REFINEMENTS = 24  # 200 times finer in all
# Many sites screen one edge from the other, so they can do with less margin: these shares of the extent at least.
SCREENING_FROM, SCREENED_MARGINS = 3000, (0.1, 0.5)
# A coarser step loses detail, so it waits until the frequencies are far over the budget, and many for each site.
OVER_BUDGET, MOST_PER_SITE, MOST_FOR_SITES = 4, 16, 4_000_000


def choose_lattice(
    layout: Layout,
    covariance: Covariance,
    theta: Array,
    noise: float,
    *,
    reach: Array | None = None,
    spacing: float | None = None,
    margin: float | None = None,
    budget_divisor: float = 1.0,
) -> Lattice:
    """The margin on each side is `reach`, as far as the cost allows. `spacing` and `margin` override in space.

    `budget_divisor` divides the number of frequencies that may be spent on a wider margin or a finer step.
    """
    dimensions, count = covariance.dimensions, len(layout.sites)
    in_space = np.arange(dimensions) < dimensions - (covariance.time_kernel is not None)
    steps = layout.spacing(covariance.ranges(theta).min(axis=0))
    aligned = layout.steps > 0
    margins = covariance.ranges(theta, in_reaches=True).max(axis=0) if reach is None else reach
    margins = np.minimum(np.maximum(margins, 2 * steps), MOST_MARGIN * layout.extent)
    free_steps, free_margins = ~aligned, np.ones(dimensions, bool)
    if spacing is not None:
        multiples = layout.steps / spacing
        aligned = np.where(in_space, (multiples > 0.5) & np.isclose(multiples, np.rint(multiples)), aligned)
        steps, free_steps = np.where(in_space, spacing, steps), free_steps & ~in_space
    if margin is not None:
        margins, free_margins = np.where(in_space, margin, margins), ~in_space

    def build(steps: Array, margins: Array) -> Lattice:
        return _lattice_round(layout, steps, margins, aligned)

    def cost(lattice: Lattice) -> int:
        limits = cycles_needed(lattice, covariance, theta, DEFAULT_THRESHOLD * noise)
        return math.prod(min(2 * limit + 1, size) for limit, size in zip(limits, lattice.shape, strict=True))

    def remainder(lattice: Lattice) -> float:
        waves = truncate(lattice, covariance, theta, DEFAULT_THRESHOLD * noise)
        return float(Spectrum(covariance, waves).split(theta)[1][0])

    budget = max(FREQUENCY_BUDGET[dimensions] / budget_divisor, 2 * count)
    least_margins = layout.extent * np.clip(0.5 * math.sqrt(SCREENING_FROM / count), *SCREENED_MARGINS)
    least_margins = np.minimum(margins, np.maximum(least_margins, 5 * steps))
    while cost(build(steps, margins)) > budget and (free_margins & (margins > least_margins)).any():
        margins = np.where(free_margins, np.maximum(margins / SEARCH_RATIO, least_margins), margins)
    if free_steps.any():
        while cost(build(steps, margins)) > max(OVER_BUDGET * budget, min(MOST_PER_SITE * count, MOST_FOR_SITES)):
            if (steps[free_steps] > layout.extent[free_steps]).all():
                break
            steps = np.where(free_steps, steps * SEARCH_RATIO, steps)
        for _ in range(MOST_REFINEMENTS):
            finer = np.where(free_steps, steps / REFINING_RATIO, steps)
            if cost(build(finer, margins)) > budget:
                break
            if remainder(build(steps, margins)) <= TOLERABLE_REMAINDER * noise:
                break
            steps = finer
    return build(steps, margins)


def check_size(lattice: Lattice, limits: tuple[int, ...]) -> None:
    """Refuse, before anything is allocated, more frequencies than memory can hold."""
    box = math.prod(min(2 * limit + 1, size) for limit, size in zip(limits, lattice.shape, strict=True))
    if box > MOST_FREQUENCIES:
        raise InputError(
            f"The lattice would need {box:,} frequencies, and the limit is {MOST_FREQUENCIES:,}. "
            f"Use a spacing of {_workable(lattice.period, np.array(lattice.spacing)):.2g}, a smaller margin or a "
            "higher threshold."
        )


def _workable(period: Array, steps: Array) -> float:
    """A spacing whose whole lattice is cheap. The axes in space are those that share the first one's step."""
    return float(period[steps == steps[0]].max() / FREQUENCY_BUDGET[len(steps)] ** (1 / len(steps)))


def _lattice_round(layout: Layout, steps: Array, margins: Array, aligned: Array) -> Lattice:
    """The data sit in the middle, and the sizes are fast for the FFT."""
    inner = np.ceil(layout.extent / steps - 1e-6) + 1
    needed = inner + 2 * np.ceil(margins / steps - 1e-6)
    if needed.max() > MOST_FREQUENCIES:
        workable = _workable(layout.extent + 2 * margins, steps)
        raise InputError(
            f"The lattice would have {needed.max():,.0f} cells along one axis, and the limit is "
            f"{MOST_FREQUENCIES:,}. Use a spacing of {workable:.2g}, or a smaller margin."
        )
    shape = np.array([fft.next_fast_len(int(size), real=True) for size in needed])
    # Beside a scattered axis the waves at π are left out, and their power would be lost. An odd size has none.
    for axis in np.flatnonzero(aligned & ~aligned.all()):
        shape[axis] = int(needed[axis]) | 1
        while fft.next_fast_len(int(shape[axis])) != shape[axis]:
            shape[axis] += 2
    origin = layout.low - (shape - inner) // 2 * steps
    return Lattice(*(tuple(values.tolist()) for values in (origin, steps, shape, aligned)))
