"""Keeping a blend's Newton steps within the reach of their quadratic picture (Levenberg, 1944).

Shortening a whole step would stall it for the sake of its vaguest direction, such as a weight that has saturated.
A ridge shortens only such directions.

The blend's centre, by Fisher scoring: a quick estimate by itself, and the warm start of every other sampler.

Maximising over the sticks' hundreds of coefficients would fit noise, and drive their variances to zero. So they are
integrated out under a Gaussian approximation: gradients are averaged over its draws (variational inference), and the
sticks' variances and ranges follow the evidence (MacKay, 1992).
"""

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from fgp_explorer.arrays import Array
from fgp_explorer.models.nonstationary.blend import Blended, BlendPosterior
from fgp_explorer.models.nonstationary.components import Components
from fgp_explorer.models.nonstationary.information import SiteSample, blend_information, inverse_root, prior_precision
from fgp_explorer.progress import report_progress

REACH = 0.4  # in any logarithm, and in the root mean square of η
SPREAD = 0.45  # of the first log ranges, either way
MANY_SITES = 100_000  # from here the gradient is so sure that fewer draws and steps will do


class Damping:
    """One ridge is for the logarithms and one for the sticks' coefficients. Each step starts from the last one's."""

    def __init__(self, model: Components) -> None:
        self._model, self._ridges = model, np.zeros(2)
        self._kinds = (np.arange(model.size) >= model.head_size).astype(int)

    @property
    def felt(self) -> bool:
        """Whether the latest step needed a ridge."""
        return bool(self._ridges.any())

    def step(self, precision: Array, gradient: Array, moving: int) -> Array:
        """Only the first `moving` parameters change."""
        model, change = self._model, np.zeros(self._model.size)
        self._ridges = np.where(self._ridges > 1, self._ridges / 4, 0.0)
        while True:
            damped = precision[:moving, :moving] + np.diag(self._ridges[self._kinds[:moving]])
            change[:moving] = linalg.cho_solve(linalg.cho_factor(damped, overwrite_a=True), gradient[:moving])
            latent = np.sqrt(np.mean(model.latent(change) ** 2)) if model.count > 1 else 0.0
            excess = np.array([np.abs(change[: model.head_size]).max(), latent]) / REACH
            if excess.max() < 1.5:
                return change / max(1.0, excess.max())
            self._ridges = np.where(excess < 1.5, self._ridges, np.maximum(4, self._ridges * np.clip(excess, 2, 16)))


def even_start(model: Components, stationary: Array) -> Array:
    """Equal weights everywhere, and components from rough and noisy to smooth and quiet."""
    theta = np.concatenate([model.prior.centre, np.zeros(model.size - model.head_size)])
    own, _, coefficients = model.split(theta)
    roles = model.problem.roles[: own.shape[1]]
    direction = np.array([{"range": 1.0, "noise": -0.5}.get(role, 0.0) for role in roles])
    offsets = np.linspace(-SPREAD, SPREAD, model.count) * (model.count > 1)
    own[:] = np.clip(
        stationary[: len(roles)] + np.outer(offsets, direction), model.component_prior.low, model.component_prior.high
    )
    coefficients[:, 0] = ndtri(1 / np.arange(model.count, 1, -1))
    return theta


def blend_mode(
    model: Components, theta: Array, groups: Array, steps: int, labels: Array | None = None, stage: str = "placing"
) -> Array:
    """Each step's gradient is random, so the later steps are short. With `labels`, only the components move.

    Many sites can pull the mode far from the start, so then a step that had to be damped is not counted.
    """
    sample, rng, point = SiteSample(model), np.random.default_rng(0), None
    pairs, head = int(np.clip(1500 // len(model.problem.values), 1, 2)), model.head_size
    signs = (1, -1) if len(model.problem.values) < MANY_SITES else (1,)
    moving = model.size if labels is None else model.own_size
    posterior, fewest, offset, information = None, 0, np.zeros(model.size), np.zeros(())
    tolerance = 0.1 + 1e-5 * len(model.problem.values)  # a rough gradient will do
    damping, spare, step, taken = Damping(model), steps * (len(signs) == 1), 0, 0
    while step < steps:
        report_progress(f"{stage} spectra, step {taken + 1}")
        if posterior is None or point is None or point.iterations > 1.5 * fewest + 4:
            del posterior  # or two preconditioners would be held at once
            posterior, fewest = BlendPosterior(model, theta, groups, labels, tolerance), 10**6
        if taken % 2 == 0:
            latest = blend_information(Blended(model, theta + offset, labels), sample)
            information = latest if step < 4 else (information + latest) / 2
            precision = information + np.diag(prior_precision(model, theta))
            # Reversed, the root's first columns move the coefficients alone.
            root = inverse_root(precision[:moving, :moving][::-1, ::-1])[::-1]
            wander = root[head:, : max(0, moving - head)]
        gradient = np.zeros(model.size)
        for _ in range(pairs):
            # The first steps part the components, which the coefficients' doubt would hold together.
            offset[head:moving] = min(1, 2.5 * step / steps) * (wander @ rng.standard_normal(wander.shape[1]))
            for sign in signs:
                point = posterior.at(theta + sign * offset, point)
                gradient += posterior.log_density(point, posterior.draw_auxiliary(point, rng))[1] / (len(signs) * pairs)
                fewest = min(fewest, point.iterations)
        gradient[model.own_size : head] = 0
        theta = theta + damping.step(precision, gradient * (0.7 if step < 0.7 * steps else 0.3), moving)
        theta[:head] = np.clip(theta[:head], model.prior.low - 0.1, model.prior.high + 0.1)
        if step >= 3 and labels is None and model.count > 1:
            _follow_evidence(model, theta, np.append(np.zeros(head), (wander**2).sum(axis=1)))
        taken += 1
        step += not damping.felt or step < 3 or taken - step > spare
    return theta


def _follow_evidence(model: Components, theta: Array, variances: Array) -> None:
    """One scoring step on each stick's psi, in place."""
    prior = model.sticks.prior
    for psi, coefficients, sd in zip(*model.split(theta)[1:], model.split(variances)[2], strict=True):
        power, derivatives = model.sticks.power(psi)
        informed = np.clip(1 - sd / power, 0, 1)
        gradient = derivatives @ (coefficients**2 / power - informed) / 2 + prior.log_density(psi)[1]
        information = (derivatives * informed**2) @ derivatives.T / 2 + np.diag(prior.curvature(psi))
        psi += np.clip(0.5 * np.linalg.solve(information, gradient), -0.2, 0.2)
