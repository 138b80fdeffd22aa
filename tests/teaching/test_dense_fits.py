"""The small fits of the last lessons, against independent answers."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, poisson

import fgp_explorer
from fgp_explorer.teaching.demos import counts, evidence, learned_spectrum, local_range
from fgp_explorer.teaching.demos.line import Line, line_through

RNG = np.random.default_rng(0)
LINE = Line(np.sort(RNG.uniform(0, 100, 25)), RNG.normal(size=25))


def test_laplaces_evidence_is_exact_for_a_linear_model():
    design, sds, y = RNG.normal(size=(25, 3)), np.array([0.5, 1, 3]), LINE.values

    def score(x):
        return multivariate_normal.logpdf(y, design @ x), design.T @ (y - design @ x), design.T @ design

    exact = multivariate_normal.logpdf(y, np.zeros(25), (design * sds**2) @ design.T + np.eye(25))
    assert evidence.climb(score, np.ones(3), np.zeros(3), sds).evidence == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("demo", [local_range, learned_spectrum])
def test_the_gradient_and_the_information_are_those_of_the_covariance(demo):
    """Each covariance is written out here, and differenced."""
    s, lags = LINE.places, np.abs(LINE.places[:, None] - LINE.places)

    def covariance(x):
        if demo is local_range:
            squares = np.exp(2 * (x[1] + evidence.bumps(s, 100, demo.BUMPS) @ x[3:]))
            average = (squares[:, None] + squares) / 2
            r = lags / np.sqrt(average)
            field = (np.sqrt(np.outer(squares, squares)) / average) ** 0.5 * (1 + r + r**2 / 3) * np.exp(x[0] - r)
        else:
            omega, bend = (
                2 * np.pi * demo.CYCLES / 100,
                evidence.bumps(demo.CYCLES, demo.CYCLES[-1], demo.BUMPS) @ x[3:],
            )
            density = 4 / np.pi * np.exp(x[0] + x[1] + bend) / (1 + (np.exp(x[1]) * omega) ** 2) ** 2
            field = np.cos(lags[..., None] * omega) @ density * (omega[1] - omega[0])
        return field + np.exp(x[2]) * np.eye(25)

    x = np.append([0.2, 1, -1], np.random.default_rng(1).normal(0, 0.4, demo.BUMPS))
    score = demo.score(LINE, x) if demo is local_range else demo.score(demo._waves(s), LINE.values, x)
    pairs = [[covariance(x + way * step) for way in (1, -1)] for step in 1e-5 * np.eye(len(x))]
    heights = np.array([[multivariate_normal.logpdf(LINE.values, cov=own) for own in pair] for pair in pairs])
    solved = np.linalg.solve(covariance(x), np.array([(up - down) / 2e-5 for up, down in pairs]))
    assert score[1] == pytest.approx((heights[:, 0] - heights[:, 1]) / 2e-5, abs=2e-3)
    assert score[2] == pytest.approx(np.einsum("aij,bji->ab", solved, solved) / 2, abs=2e-3)


def test_the_stand_ins_give_the_posterior_that_weighted_draws_from_the_prior_do():
    places, y = np.array([10.0, 14, 20, 50]), np.array([0.0, 3, 1, 0])
    r = np.abs(places[:, None] - places) / 5
    prior = (1 + r + r**2 / 3) * np.exp(-r) + counts.LEVEL_VARIANCE
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(4), prior, 400_000)
    weights = poisson.pmf(y, 2 * np.exp(draws)).prod(axis=1)
    mean = np.average(draws, 0, weights)
    field = counts.fit(counts.Counts(Line(places, y), np.full(4, 2.0)), 5).field[:, np.isin(counts.PLACES, places)]
    assert field == pytest.approx(np.array([mean, np.average((draws - mean) ** 2, 0, weights) ** 0.5]), abs=0.03)


def test_a_line_through_a_grid_is_its_middle_row_along_the_longer_side():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(11.0), np.arange(60.0)))
    line = line_through(fgp_explorer.read({"x": x, "y": y, "value": 1000 * x + y}), 100)
    assert line.values.tolist() == [5000 + row for row in range(60)] and line.places[[0, -1]].tolist() == [0, 100]
    with pytest.raises(fgp_explorer.InputError, match="fewer than 8"):
        line_through(fgp_explorer.read({"x": np.arange(5.0), "value": np.arange(5.0)}), 100)
