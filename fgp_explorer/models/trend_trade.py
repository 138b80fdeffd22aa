"""Waves can imitate the trend. Samplers that hold one fixed while they move the other need this direction."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fgp_explorer.arrays import Array
from fgp_explorer.spectral.gram import Gram


def imitate(gram: Gram, pulls: Array, power: Array, nugget: float) -> Array:
    """Coefficients whose field is near each column x of a design, given the rows Qᵀx.

    A rough answer is enough: any fixed direction gives a valid move.
    """
    amplitude = np.sqrt(power)
    shape = (len(power), len(power))
    system = LinearOperator(shape, lambda u: nugget * u + amplitude * gram(amplitude * u), dtype=float)
    diagonal = nugget + power * gram.counts.sum() / 2
    scaling = LinearOperator(shape, lambda u: u / diagonal, dtype=float)
    rows = [amplitude * cg(system, amplitude * pull, M=scaling, rtol=1e-6, maxiter=100)[0] for pull in pulls]
    return np.array(rows).reshape(pulls.shape)
