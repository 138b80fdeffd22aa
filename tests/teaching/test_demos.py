"""The lessons' numerics, against dense algebra and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import stats

from fgp_explorer.execution.workers import HERE
from fgp_explorer.teaching.demos import (
    fourier_pair,
    gibbs_steps,
    kriging,
    many_spectra,
    scaling,
    thrown_away,
    torus,
    wave_sum,
)

CORRELATIONS = {
    "se": lambda r: np.exp(-(r**2) / 2),
    "matern32": lambda r: (1 + abs(r)) * np.exp(-abs(r)),
    "matern12": lambda r: np.exp(-abs(r)),
}


def kriged(covariance, sites, values, noise, places):
    matrix = covariance(np.subtract.outer(sites, sites)) + noise * np.eye(len(sites))
    cross = covariance(np.subtract.outer(places, sites))
    explained = np.einsum("ij,ji->i", cross, np.linalg.solve(matrix, cross.T))
    return cross @ np.linalg.solve(matrix, values), np.sqrt(covariance(0.0) - explained)


def on_ring(correlation, range_, period):
    return lambda lag: sum(correlation((lag + turn * period) / range_) for turn in range(-9, 10))


@pytest.mark.parametrize("view", ["line", "map"])
def test_each_wave_is_one_sinusoid_and_joins_the_sum(view):
    before, after = (wave_sum.add_waves(wave_sum.WaveSumSettings(view=view, wave=wave)) for wave in (6, 7))
    np.testing.assert_allclose(after.so_far, before.so_far + after.newest, atol=1e-12)
    np.testing.assert_allclose(after.whole, before.whole, atol=1e-12)
    number = after.waves.numbers[:, 7]
    present = {tuple(place) for place in np.argwhere(np.abs(np.fft.fftn(after.newest)) > 1e-8)}
    assert present == {tuple(sign * number % after.newest.shape) for sign in (1, -1)}
    assert view == "map" or number == 7


def test_the_waves_share_is_the_spectrums_area_and_their_samples_variance():
    sums = [wave_sum.add_waves(wave_sum.WaveSumSettings(wave=3, seed=seed)) for seed in range(400)]
    assert sums[0].share == pytest.approx(2 * stats.norm.cdf(5 * 2 * np.pi * 3.5 / 100) - 1, abs=0.005)
    squares = [np.mean(added.so_far**2) for added in sums]
    assert abs(np.mean(squares) - sums[0].share) < 4 * stats.sem(squares)


@pytest.mark.parametrize("kernel", CORRELATIONS)
def test_a_kernels_spectrum_gives_its_covariance(kernel):
    pair = fourier_pair.pair_of(fourier_pair.PairSettings(kernel=kernel, range=3))
    np.testing.assert_allclose(pair.covariance, on_ring(CORRELATIONS[kernel], 3, 100)(fourier_pair.LAGS), atol=2e-3)


def test_drawn_bars_give_a_sum_of_cosines_and_back():
    pair, lags = fourier_pair.pair_of(fourier_pair.PairSettings(drawn=[0.4, 0, 0.3, 0.1])), fourier_pair.LAGS
    expected = 0.2 + 0.3 * np.cos(2 * np.pi * 2 * lags / 100) + 0.1 * np.cos(2 * np.pi * 3 * lags / 100)
    np.testing.assert_allclose(pair.covariance, expected, atol=1e-12)
    redrawn = fourier_pair.draw_on_covariance(0 * lags, np.column_stack([lags, expected]))
    assert redrawn == [0.4, 0, 0.3, 0.1] + [0] * 27


def test_a_stroke_sets_the_bars_that_it_crosses_in_either_direction():
    drawn = fourier_pair.draw_on_spectrum(np.full(31, 0.05), np.array([[6.2, 0.3], [3.9, 0.1], [3.1, -0.5]]))
    assert drawn == [0.05] * 3 + [0, 0.1, 0.2, 0.3] + [0.05] * 24


def test_a_covariance_with_a_cliff_needs_negative_power():
    lags = fourier_pair.LAGS
    drawn = fourier_pair.draw_on_covariance(0 * lags, np.array([[0, 1], [10.1, 1]]))
    np.testing.assert_allclose(drawn, 0.404 * np.sinc(np.arange(31) * 0.202), atol=2e-3)
    assert fourier_pair.pair_of(fourier_pair.PairSettings(drawn=drawn)).negative > 0.1


@pytest.mark.parametrize(("kernel", "by_waves"), [("se", 1e-9), ("matern32", 1e-4), ("matern12", 0.02)])
def test_kriging_matches_dense_algebra(kernel, by_waves):
    settings = kriging.KrigingSettings(kernel=kernel, noise=0.1)
    found = kriging.krige(settings)
    mean, sd = kriged(lambda lag: CORRELATIONS[kernel](lag / 6), *np.transpose(settings.points), 0.1, kriging.PLACES)
    np.testing.assert_allclose([found.mean, found.bumps.sum(axis=0), found.sd], [mean, mean, sd], atol=1e-9)
    np.testing.assert_allclose(found.mean_by_waves, mean, atol=by_waves)


@pytest.mark.parametrize("points", [[], [[20.0, 1.0], [26.0, -1.0]]])
def test_the_plausible_fields_have_the_bands_spread(points):
    draws = [kriging.krige(kriging.KrigingSettings(points=points, seed=seed)) for seed in range(40)]
    squares = np.concatenate([np.mean(((draw.samples - draw.mean) / draw.sd) ** 2, axis=1) for draw in draws])
    assert abs(squares.mean() - 1) < 4 * stats.sem(squares)


@pytest.mark.parametrize(("kernel", "margin"), [("se", 0), ("matern32", 7)])
def test_the_torus_kriges_with_the_covariance_that_goes_round_both_ways(kernel, margin):
    found = torus.wrap_round(torus.TorusSettings(kernel=kernel, margin=margin))
    data = torus.SITES, torus.VALUES, torus.NOISE, torus.CELLS
    wrapped = kriged(on_ring(CORRELATIONS[kernel], 8, 100 + 2 * margin), *data)[0]
    np.testing.assert_allclose(found.round_torus[margin:][:100], wrapped, atol=1e-5)
    np.testing.assert_allclose(found.exact, kriged(lambda lag: CORRELATIONS[kernel](lag / 8), *data)[0], atol=1e-9)


@pytest.mark.parametrize("spacing", [10, 5, 2, 1])
def test_aliases_agree_on_the_cells_and_folding_restores_the_covariance(spacing):
    cut, folded = (torus.aliasing(torus.TorusSettings(spacing=spacing, cycles=37, fold=fold)) for fold in (False, True))
    cells = spacing * np.arange(len(folded.held_covariance))
    assert 0 <= cut.alias <= cut.limit == 50 / spacing
    np.testing.assert_allclose(*np.cos(2 * np.pi * np.outer([37, cut.alias], cells) / 100), atol=1e-9)
    np.testing.assert_allclose(folded.held_covariance, CORRELATIONS["se"](cells / 1.5), atol=1e-9)
    assert cut.held_covariance[0] == pytest.approx(2 * stats.norm.cdf(1.5 * np.pi / spacing) - 1, abs=0.005)
    np.testing.assert_allclose(cut.held_spectrum, np.interp(cut.held_cycles, torus.CYCLES, cut.spectrum), atol=1e-5)


@pytest.mark.parametrize("kernel", ["se", "matern32"])
def test_truncation_drops_the_covariance_matrixs_small_eigenvalues(kernel):
    lags = np.minimum(np.arange(128), 128 - np.arange(128))
    eigenvalues = np.fft.fft2(100 * CORRELATIONS[kernel](np.hypot.outer(lags, lags) / 5)).real
    cut = thrown_away.cut(kernel, thrown_away.TruncationSettings(threshold=3))
    assert cut.frequency_share == pytest.approx(np.mean(eigenvalues >= 3), abs=1e-3)
    assert cut.error == pytest.approx(np.sqrt(eigenvalues[eigenvalues < 3].sum() / eigenvalues.sum()), rel=0.01)
    assert cut.dropped.std() == pytest.approx(10 * cut.error, rel=0.15)
    assert np.interp(cut.frequency_share, *thrown_away.error_curve(kernel, 5.0)) == pytest.approx(cut.error, rel=0.02)


def test_each_gibbs_step_changes_only_what_it_draws():
    moments, observed = gibbs_steps.single_steps(0.1, 0), gibbs_steps.OBSERVED
    values, moves = gibbs_steps.gap_model(0.1, 0)[0].problem.values, 0
    for before, now in itertools.pairwise(moments[1:]):
        np.testing.assert_allclose(now.lattice[observed], values, atol=1e-9)
        assert np.array_equal(now.lattice, before.lattice) == (now.drawn != "Z")
        assert np.array_equal(now.field, before.field) == (now.drawn != "Y")
        assert np.array_equal(now.parameters, before.parameters) or now.drawn == "θ"
        moves += not np.array_equal(now.parameters, before.parameters)
    assert moves > gibbs_steps.SWEEPS / 3


def test_the_gibbs_steps_follow_the_lessons_formulas():
    by_lattice, by_waves = [], []
    for now in gibbs_steps.single_steps(0.1, 0)[1:]:
        variance, range_, noise = now.parameters
        g = np.fft.rfft(variance * on_ring(CORRELATIONS["se"], range_, 128)(np.arange(128))).real
        in_lattice, in_field = np.fft.rfft([now.lattice, now.field], norm="ortho")
        np.testing.assert_allclose([now.periodogram, now.expected_power], [abs(in_lattice) ** 2, g + noise], atol=1e-8)
        if now.drawn == "Z":
            by_lattice += list((now.lattice - now.field)[~gibbs_steps.OBSERVED] / np.sqrt(noise))
        if now.drawn == "Y":
            g, in_lattice, in_field = g[1:9], in_lattice[1:9], in_field[1:9]
            errors = (in_field / np.sqrt(g) - np.sqrt(g) * in_lattice / (g + noise)) / np.sqrt(noise / (g + noise))
            by_waves += list(np.sqrt(2) * errors.view(float))
    assert min(stats.kstest(errors, "norm").pvalue for errors in (by_lattice, by_waves)) > 0.001


def test_the_two_noises_likelihood_is_that_of_the_papers_two_stages():
    model, mode = gibbs_steps.gap_model(gibbs_steps.RIDGE_NOISE, 0)
    (variance, range_, _), cells, seen = np.exp(mode.theta), gibbs_steps.CELLS, np.eye(128)[gibbs_steps.OBSERVED]
    for lattice_noise, own_noise in ((0.06, 0.04), (0.02, 0.15)):
        of_lattice = variance * CORRELATIONS["se"](np.subtract.outer(cells, cells) / range_) + lattice_noise * np.eye(
            128
        )
        exact = stats.multivariate_normal(cov=seen @ of_lattice @ seen.T + own_noise * np.eye(80))
        found = gibbs_steps.two_noise_likelihood(0, lattice_noise, own_noise) - 40 * np.log(2 * np.pi)
        assert found == pytest.approx(exact.logpdf(model.problem.values))


def test_both_samplers_find_one_posterior_and_hmc_mixes_better():
    gibbs, hmc = (gibbs_steps.trace_of(method, 0.01, 0) for method in ("gibbs", "hmc"))
    assert hmc.ess > 3 * gibbs.ess
    assert abs(gibbs.ranges.mean() - hmc.ranges.mean()) < 4 * hmc.ranges.std() * np.sqrt(1 / gibbs.ess + 1 / hmc.ess)


@pytest.mark.parametrize(("model", "shared"), [("blend", True), ("blend", False), ("mixture", True)])
def test_the_combined_field_has_the_variance_that_is_drawn_round_it(model, shared):
    settings = many_spectra.ManySpectraSettings(model=model, shared=shared, softness=20)
    draws = [many_spectra.combine(settings.replace(seed=seed)) for seed in range(200)]
    first, second = stats.norm.cdf((np.array([[35], [70]]) - many_spectra.PLACES) / 20)
    np.testing.assert_allclose(draws[0].weights, [first, (1 - first) * second, (1 - first) * (1 - second)], atol=1e-12)
    squares = [np.mean(draw.field**2 / draw.variance) for draw in draws]
    assert abs(np.mean(squares) - 1) < 4 * stats.sem(squares)


def test_the_discount_gives_each_break_its_mean_pitman_yor_share():
    settings = many_spectra.ManySpectraSettings(discount=0.6, first_border=50, second_border=50, model="mixture")
    first, second = stats.beta.mean(0.4, [1.6, 2.2])
    np.testing.assert_allclose(settings.weights_at(np.array([50]))[:2, 0], [first, (1 - first) * second])
    assert settings.in_explorer()[1].discount == 0.6


@pytest.mark.parametrize(("kernel", "tolerance"), [("se", 1e-3), ("matern32", 1e-2)])
def test_both_timed_methods_solve_the_same_task(kernel, tolerance):
    problem, new_sites = scaling.task(kernel, 500)
    distances = np.linalg.norm(np.vstack([problem.sites, new_sites])[:, None] - problem.sites, axis=2)
    among, across = np.split(100 * CORRELATIONS[kernel](distances / 5), [500])
    dense, waves = list(scaling.sweep(kernel, 500, HERE.call))[-1][-2:]
    np.testing.assert_allclose(
        dense.prediction, across @ np.linalg.solve(among + np.eye(500), problem.values), atol=1e-7
    )
    assert 0 < scaling.disagreement(dense, waves) < tolerance


def test_the_timing_ends_at_its_limits():
    def reached(seconds):
        def pretend(_, method, kernel, count):
            return scaling.Timing(method, count, seconds(count), np.empty(0))

        return {timing.method: timing.count for timing in list(scaling.sweep("se", 64_000, pretend))[-1]}

    assert reached(lambda count: 0.0) == {"dense": scaling.MOST_DENSE, "fgp": 64_000}
    assert reached(lambda count: count / 500) == {"dense": 1000, "fgp": 1000}
