"""A regression problem, in plain arrays (paper, equation 4, with the trend of section 4.2).

    values = design × β + field + noise
    a site's noise variance = noise × (1 + κ × distance moved) + known error²

κ belongs to the misaligned model (section 2.5, equation 8). Known errors are an addition.
Shapes: sites are (n, d), values (n,), the design (n, terms), and θ (p,).
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.counts import LATENT_VARIANCE, Counts
from fgp_explorer.models.priors import Prior, make_prior
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.interaction import weak_interaction
from fgp_explorer.spectral.waves import Lattice

# In log c, from a weak interaction: the walls run from one that swamps the kernel to one that no data could show.
INTERACTION_WALLS, INTERACTION_START = (-7, 12), -3
TABULATED_FROM = 3000  # sites: with fewer, loading compiled code costs more than it saves


@dataclass(frozen=True, eq=False)
class Noise:
    """The paper's σ² and ν² are identified only as a sum, and that sum is `noise`.

    The parameters are the log noise and, in the misaligned model, log κ.
    """

    known: Array | None = None
    """Known error variances."""
    moved: Array | None = None
    """In the misaligned model, how far each site was moved to reach its cell."""
    counts: Counts | None = None
    """If the values stand in for counts. The known errors then hold all of the noise."""

    @property
    def weight(self) -> float:
        """How much of the parameter `noise` is added to a value's variance."""
        return float(self.counts is None)

    @property
    def roles(self) -> list[str]:
        return ["noise"] if self.moved is None else ["noise", "kappa"]

    @property
    def uniform(self) -> bool:
        return self.known is None and self.moved is None

    def variances(self, theta: Array) -> Array:
        """A stack: the variances, then their derivatives. A row has one entry if the noise is uniform."""
        noise = self.weight * math.exp(theta[0])
        if self.uniform:
            return np.full((2, 1), noise)
        known = 0.0 if self.known is None else self.known
        if self.moved is None:
            return np.stack(np.broadcast_arrays(noise + known, noise))
        extra = noise * math.exp(theta[1]) * self.moved
        return np.stack([noise + extra + known, noise + extra, extra])

    def subset(self, rows: Array) -> "Noise":
        known, moved = (None if part is None else part[rows] for part in (self.known, self.moved))
        return Noise(known, moved, self.counts and self.counts.subset(rows))


@dataclass(frozen=True, eq=False)
class Problem:
    """`theta` is the covariance's parameters followed by the noise's."""

    sites: Array
    values: Array
    design: Array
    covariance: Covariance
    noise: Noise
    prior: Prior

    @classmethod
    def of(
        cls,
        sites: Array,
        values: Array,
        design: Array,
        covariance: Covariance,
        noise: Noise | None = None,
        priors: str = "scaled",
    ) -> "Problem":
        """With priors of the named kind. `values` should have their least-squares trend removed."""
        noise = noise or Noise()
        extent = np.ptp(sites, axis=0)
        lengths = [float(np.linalg.norm(extent[list(span)])) or 1.0 for span in covariance.spans] + [1.0]
        if noise.moved is not None:
            lengths.append(float(noise.moved.mean()) or 1.0)
        prior = make_prior(priors, covariance.roles + noise.roles, lengths, _spread(values, noise), covariance.shapes)
        if noise.counts:
            prior = prior.about([covariance.size], *noise.counts.dispersion)
            prior.tilt[covariance.size] = prior.rate[covariance.size] = 0  # which the paper's priors have
        return cls(sites, values, design, covariance, noise, prior)

    @cached_property
    def roles(self) -> list[str]:
        return self.covariance.roles + self.noise.roles

    @cached_property
    def quick_covariance(self) -> Covariance:
        """The same to rounding, for filling many matrices."""
        if len(self.values) < TABULATED_FROM or type(self.covariance) is not Covariance:
            return self.covariance
        from fgp_explorer.spectral.tabulated import TabulatedCovariance

        return TabulatedCovariance(*astuple(self.covariance))

    @property
    def spread(self) -> float:
        """The variance that the field and the noise have to share."""
        return _spread(self.values, self.noise)

    def noise_variances(self, theta: Array) -> Array:
        return self.noise.variances(theta[self.covariance.size :])

    def typical_noise(self, theta: Array) -> float:
        """The harmonic mean, which the most precise observations dominate."""
        return float(1 / np.mean(1 / self.noise_variances(theta)[0]))

    def typical(self, draws: Array) -> Array:
        """The mean of draws of θ, (m, p). The noise adds to a variance, so it is averaged, and not its logarithm."""
        theta, noise = draws.mean(axis=0), self.covariance.size
        theta[noise] = np.log(np.exp(draws[:, noise]).mean())
        return theta

    def on(self, lattice: Lattice) -> "Problem":
        """With ranges kept below half the torus, beyond which it cannot tell them apart.

        A Markov kernel in time is free: its range shows in the change from one time to the next.
        """
        high = np.full(len(self.roles), np.inf)
        free = (lattice.dimensions - 1,) if self.covariance.markov else None
        for place, span in enumerate(self.covariance.spans):
            if self.roles[place] == "range" and span != free:
                high[place] = np.log(lattice.period[list(span)].max() / 2)
        return replace(self, prior=self.prior.capped(high))

    def centred(self, theta: Array) -> tuple["Problem", Array]:
        """With the prior of a space-time interaction centred on a weak one for the ranges in `theta`; and a start."""
        if not self.covariance.interaction:
            return self, theta
        places, theta = np.array(self.roles) == "interaction", theta.copy()
        theta[places] = weak_interaction(self.covariance, theta)
        prior = self.prior
        moved = {"centre": prior.centre, "low": prior.low, "high": prior.high}
        for (name, values), shift in zip(moved.items(), (0, *INTERACTION_WALLS), strict=True):
            moved[name] = np.where(places, theta + shift, values)
        # A search starts from a stronger one, where the likelihood has a gradient to follow either way.
        return replace(self, prior=replace(prior, **moved)), theta + INTERACTION_START * places

    def describe(self, theta: Array, axis_names: Sequence[str]) -> dict[str, Array]:
        """The parameters by name, in the data's units. `theta` is (..., p)."""
        own = {role: np.exp(theta[..., self.covariance.size + i]) for i, role in enumerate(self.noise.roles)}
        idle = self.noise.counts and not self.noise.counts.family.dispersed
        return self.covariance.describe(theta, axis_names) | ({} if idle else own)


def _spread(values: Array, noise: Noise) -> float:
    return LATENT_VARIANCE if noise.counts else float(np.mean(values**2))
