"""Values on a limit, such as a dry day's zero, by expectation propagation (Minka, 2001). It is not in the paper.

Such a value says only that its z = trend + field + noise lies beyond a bound. A *stand-in* takes its place: an ordinary
observation with a known error, which moves the mean and the variance of z just as that news does. Every algebra can
then treat it like any other. If the other sites say z ~ N(m, s²), and m lies α sds beyond the bound,

    λ = φ(α) / Φ(α),    stand-in = m + s / (λ + α) further beyond,    its error² = s² (1 / (λ (λ + α)) − 1)

Stand-ins are (2, m): their values, and their errors².
"""

import math

import numpy as np
from scipy.special import erfcx

from fgp_explorer.arrays import Array

DAMPING = 0.6  # all stand-ins move at once, and neighbours would overshoot together
MOST_SDS = 4.5  # beyond the bound: the news is then no news, and a larger error would cost the algebra digits
LEAST_SDS = -30.0  # λ + α loses its digits


def improved(stand_ins: Array, mean: Array, variance: Array, bounds: Array, sides: Array) -> Array:
    """One damped step, given each site's leave-one-out `mean` and `variance`. `sides` are −1 below and 1 above."""
    sd = np.sqrt(variance)
    alpha = np.clip(sides * (mean - bounds) / sd, LEAST_SDS, MOST_SDS)
    hazard = math.sqrt(2 / math.pi) / erfcx(-alpha / math.sqrt(2))
    value = np.where(alpha > LEAST_SDS, mean + sides * sd / (hazard + alpha), bounds)
    error = variance * (1 / (hazard * (hazard + alpha)) - 1)
    new, old = DAMPING / error, (1 - DAMPING) / stand_ins[1]
    return np.stack([(new * value + old * stand_ins[0]) / (new + old), 1 / (new + old)])
