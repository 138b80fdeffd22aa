"""How counts come from the field (Diggle, Tawn and Moyeed, 1998). The paper has only Gaussian values.

With η = trend + field, and a size n for each row, which is its exposure or its number of trials:

    poisson:              mean = n e^η,               variance = mean
    negative-binomial:    mean = n e^η,               variance = mean + noise × mean²
    binomial:             mean = n / (1 + e^−η),      variance = mean (1 − mean / n)

Each log probability is concave in η. Every method works entry by entry, on arrays of any shape.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import betainc, betaln, expit, gammaln, pdtr

from fgp_explorer.arrays import Array
from fgp_explorer.models.likelihoods.likelihood import Likelihood
from fgp_explorer.models.likelihoods.log_normal import LogNormal
from fgp_explorer.models.likelihoods.logit import Logit

MOST_LOG_MEAN = 36.0  # beyond it a count has no exact float


class Family(ABC):
    name: ClassVar[str]
    link: ClassVar[Likelihood] = LogNormal()
    """From the `quantity` that maps show to η."""
    quantity: ClassVar[str] = "rate"
    size: ClassVar[str] = "exposure"
    """The reading option that gives n."""
    dispersed: ClassVar[bool] = False
    """Whether it has a `noise`."""
    if_overdispersed: ClassVar[str] = ""

    @abstractmethod
    def log_probability(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array: ...

    @abstractmethod
    def slopes(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> tuple[Array, Array]:
        """Its derivative by η, and minus its second."""

    @abstractmethod
    def at_most(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        """The probability of no more than these counts, which are possible ones."""

    @abstractmethod
    def draw(self, sizes: Array, eta: Array, noise: Array | float, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def variance(self, sizes: Array, mean: Array, square: Array, noise: Array | float) -> Array:
        """That of counting, averaged over an uncertain expected count that has this `mean` and mean `square`."""

    def crude(self, counts: Array, sizes: Array) -> Array:
        """Each row's own η, moved by half a count so that it is finite."""
        return np.log((counts + 0.5) / sizes)

    def most(self, sizes: Array) -> Array:
        return np.full(np.shape(sizes), np.inf)


class Poisson(Family):
    name, if_overdispersed = "poisson", "Set likelihood to negative-binomial."

    def log_probability(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        return counts * (eta + np.log(sizes)) - _mean(sizes, eta) - gammaln(counts + 1)

    def slopes(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> tuple[Array, Array]:
        return counts - (mean := _mean(sizes, eta)), mean

    def at_most(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        return pdtr(counts, _mean(sizes, eta))

    def draw(self, sizes: Array, eta: Array, noise: Array | float, rng: np.random.Generator) -> Array:
        return rng.poisson(_mean(sizes, eta))

    def variance(self, sizes: Array, mean: Array, square: Array, noise: Array | float) -> Array:
        return mean


class NegativeBinomial(Family):
    """A Poisson count whose rate is multiplied by a gamma variable of mean 1 and variance `noise`."""

    name, dispersed = "negative-binomial", True

    def log_probability(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        odds, shape = eta + np.log(sizes * noise), 1 / noise
        ways = -np.log(counts + shape) - betaln(counts + 1, shape)
        return ways - counts * np.logaddexp(0, -odds) - shape * np.logaddexp(0, odds)

    def slopes(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> tuple[Array, Array]:
        return _logistic_slopes(counts, 1 / noise, eta + np.log(sizes * noise))

    def at_most(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        return betainc(1 / noise, counts + 1, 1 / (1 + noise * _mean(sizes, eta)))

    def draw(self, sizes: Array, eta: Array, noise: Array | float, rng: np.random.Generator) -> Array:
        return rng.poisson(_mean(sizes, eta) * rng.gamma(1 / noise, noise, eta.shape))

    def variance(self, sizes: Array, mean: Array, square: Array, noise: Array | float) -> Array:
        return mean + noise * square


class Binomial(Family):
    name, link, quantity, size = "binomial", Logit(), "probability", "trials"
    if_overdispersed = "Set kernel to matern32+matern12, whose short term can take up the rest."

    def log_probability(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        ways = -np.log(sizes + 1) - betaln(counts + 1, sizes - counts + 1)
        return ways + counts * eta - sizes * np.logaddexp(0, eta)

    def slopes(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> tuple[Array, Array]:
        return _logistic_slopes(counts, sizes - counts, eta)

    def at_most(self, counts: Array, sizes: Array, eta: Array, noise: Array | float) -> Array:
        return np.where(counts < sizes, betainc(np.maximum(sizes - counts, 1), counts + 1, expit(-eta)), 1.0)

    def draw(self, sizes: Array, eta: Array, noise: Array | float, rng: np.random.Generator) -> Array:
        return rng.binomial(sizes.astype(np.int64), expit(eta))

    def variance(self, sizes: Array, mean: Array, square: Array, noise: Array | float) -> Array:
        return mean - square / sizes

    def crude(self, counts: Array, sizes: Array) -> Array:
        return np.log((counts + 0.5) / (sizes - counts + 0.5))

    def most(self, sizes: Array) -> Array:
        return sizes


def _mean(sizes: Array, eta: Array) -> Array:
    return np.exp(np.minimum(eta + np.log(sizes), MOST_LOG_MEAN))


def _logistic_slopes(successes: Array, failures: Array | float, odds: Array) -> tuple[Array, Array]:
    yes, no = expit(odds), expit(-odds)
    return successes * no - failures * yes, (successes + failures) * yes * no
