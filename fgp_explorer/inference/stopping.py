"""When a run stops by itself: once every parameter has bulk ESS ≥ the target and R-hat ≤ 1.01, or at a cap.

The paper runs for a fixed 30,000 steps (section 4.2).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from fgp_explorer.samplers.diagnostics import Diagnosis
from fgp_explorer.samplers.sampler import Sampler
from fgp_explorer.settings import FitSettings


@dataclass(frozen=True)
class Goal:
    """Stop at convergence, with from `least` up to `cap` draws in each chain."""

    ess: int
    least: int
    cap: int

    @classmethod
    def of(cls, settings: FitSettings, sampler: Sampler) -> "Goal":
        if settings.draws is not None:
            return cls(settings.ess, settings.draws, settings.draws)
        if settings.holds_mode:
            draws = math.ceil(sampler.default_cap / settings.chains)
            return cls(settings.ess, draws, draws)
        cap = settings.max_draws or math.ceil(sampler.default_cap * max(1, settings.ess / 100 / settings.chains))
        return cls(settings.ess, min(cap, max(20, settings.ess // settings.chains)), cap)

    def next_check(self, draws: int) -> int:
        check = 20
        while check <= draws:
            check += max(10, check // 100 * 10)
        return min(check, self.cap)

    def reached(self, draws: int, diagnoses: Mapping[str, Diagnosis]) -> bool:
        converged = all(diagnosis.reaches(self.ess) for diagnosis in diagnoses.values())
        return draws >= self.cap or (draws >= self.least and converged)

    def extended(self, draws: int) -> "Goal":
        least = max(2 * draws, self.least)
        return replace(self, least=least, cap=max(self.cap, least))

    def expected_draws(self, draws: int, diagnoses: Mapping[str, Diagnosis]) -> float:
        """A guess: ESS grows in proportion to the draws, and R-hat's excess over 1 falls in proportion."""
        shortfalls = [max(self.ess / d.ess_bulk, (d.r_hat - 1) / 0.01) for d in diagnoses.values() if d.ess_bulk > 0]
        guess = draws * max(1.05, *shortfalls) if shortfalls else 2 * self.least
        return min(max(guess, self.least), self.cap)
