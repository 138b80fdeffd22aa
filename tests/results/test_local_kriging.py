"""Kriging from neighbours under a local covariance: its columns and its volatility, against dense algebra."""

import numpy as np
import pytest
from local_problems import local_covariance
from scipy.ndimage import gaussian_filter
from surveys import rms

from fgp_explorer.models.neighbours.columns import Columns
from fgp_explorer.models.nonstationary.local_covariance import recurring_matrix
from fgp_explorer.models.nonstationary.volatility import sums_at_places, sums_at_sites
from fgp_explorer.models.problem import Noise, Problem
from fgp_explorer.results.surfaces.local_kriging import LocalKriging
from fgp_explorer.spectral.covariance import Covariance

WEATHER = Covariance("matern32+matern12", 3, time_kernel="matern12")
PLAIN = Covariance("matern12", 2)


def weather_theta(sites):
    """A brief, wide term whose range grows to the east; a lasting, fine one whose variance grows to the north."""
    typical = np.log([1, 2, 1, 0.3, 0.5, 500, 0.01])[:, None]
    return typical + np.outer(np.eye(7)[1], sites[:, 0] / 12) + np.outer(np.eye(7)[3], sites[:, 1] / 8)


def plain_theta(sites):
    return np.log([[1], [4], [0.01]]) + np.outer([0, 1, 0], sites[:, 0] / 100)


def with_noise(covariance, theta_at, sites):
    theta = theta_at(sites)
    return local_covariance(covariance, theta, sites) + np.diag(np.exp(theta[-1]))


def kriging(covariance, theta_at, sites, values):
    """With a trend that is known to be nothing."""
    problem = Problem.of(sites, values, np.ones((len(sites), 1)), covariance, Noise(None))
    theta = theta_at(sites).mean(axis=1)
    return LocalKriging(problem, theta, np.ones(sites.shape[1]), np.zeros(1), np.zeros((1, 1)), theta_at)


def predict(surface, sites):
    moments = surface.moments(sites, np.ones((len(sites), 1)))
    return moments.mean, moments.field_variance + moments.noise_variance


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_table_of_recurring_places_gives_the_same_matrix(jitter):
    rng = np.random.default_rng(0)
    sites = rng.permutation(np.argwhere(np.ones((3, 4, 6))))[:60] + jitter * rng.standard_normal((60, 3))
    whole = local_covariance(WEATHER, weather_theta(sites), sites)
    for part in [(slice(None),) * 2, (slice(45, None), slice(45))]:
        assert recurring_matrix(WEATHER, weather_theta(sites), sites, part)[0] == pytest.approx(whole[part], abs=1e-6)


def test_each_place_has_one_column_of_whole_records_round_its_time():
    sites = np.argwhere(np.ones((10, 10, 70))).astype(float)
    places = np.random.default_rng(0).uniform(-2, [11, 11, 75], (300, 3))
    columns = list(Columns(sites, np.ones(3))(places))
    assert sorted(np.concatenate([members for members, _ in columns])) == list(range(300))
    for members, rows in columns:
        times, counts = np.unique(sites[rows, 2], return_counts=True)
        assert len(set(counts)) == 1 and len(set(rows)) == len(rows) < len(sites) / 2
        assert times[0] <= max(places[members, 2].min() - 5, 0) and times[-1] >= min(places[members, 2].max() + 5, 69)


def test_columns_serve_only_places_that_recur():
    rng, cells = np.random.default_rng(0), np.argwhere(np.ones((6, 6, 9))).astype(float)
    assert Columns(cells[rng.random(len(cells)) < 0.8], np.ones(3)).recur
    assert not Columns(cells + [0.1, 0.1, 0] * rng.standard_normal(cells.shape), np.ones(3)).recur


def test_a_lasting_pattern_is_kriged_as_by_dense_algebra():
    rng = np.random.default_rng(1)
    sites = rng.permutation(np.argwhere(np.ones((8, 8, 40)))).astype(float)
    matrix = with_noise(WEATHER, weather_theta, sites)
    lower = np.linalg.cholesky(matrix)
    white, count = rng.standard_normal(len(sites)), 2200
    surface = kriging(WEATHER, weather_theta, sites[:count], (lower @ white)[:count])
    mean, variance = predict(surface, sites[count:])
    exact_mean, exact_sd = lower[count:, :count] @ white[:count], np.linalg.norm(lower[count:, count:], axis=1)
    assert isinstance(surface._tiles, Columns) and surface.steadiness is None
    assert rms((mean - exact_mean) / exact_sd) < 0.15
    assert (np.sqrt(variance) / exact_sd).min() > 0.999 and (np.sqrt(variance) / exact_sd).max() < 1.03


def test_the_volatility_sums_are_those_of_leaving_each_neighbour_out():
    rng = np.random.default_rng(2)
    sites, values = rng.uniform(0, 9, (12, 2)), rng.standard_normal(12)
    matrix = with_noise(PLAIN, plain_theta, sites)

    def kriged(target, given):
        weights = np.linalg.solve(matrix[np.ix_(given, given)], matrix[given, target])
        variance = matrix[target, target] - weights @ matrix[given, target]
        return weights, variance, (values[target] - weights @ values[given]) ** 2 / variance

    precision, others = np.linalg.inv(matrix), np.arange(1, 12)
    shares = precision[0, 1:] ** 2 / precision[0, 0] / precision.diagonal()[1:]
    weights, variance, square = kriged(0, others)
    variances, squares = np.transpose([kriged(site, others[others != site])[1:] for site in others])
    shares *= np.minimum(variances / variance, 1) ** 2
    sums = [shares @ squares, shares.sum()]
    assert variances.min() < variance < variances.max()
    whole, part = (np.linalg.inv(np.linalg.cholesky(own)) for own in (matrix, matrix[1:, 1:]))
    assert np.ravel(sums_at_places(part, values[1:], weights[None], np.array([variance]))) == pytest.approx(sums)
    assert np.ravel(sums_at_sites(whole, values, np.array([0]))) == pytest.approx([*sums, square])


@pytest.mark.parametrize("spells", [0.0, 0.8])
def test_intervals_follow_rough_spells_and_are_a_gaussian_process_s_where_there_are_none(spells):
    rng = np.random.default_rng(3)
    cells, count = rng.permutation(np.argwhere(np.ones((45, 45)))), 1600
    sites, spell = cells.astype(float), gaussian_filter(rng.standard_normal((45, 45)), 2)
    matrix = with_noise(PLAIN, plain_theta, sites)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    sds = np.exp(spells * spell / spell.std())[*cells.T]
    values = vectors * np.sqrt(eigenvalues) @ (vectors.T @ (sds / rms(sds) * rng.standard_normal(len(sites))))
    surface = kriging(PLAIN, plain_theta, sites[:count], values[:count])
    mean, variance = predict(surface, sites[count:])
    exact = (np.linalg.cholesky(matrix)[count:, count:] ** 2).sum(axis=1)
    if spells:
        own, gaussian = (np.mean((values[count:] - mean) ** 2 / v + np.log(v)) / 2 for v in (variance, exact))
        assert own < gaussian - 0.1
    else:
        assert surface.steadiness is None and variance == pytest.approx(exact, rel=0.01)


def test_calm_neighbours_narrow_an_interval_among_them_but_hardly_across_a_gap():
    sites, places = np.argwhere(np.ones((12, 12))).astype(float), np.array([[5.5, 5.5], [16, 5.5]])
    surface = kriging(PLAIN, plain_theta, sites, 0.1 * np.random.default_rng(4).standard_normal(144))
    both = with_noise(PLAIN, plain_theta, np.vstack([sites, places]))
    vars(surface)["steadiness"] = 0.05
    among, across = predict(surface, places)[1] / (np.linalg.cholesky(both)[144:, 144:] ** 2).sum(axis=1)
    assert among < 0.4 and 0.85 < across < 1
