"""The inner loops of `mixture_borders.py`, which gives their formulas, compiled. They change their arrays in place.

K components' fields and momenta are (K, rows), and the sticks' (K − 1, rows). `sites`, (n,), gives each site's row.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from fgp_explorer.arrays import Array
from fgp_explorer.compiling import compiled

FURTHEST, STEPS = 32, 64  # log Φ is tabled up to this |η|, with so many steps to the unit: it is then good to 3e-5
LOG_PHI = log_ndtr(np.arange(-FURTHEST * STEPS, FURTHEST * STEPS + 2) / STEPS)


@compiled
def to_residuals(
    momenta: Array, fields: Array, sites: Array, labels: Array, values: Array, share: Array, held: Array
) -> None:
    """From ε to (Z − μ)/σ, which differs only at a site's own label. Its ε there goes into `held`."""
    for site, k in enumerate(labels):
        row, own = sites[site], share[k, site]
        held[site] = momenta[k, row]
        momenta[k, row] = own * (values[k, site] - fields[k, row]) + math.sqrt(1 - own) * held[site]


@compiled
def reflect_waves(white: Array, waves: Array, gain: Array, stride: Array) -> None:
    """Y about its mean. `waves`, (K, coefficients), comes as the residuals' transform, and leaves as the fields'."""
    pull = -white
    for k in range(len(waves)):
        for wave in range(len(white)):
            pull[wave] += gain[k, wave] * waves[k, wave]
    white += stride * pull
    for k in range(len(waves)):
        for wave in range(len(white)):
            waves[k, wave] = gain[k, wave] * white[wave]


@compiled
def to_momenta(
    residuals: Array, before: Array, after: Array, sites: Array, labels: Array, share: Array, held: Array
) -> None:
    """From the residuals to ε, with Z reflected about the fields `after` their move."""
    for k in range(len(residuals)):
        for row in range(residuals.shape[1]):
            residuals[k, row] = after[k, row] - before[k, row] - residuals[k, row]
    for site, k in enumerate(labels):
        row = sites[site]
        residuals[k, row] = math.sqrt(1 - share[k, site]) * (after[k, row] - before[k, row]) - held[site]


@compiled
def measure_misfits(misfits: Array, fields: Array, sites: Array, values: Array, share: Array, logs: Array) -> None:
    """−2 log likelihood of each label at each site, (K, n)."""
    for k in range(len(misfits)):
        for site, row in enumerate(sites):
            residual = values[k, site] - fields[k, row]
            misfits[k, site] = share[k, site] * residual * residual + logs[k, site]


@compiled
def bounce(momenta: Array, before: Array, after: Array, signs: Array) -> None:
    """Reflect each L about η, unless it would then have the wrong sign."""
    for k in range(len(momenta)):
        for row in range(momenta.shape[1]):
            reflected = after[k, row] - before[k, row] - momenta[k, row]
            momenta[k, row] = -reflected if signs[k, row] * (after[k, row] + reflected) < 0 else reflected


@compiled
def relabel(
    labels: Array,
    latent: Array,
    momenta: Array,
    signs: Array,
    sites: Array,
    misfits: Array,
    reach: float,
    rng: np.random.Generator,
) -> None:
    """Slice-sample the labels of the sites within `reach` of a border, and draw e for those that change.

    A site takes any other label in its slice, which moves more often than a plain draw, and needs no exponential.
    """
    sticks, scores, changed, count = len(latent), np.empty(len(misfits)), np.empty_like(sites), 0
    for site, row in enumerate(sites):
        first = 0
        while first < sticks and latent[first, row] < -reach:
            first += 1
        if first == sticks or latent[first, row] > reach:
            continue
        left = 0.0
        for k in range(sticks):
            scores[k] = left + _log_phi(latent[k, row]) - misfits[k, site] / 2
            left += _log_phi(-latent[k, row])
        scores[sticks] = left - misfits[sticks, site] / 2
        level, others = scores[labels[site]] - rng.standard_exponential(), 0
        scores[labels[site]] = -np.inf
        for k in range(sticks + 1):
            if scores[k] > level:
                others += 1
                if others == 1 or rng.random() * others < 1:
                    labels[site] = k
        if others:
            changed[count], count = site, count + 1
    draw_momenta(momenta, signs, latent, sites[changed[:count]], labels[changed[:count]], rng)


@compiled
def draw_momenta(
    momenta: Array, signs: Array, latent: Array, rows: Array, labels: Array, rng: np.random.Generator
) -> None:
    """e at these rows given their labels, and the sign that L must keep there."""
    for site, row in enumerate(rows):
        for k in range(len(latent)):
            signs[k, row] = sign = (k == labels[site]) - (k < labels[site])
            momenta[k, row] = sign * normal_above(-sign * latent[k, row], rng) if sign else rng.standard_normal()


@compiled
def _log_phi(eta: float) -> float:
    place = (min(max(eta, -FURTHEST), FURTHEST) + FURTHEST) * STEPS
    below = int(place)
    return LOG_PHI[below] + (place - below) * (LOG_PHI[below + 1] - LOG_PHI[below])


@compiled
def normal_above(bound: float, rng: np.random.Generator) -> float:
    """By rejection: from the normal itself, or in its tail from an exponential (Robert, 1995)."""
    value, rate = rng.standard_normal(), (bound + math.sqrt(bound * bound + 4)) / 2
    while value <= bound:
        if bound < 0:
            value = rng.standard_normal()
        else:
            trial = bound + rng.standard_exponential() / rate
            value = trial if (trial - rate) ** 2 < 2 * rng.standard_exponential() else bound
    return value
