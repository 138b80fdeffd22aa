"""Counts, by expectation propagation (Minka, 2001), as `censoring.py` treats values on a limit. Not in the paper.

Each count gets a *stand-in*: a Gaussian observation of η = trend + field, with a known error. Every algebra can then
fit it. If the other sites say η ~ N(m, s²), the count makes that

    N(η; m, s²) p(count | η) / Z,    which has some mean m̂ and variance ŝ²

and the stand-in that would do the same has    1 / error² = 1 / ŝ² − 1 / s²,    value = m + (m̂ − m) (1 + error² / s²).

Z is the count's probability, foretold from the others. Stand-ins are (2, n): their values, and their errors².
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.families import Family

LATENT_VARIANCE = 1.0  # the priors' scale: η is a logarithm, and has no units
DISPERSION_PRIOR = math.log(0.2), 1.5  # the mean and sd of log noise, where a family has one
IDLE = math.log(1e-6), 0.1  # the same where it has none: θ keeps the place, and nothing depends on it
DAMPING = 0.8  # all stand-ins move at once, and neighbours would overshoot together
LEAST_NEWS = 1e-6  # a stand-in's precision, over that of the others: a larger error would cost the algebra digits
NEWTON_STEPS = 50
# The trapezoid rule in sds from the mode, with nodes that spread out: one tail is often as wide as the others' news.
_STEPS = np.linspace(-6, 6, 41)
_NODES, _WIDTHS = 2 * np.sinh(_STEPS / 2), np.cosh(_STEPS / 2) * (_STEPS[1] - _STEPS[0])


def dispersion_prior(family: Family) -> tuple[float, float]:
    return DISPERSION_PRIOR if family.dispersed else IDLE


@dataclass(frozen=True, eq=False)
class Counts:
    """Means and stand-ins are of η less the `offset`, as a `Problem`'s values are."""

    family: Family
    observed: Array
    sizes: Array
    offset: Array
    dispersion: tuple[float, float] = IDLE
    """The mean and sd of log noise. Stand-ins hide the noise from the engine, so it is told them as a prior."""

    def subset(self, rows: Array) -> "Counts":
        return replace(self, observed=self.observed[rows], sizes=self.sizes[rows], offset=self.offset[rows])

    def tilted(self, mean: Array, variance: Array, noise: Array | float) -> tuple[Array, Array, Array]:
        """log Z, m̂ and ŝ², given each site's leave-one-out `mean` and `variance`."""
        family, counts, sizes, centre = self.family, self.observed, self.sizes, mean + self.offset
        crude = family.crude(counts, sizes)
        share = 1 / (1 + 1 / (variance * family.slopes(counts, sizes, crude, noise)[1]))
        mode = np.where(counts > 0, centre + share * (crude - centre), np.minimum(centre, crude))
        for _ in range(NEWTON_STEPS):
            slope, curvature = family.slopes(counts, sizes, mode, noise)
            precision = curvature + 1 / variance
            step = (slope + (centre - mode) / variance) / precision
            mode = mode + np.clip(step, -1, 1)
            if (step**2 * precision < 1e-3).all():
                break
        offsets = _NODES[:, None] * (sd := precision**-0.5)
        logs = family.log_probability(counts, sizes, mode + offsets, noise)
        logs -= (mode + offsets - centre) ** 2 / (2 * variance)
        weights = np.exp(logs - (top := logs.max(axis=0))) * _WIDTHS[:, None]
        shift = (weights * offsets).sum(axis=0) / (total := weights.sum(axis=0))
        spread = (weights * (offsets - shift) ** 2).sum(axis=0) / total
        return top + np.log(total * sd / np.sqrt(2 * math.pi * variance)), mode + shift - self.offset, spread

    def improved(self, stand_ins: Array, mean: Array, variance: Array, tilted: tuple[Array, ...]) -> Array:
        """One damped step."""
        precision = np.maximum(1 / tilted[2] - 1 / variance, LEAST_NEWS / variance)
        value = mean + (tilted[1] - mean) * (1 + 1 / (precision * variance))
        new, old = DAMPING * precision, (1 - DAMPING) / stand_ins[1]
        return np.stack([(new * value + old * stand_ins[0]) / (new + old), 1 / (new + old)])

    def likelier_dispersion(self, mean: Array, variance: Array) -> tuple[float, float]:
        """A Newton step of log noise on Σ log Z and its prior, by differences; and the sd that goes with it."""
        if not self.family.dispersed:
            return IDLE
        places, (centre, sd) = self.dispersion[0] + np.array([-0.1, 0, 0.1]), DISPERSION_PRIOR
        low, middle, high = (self.tilted(mean, variance, math.exp(place))[0].sum() for place in places)
        curvature = max((2 * middle - low - high) / 0.1**2, 0) + sd**-2
        step = ((high - low) / 0.2 - (places[1] - centre) / sd**2) / curvature
        return float(places[1] + np.clip(step, -1, 1)), float(curvature**-0.5)
