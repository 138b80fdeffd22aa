"""Geweke's joint-distribution test of the non-stationary samplers, in its form with independent replicates.

Parameters from the prior are an exact posterior draw for the data that they generate, and a valid step keeps them so.
Hence no function of the parameters and the data changes on average (Gandy and Scott, 2020, arXiv:2001.06465).
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from dense_algebra import restricted_log_likelihood
from monte_carlo import assert_agree, independent_errors
from small_problems import DenseComponents, components_of, neighbours_of, prior_draw, wave_model

from fgp_explorer.models.completion import Completion
from fgp_explorer.models.nonstationary.blend import BlendPosterior
from fgp_explorer.samplers.blend_hmc import BlendHmc, Curvature
from fgp_explorer.samplers.hmc import HmcState
from fgp_explorer.samplers.mixture_gibbs import MixtureGibbs, SliceState
from fgp_explorer.samplers.mixture_hmc import MixtureHmc, MixtureState
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.covariance import Covariance


def summaries(model, theta, field=None):
    """Each parameter and its square, the sticks' energy, and how well the data are fitted.

    The trend's flat prior has no draws, so each is blind to a shift of the data and the trend together.
    """
    problem, dense = model.problem, DenseComponents(model, theta)
    head = (theta[: model.head_size] - model.prior.centre) * np.sqrt(model.prior.precision)
    sticks = [(own**2 / model.sticks.power(psi)[0]).sum() for psi, own in zip(*model.split(theta)[1:], strict=True)]
    if field is None:
        fit = [restricted_log_likelihood(dense.matrix(), problem.values, problem.design)]
    else:
        trend, white = field
        fit = [dense.mixture_log_likelihood(problem.values - problem.design @ trend, white), white @ white]
    own, psi = np.split(head, [model.own_size])
    pooled = [own.reshape(model.count, -1).sum(axis=0), psi.reshape(model.count - 1, -1).sum(axis=0), [head @ head]]
    return np.concatenate([head, head**2, *pooled, sticks, dense.weights.mean(axis=1), fit])


def changes(kind, count, noise, replicates):
    """What one step does to the summaries, and the share of steps that moved."""
    dimensions = 1 if noise == "uniform" else 2
    model = components_of(*wave_model(Covariance("matern32", dimensions), "scattered", noise, 14, 1, limit=2), count)
    problem, rng = model.problem, np.random.default_rng(0)
    centre = np.append(model.prior.centre, np.zeros(model.size - model.head_size))
    posterior = BlendPosterior(
        model, centre, neighbours_of(problem), None if kind == "blend" else np.arange(14) % count
    )
    target = Target(Curvature.of(posterior, centre), solves=posterior)
    sampler = {"blend": BlendHmc, "mixture": partial(MixtureHmc, steps=8), "gibbs": MixtureGibbs}[kind](target)
    sampler.warmup, sampler.most_steps = 0, 4
    rows = []
    for _ in range(replicates):
        theta, white, trend = prior_draw(model, rng), rng.standard_normal(model.waves.size), np.zeros(1)
        dense = DenseComponents(model, theta)
        labels = dense.draw_labels(rng)
        loading, nugget = dense.blended(None if kind == "blend" else np.eye(count)[:, labels])
        # The sampler shares this model, so it keeps its tuning and sees the new values.
        model.problem = replace(problem, values=loading @ white + np.sqrt(nugget) * rng.standard_normal(14))
        if kind == "blend":
            state = sampler.step(HmcState(sampler.reparameterisation.position(theta), posterior.at(theta), 0.4), rng)[0]
            rows.append(summaries(model, sampler.reparameterisation.theta(state.position)) - summaries(model, theta))
            continue
        if kind == "gibbs":
            state = sampler.sweep(sampler.sweep(SliceState(theta, trend, white, labels), rng), rng)
            after = state.theta, (state.trend, state.white)
        else:
            position = sampler._reparameterisation.position(np.concatenate([theta, trend, white]))
            draw = sampler.step(MixtureState(position, 0.2), rng)[1]
            after = draw.parameters, (draw.trend, draw.field.white + draw.field.white_deviation)
        rows.append(summaries(model, *after) - summaries(model, theta, (trend, white)))
    return np.array(rows), np.mean([row[0] != 0 for row in rows])


@pytest.mark.parametrize("kind", ["blend", "mixture", "gibbs"])
@pytest.mark.parametrize(("count", "noise"), [(3, "uniform"), (2, "misaligned")])
def test_a_step_keeps_the_joint_distribution(kind, count, noise):
    rows, moved = changes(kind, count, noise, 250)
    assert moved > 0.4
    assert_agree(independent_errors(rows))


def test_the_check_rejects_a_blend_without_its_determinant(monkeypatch):
    draw = BlendPosterior.draw_auxiliary
    monkeypatch.setattr(BlendPosterior, "draw_auxiliary", lambda *given: replace(draw(*given), z=np.zeros(14)))
    with pytest.raises(AssertionError, match="Monte Carlo sds"):
        assert_agree(independent_errors(changes("blend", 2, "uniform", 100)[0]))


def test_the_check_rejects_a_gibbs_sweep_without_the_dropped_frequencies_energy(monkeypatch):
    complete = Completion.complete
    monkeypatch.setattr(Completion, "complete", lambda *given: replace(complete(*given), energy=0.0))
    with pytest.raises(AssertionError, match="Monte Carlo sds"):
        assert_agree(independent_errors(changes("gibbs", 2, "uniform", 100)[0]))
