"""The method `mode`: hold θ at the posterior mode, and draw the field for its predictive sd (paper, section 2.4).

The paper has no point estimate of its own. The parameters that are reported, (p,), are draws from the Gaussian with the
mode's curvature.
"""

from typing import Any

import numpy as np

from fgp_explorer.samplers.sampler import Draw, Sampler, Target

# In all chains together, up to so many sites: fewer where each costs more. The field's sd is good to 1/√(2 × draws).
DRAWS = {10_000: 400, 200_000: 120, np.inf: 48}


class AtMode(Sampler):
    """The state is the data's solution at the mode, which never changes. A Cholesky factor serves all the chains."""

    name, algebra, holds_mode, few_evaluations, warmup = "mode", None, True, True, 0

    def __init__(self, target: Target) -> None:
        self.target = target
        self.default_cap = next(draws for most, draws in DRAWS.items() if target.sites <= most)
        self._factored: Any = None if target.factor is None else target.factor.condition(target.mode.theta)

    def start(self, rng: np.random.Generator) -> Any:
        return self.target.solves.at(self.target.mode.theta) if self._factored is None else ()

    def step(self, state: Any, rng: np.random.Generator) -> tuple[Any, Draw]:
        solves, mode = self.target.solves, self.target.mode
        if solves is None:
            return state, Draw(mode.draw(rng), *self._factored.draw(rng))
        _, trend, field = solves.draw(state, solves.draw_auxiliary(state, rng), rng)
        return state, Draw(mode.draw(rng), trend, field)

    def save(self, state: Any) -> None:
        return None

    def restore(self, saved: None) -> Any:
        return self.start(np.random.default_rng(0))
