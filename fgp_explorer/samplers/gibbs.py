"""The paper's Gibbs sampler (section 2.3, equation 6), corrected. A sweep draws, in turn:

    β | Y        `draw_trend`         from the real observations
    noise | Y    `draw_noise`         likewise, by Metropolis
    Z | Y        `draw_lattice`       the last two lines of equation 6
    θ | Z        `draw_parameters`    by Metropolis on equation 5, which has Y integrated out
    Y | Z, θ     `draw_waves`         the first line of equation 6

The paper draws Y before θ, which leaves Y out of step with it. `completion.py` has the formulas. Z in the empty cells
moves by only about one noise sd a sweep, so the chain mixes slowly: it is the sampler to teach with.

Shapes: the coefficients √G Y are (size,), β is (terms,), θ is (p,), and the residual is (n,).
"""

from dataclasses import dataclass, replace

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.models.completion import Completed, Completion
from fgp_explorer.models.trend import imitate
from fgp_explorer.models.wave_model import Variances
from fgp_explorer.samplers.mode_search import scattered_start
from fgp_explorer.samplers.random_walk import proposal_scale_for, walk
from fgp_explorer.samplers.sampler import Draw, Sampler, Target
from fgp_explorer.spectral.projection import project


@dataclass(frozen=True, eq=False)
class GibbsState:
    variances: Variances
    coefficients: Array
    """√G Y."""
    trend: Array


class Gibbs(Sampler):
    name, algebra, warmup, default_cap = "gibbs", "solves", 50, 1000
    sweeps_per_draw, relative_cost = 10, 3.0

    def __init__(self, target: Target) -> None:
        self.target, posterior, mode = target, target.solves, target.mode
        self.posterior, self.model, self.mode = posterior, posterior.model, mode
        model, problem = self.model, self.model.problem
        self._projection = project(model.waves, problem.sites, 1e-8)
        self.completion = Completion(model.gram, self._projection)
        reference, size = model.variances(mode.theta, gradient=True), problem.covariance.size
        curvature = np.diag(problem.prior.curvature(mode.theta))

        # Uneven noise ties Z to the data as well, so then the noise moves only in its own step.
        moving = size + problem.noise.uniform
        power = np.vstack([reference.wave_stack, np.zeros(len(model.waves))])[: 1 + moving]
        nugget = np.append(reference.remainder_stack, np.exp(mode.theta[size]))
        nugget[0] = self._shared_nugget(reference)
        information = self.completion.information(power, nugget[: 1 + moving]) + curvature[:moving, :moving]
        self._proposal_scale = np.eye(len(mode.theta), moving) @ proposal_scale_for(information)
        derivatives = np.broadcast_to(
            reference.noise_stack[1:] / reference.nugget, (len(mode.theta) - size, len(problem.values))
        )
        self._noise_proposal_scale = np.eye(len(mode.theta))[:, size:] @ proposal_scale_for(
            derivatives @ derivatives.T / 2 + curvature[size:, size:]
        )

        projected_design = model.trend_basis[1].T @ model.trend_waves
        self._imitation = imitate(model.gram, projected_design, reference.power, float(reference.nugget.mean()))
        imitated = np.array([self._projection.forward(row) for row in self._imitation]).reshape(problem.design.T.shape)
        self._mismatch = problem.design.T - imitated

    def start(self, rng: np.random.Generator) -> GibbsState:
        """The waves start from an exact draw, or the first thousands of sweeps would only fill the margin."""
        point = self.posterior.at(scattered_start(self.mode, self.model.problem.prior, rng))
        draw = self.posterior.draw_waves(point, self.posterior.draw_auxiliary(point, rng), rng)
        return GibbsState(self.model.variances(point.theta), draw.mean + draw.deviation, draw.trend)

    def step(self, state: GibbsState, rng: np.random.Generator) -> tuple[GibbsState, Draw]:
        moved = 0
        for _ in range(self.sweeps_per_draw):
            before, state = state, self.sweep(state, rng)
            moved += state.variances.theta[0] != before.variances.theta[0]
        # The chain's own Y creeps through the gaps, so the maps use an exact draw that it never sees.
        return state, self.target.draw(state.variances.theta, rng, moved / self.sweeps_per_draw)

    def save(self, state: GibbsState) -> dict[str, Array]:
        return {"theta": state.variances.theta, "coefficients": state.coefficients, "trend": state.trend}

    def restore(self, saved: dict[str, Array]) -> GibbsState:
        return GibbsState(self.model.variances(saved["theta"]), saved["coefficients"], saved["trend"])

    def sweep(self, state: GibbsState, rng: np.random.Generator) -> GibbsState:
        problem = self.model.problem
        residual = problem.values - problem.design @ state.trend - self._projection.forward(state.coefficients)
        state, residual = self.draw_trend(state, residual, rng)
        state = self.draw_noise(state, residual, rng)
        completed = self.draw_lattice(state, residual, rng)
        state = self.draw_parameters(state, completed, rng)
        return self.draw_waves(state, completed, rng)

    def draw_trend(self, state: GibbsState, residual: Array, rng: np.random.Generator) -> tuple[GibbsState, Array]:
        """β given the waves, and with it a trade between β and the waves that imitate it."""
        design, count = self.model.problem.design, len(state.trend)
        directions = np.vstack([design.T, self._mismatch])
        weighted, by_prior = directions / state.variances.nugget, self._imitation / state.variances.power
        precision, rhs = weighted @ directions.T, weighted @ residual
        precision[count:, count:] += by_prior @ self._imitation.T
        rhs[count:] += by_prior @ state.coefficients
        shift = np.linalg.solve(precision, rhs + np.linalg.cholesky(precision) @ rng.standard_normal(2 * count))
        coefficients = state.coefficients - shift[count:] @ self._imitation
        state = replace(state, coefficients=coefficients, trend=state.trend + shift[:count] + shift[count:])
        return state, residual - shift @ directions

    def draw_noise(self, state: GibbsState, residual: Array, rng: np.random.Generator) -> GibbsState:
        """The noise given the waves, from the real observations alone."""
        problem, squares = self.model.problem, residual**2

        def log_likelihood(theta: Array) -> float:
            nugget = problem.noise_variances(theta)[0] + state.variances.remainder_stack[0]
            return float(-0.5 * (len(squares) * np.log(nugget).mean() + (squares / nugget).sum()))

        theta = walk(state.variances.theta, log_likelihood, problem.prior, self._noise_proposal_scale, rng)
        return replace(
            state, variances=replace(state.variances, theta=theta, noise_stack=problem.noise_variances(theta))
        )

    def draw_lattice(self, state: GibbsState, residual: Array, rng: np.random.Generator) -> Completed:
        """Z given the waves. At a site, Z is the observation less the error that is the site's own."""
        problem, shared = self.model.problem, self._shared_nugget(state.variances)
        at_sites = problem.values - problem.design @ state.trend
        if not problem.noise.uniform:
            own = np.maximum(1 - shared / state.variances.nugget, 0)
            at_sites = at_sites - own * residual + np.sqrt(own * shared) * rng.standard_normal(len(residual))
        return self.completion.complete(at_sites, state.coefficients, shared, rng)

    def draw_parameters(self, state: GibbsState, completed: Completed, rng: np.random.Generator) -> GibbsState:
        """θ given Z. The waves are integrated out, so they must be drawn again before anything else uses them."""
        visited = {state.variances.theta.tobytes(): state.variances}

        def log_likelihood(theta: Array) -> float:
            variances = visited.get(theta.tobytes()) or visited.setdefault(theta.tobytes(), self.model.variances(theta))
            return self.completion.log_likelihood(completed, variances.power, self._shared_nugget(variances))

        theta = walk(
            state.variances.theta, log_likelihood, self.model.problem.prior, self._proposal_scale, rng, moves=3
        )
        return replace(state, variances=visited[theta.tobytes()])

    def draw_waves(self, state: GibbsState, completed: Completed, rng: np.random.Generator) -> GibbsState:
        nugget = self._shared_nugget(state.variances)
        return replace(state, coefficients=self.completion.draw_waves(completed, state.variances.power, nugget, rng))

    def _shared_nugget(self, variances: Variances) -> float:
        return float(np.exp(variances.theta[self.model.problem.covariance.size]) + variances.remainder_stack[0])
