"""Random-walk Metropolis, for the step θ | Z of the paper's equation 6, which has no closed form.

    θ′ = θ + proposal_scale × a standard normal vector,    accepted with probability min(1, p(θ′) / p(θ))

θ is (p,). `proposal_scale` is (p, q), for a step that moves q of the parameters.
"""

import math
from collections.abc import Callable

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.pilot import invert_curvature
from fgp_explorer.models.priors import Prior
from fgp_explorer.samplers.sampler import accepts

OPTIMAL_SCALE = 2.4  # over √q, for a Gaussian (Gelman, Roberts and Gilks, 1996)


def proposal_scale_for(information: Array) -> Array:
    """The root of a well-scaled proposal for a density with this curvature."""
    return OPTIMAL_SCALE / math.sqrt(len(information)) * np.linalg.cholesky(invert_curvature(information))


def walk(
    theta: Array,
    log_likelihood: Callable[[Array], float],
    prior: Prior,
    proposal_scale: Array,
    rng: np.random.Generator,
    moves: int = 2,
) -> Array:
    """Each move adds `proposal_scale` times a standard normal vector, shortened at random in case it is too bold."""
    current = log_likelihood(theta) + prior.log_density(theta)[0]
    for _ in range(moves):
        boldness = (1.0, 1.0, 0.3)[rng.integers(3)]
        proposal = theta + boldness * (proposal_scale @ rng.standard_normal(proposal_scale.shape[1]))
        if prior.allows(proposal):
            value = log_likelihood(proposal) + prior.log_density(proposal)[0]
            if accepts(value - current, rng)[0]:
                theta, current = proposal, value
    return theta
