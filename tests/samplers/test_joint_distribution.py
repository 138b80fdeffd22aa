"""Geweke's joint-distribution test of the mixture's moves, in its form with independent replicates.

Parameters from the prior are an exact posterior draw for the data that they generate, and a valid step keeps them so.
Hence no function of the parameters and the data changes on average (Gandy and Scott, 2020, arXiv:2001.06465).
"""

from dataclasses import replace

import numpy as np
import pytest
from monte_carlo import assert_agree, independent_errors
from small_problems import DenseComponents, components_of, neighbours_of, prior_draw, wave_model

from fgp_explorer.models.completion import Completion
from fgp_explorer.models.nonstationary.labelled import LabelledPosterior
from fgp_explorer.models.nonstationary.sticks import Sticks
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.samplers import border_loops, mixture_borders
from fgp_explorer.samplers.mixture_borders import BorderMoves, ReflectedFields
from fgp_explorer.samplers.mixture_gibbs import MixtureGibbs
from fgp_explorer.samplers.mixture_hmc import MixtureHmc, MixtureState
from fgp_explorer.samplers.mixture_joint import ComponentMoves, Configuration, SummedOut, sharpen
from fgp_explorer.samplers.mixture_mode import MixtureMode
from fgp_explorer.samplers.sampler import Target
from fgp_explorer.spectral.covariance import Covariance
from fgp_explorer.spectral.projection import GridProjection

SITES = 14
CASES = [(3, "uniform"), (2, "misaligned")]


@pytest.fixture(autouse=True)
def few_reflections(monkeypatch):
    monkeypatch.setattr(mixture_borders, "REFLECTIONS", 4)
    monkeypatch.setattr(mixture_borders, "NEAR_BORDER", 1.0)  # so that some sites are not


def summaries(model, state):
    """Each parameter and its square, the energies of the sticks and of Y, and how well labels and data are fitted.

    The trend's flat prior has no draws, so each is blind to a shift of the data and the trend together.
    """
    problem, theta, dense = model.problem, state.theta, DenseComponents(model, state.theta)
    head = (theta[: model.head_size] - model.prior.centre) * np.sqrt(model.prior.precision)
    own, psi = np.split(head, [model.own_size])
    pooled = [own.reshape(model.count, -1).sum(axis=0), psi.reshape(model.count - 1, -1).sum(axis=0), [head @ head]]
    sticks = [(own**2 / model.sticks.power(psi)[0]).sum() for psi, own in zip(*model.split(theta)[1:], strict=True)]
    members, values = np.eye(model.count)[:, state.labels], problem.values - problem.design @ state.trend
    loading, nugget = dense.given(state.labels)
    misfits = (values - loading @ state.white) ** 2 / nugget
    fits = [np.log1p(misfits).sum(), dense.mixture_log_likelihood(values, state.white), (members * dense.weights).sum()]
    shares = [dense.weights.mean(axis=1), members.mean(axis=1)]
    return np.concatenate([head, head**2, *pooled, sticks, *shares, fits, [state.white @ state.white]])


def borders(target):
    return lambda state, rng: target.mode.borders.move(state, 1, rng)


def sticks_parameters(target):
    """Each many times over, with the labels summed out."""
    moves = target.mode.borders

    def move(state, rng):
        theta, misfits = state.theta.copy(), ReflectedFields(moves.model, moves._field_rows, state).misfits
        for stick in rng.integers(moves.model.count - 1, size=5):
            moves.move_psi(theta, stick, rng)
            labels = sharpen(moves.model, theta, stick, misfits, rng)
        return replace(state, theta=theta, labels=labels)

    return move


def components(target):
    moves = ComponentMoves(target.solves.model)

    def move(state, rng):
        for _ in range(8):
            state = moves.move(state, rng)
        return state

    return move


def hmc(target):
    sampler = MixtureHmc(target)
    sampler.warmup = 0
    return lambda state, rng: sampler.step(MixtureState(state, 1.0), rng)[0].configuration


def gibbs(target):
    sampler = MixtureGibbs(target)
    return lambda state, rng: sampler.sweep(sampler.sweep(state, rng), rng)


def changes(kind, count, noise, replicates, layout="scattered", discount=None):
    """What one move does to the summaries, in a row for each replicate."""
    dimensions = 1 if noise == "uniform" else 2
    stationary, theta = wave_model(
        Covariance("matern32", dimensions), layout, noise, SITES, 1, limit=2 if layout == "scattered" else 3
    )
    theta[:3] += [1.0, 1.0, -1.0]  # a field well above the noise, so that the values tell the labels apart
    model = components_of(stationary, theta, count, discount)
    if layout == "grid":
        model.projection = GridProjection(model.waves, model.problem.sites)
    problem, rng, unit = model.problem, np.random.default_rng(0), np.eye(model.own_size)
    centre = np.append(model.prior.centre, np.zeros(model.size - model.head_size))
    own = centre[: model.own_size]
    posterior = LabelledPosterior(model, own, np.arange(SITES) % count, neighbours_of(problem))
    mode = MixtureMode(Estimate(own, unit), SITES / count * unit, centre, centre, BorderMoves(model), 1)
    move = kind(Target(mode, solves=posterior))
    rows = []
    for _ in range(replicates):
        theta, white = prior_draw(model, rng), rng.standard_normal(model.waves.size)
        dense = DenseComponents(model, theta)
        state = Configuration(theta, np.zeros(1), white, dense.draw_labels(rng))
        loading, nugget = dense.given(state.labels)
        # The sampler shares this model, so it keeps its tuning and sees the new values.
        model.problem = replace(problem, values=loading @ white + np.sqrt(nugget) * rng.standard_normal(SITES))
        before = summaries(model, state)
        rows.append(summaries(model, move(state, rng)) - before)
    return np.array(rows)


def assert_kept(rows):
    assert_agree(independent_errors(rows[:, rows.any(axis=0)]))


@pytest.mark.parametrize(("count", "noise"), CASES)
@pytest.mark.parametrize(
    ("kind", "watched"), [(borders, -1), (sticks_parameters, -2), (components, 0), (hmc, 0), (gibbs, 0)]
)
def test_a_move_keeps_the_joint_distribution(kind, watched, count, noise):
    rows = changes(kind, count, noise, 250)
    assert np.mean(rows[:, watched] != 0) > 0.4
    assert_kept(rows)


@pytest.mark.parametrize("kind", [borders, gibbs])
def test_a_move_keeps_it_under_pitman_yor_sticks(kind):
    assert_kept(changes(kind, 3, "uniform", 200, discount=0.6))


def test_borders_keep_it_where_the_imaginary_rows_are_a_grids_empty_cells(monkeypatch):
    monkeypatch.setitem(globals(), "SITES", 10)  # these fall on different cells

    def on_cells(target):
        assert target.mode.borders._field_rows.count == target.solves.model.waves.lattice.cells
        return borders(target)

    assert_kept(changes(on_cells, 3, "known", 200, "grid"))


def wrapped(method, change):
    return lambda *given: change(method(*given))


FAULTS = {
    "no determinant": (
        hmc,
        LabelledPosterior,
        "draw_auxiliary",
        wrapped(LabelledPosterior.draw_auxiliary, lambda auxiliary: replace(auxiliary, z=np.zeros(SITES))),
    ),
    "labels that ignore the values": (borders, border_loops, "measure_misfits", lambda misfits, *_: misfits.fill(0)),
    "momenta for other labels": (
        borders,
        border_loops,
        "draw_momenta",
        lambda *given, draw=border_loops.draw_momenta: draw(*given[:4], 0 * given[4], given[5]),
    ),
    "components that ignore the values": (
        components,
        SummedOut,
        "__init__",
        lambda self, weights, misfits, init=SummedOut.__init__: init(self, weights, 0 * misfits),
    ),
    "coefficients with no prior": (sticks_parameters, Sticks, "log_density", lambda *given, **named: 0.0),
    "no energy in the dropped frequencies": (
        gibbs,
        Completion,
        "complete",
        wrapped(Completion.complete, lambda completed: replace(completed, energy=0.0)),
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_check_rejects_a_faulty_move(fault, monkeypatch):
    kind, *patch = FAULTS[fault]
    monkeypatch.setattr(*patch)
    with pytest.raises(AssertionError, match="Monte Carlo sds"):
        assert_kept(changes(kind, 3, "uniform", 150))
