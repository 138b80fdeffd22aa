"""Whole stationary fits against dense kriging."""

from functools import cache

import numpy as np
import pytest
from dense_algebra import correlations, restricted_log_likelihood, universal_kriging
from map_cases import quick_fit
from monte_carlo import assert_normal
from scipy import optimize
from surveys import (
    CORNER,
    assert_kriges,
    constant,
    field_at,
    grid_cells,
    kriged,
    places,
    rms,
    sites_of,
    survey,
    table_at,
)

ALGEBRAS = pytest.mark.parametrize("algebra", ["spectral", "dense"])
LAYOUTS = pytest.mark.parametrize("layout", ["scattered", "grid"])
DIMENSIONS = pytest.mark.parametrize("dimensions", [1, 2, 3])


def fit(table, **options):
    coords = ",".join(name for name in "xyz" if name in table)
    return quick_fit(table, **({"kernel": "matern52", "value": "value", "coords": coords} | options))


@cache
def fitted(dimensions, layout, algebra):
    kernel = "se" if dimensions == 3 else "matern52"  # a rough field in a volume takes too many waves for a test
    table = survey(dimensions, layout, kernel=kernel)
    # Between a volume's cells the sd is somewhat high, which leaves less room for Monte Carlo error.
    return table, fit(table, algebra=algebra, kernel=kernel, draws=400 if (dimensions, layout) == (3, "grid") else 100)


@ALGEBRAS
@LAYOUTS
@DIMENSIONS
class TestEveryKindOfFit:
    def test_predictions_on_and_off_the_sites_are_krigings(self, dimensions, layout, algebra):
        table, run = fitted(dimensions, layout, algebra)
        targets = np.vstack([places(dimensions, 40), sites_of(table)[:15], grid_cells(dimensions)[::9]])
        assert run.report["algebra"] == algebra
        assert_kriges(run, table, table_at(targets))
        assert_kriges(run, table, table_at(targets), field_only=True)

    def test_nothing_wraps_round_beyond_the_data(self, dimensions, layout, algebra):
        table, run = fitted(dimensions, layout, algebra)
        assert_kriges(run, table, table_at(places(dimensions, 300, beyond=1.5)))

    def test_far_away_it_is_the_trend_with_the_full_variance(self, dimensions, layout, algebra):
        table, run = fitted(dimensions, layout, algebra)
        far = table_at(CORNER[:dimensions] + 1e4 * np.vstack([np.eye(dimensions), -np.ones(dimensions)]))
        (mean, covariance), found = (
            kriged(table, far, run.report["kernel"], run.mode),
            run.predict(far, field_only=True),
        )
        np.testing.assert_allclose(found["mean"], mean, atol=0.05)
        np.testing.assert_allclose(found["sd"] ** 2, np.diag(covariance), rtol=0.08)

    def test_a_points_prediction_does_not_depend_on_the_others(self, dimensions, layout, algebra):
        run, targets = fitted(dimensions, layout, algebra)[1], table_at(places(dimensions, 30, beyond=0.7))
        together = run.predict(targets, draws=2)
        for rows in ([4], [29, 3, 11]):
            np.testing.assert_allclose(run.predict(targets.iloc[rows], draws=2), together.iloc[rows], atol=1e-5)

    def test_the_mode_is_the_top_of_the_exact_posterior(self, dimensions, layout, algebra):
        table, run = fitted(dimensions, layout, algebra)
        sites, values = sites_of(table), table["value"].to_numpy()
        centres = np.log([values.var(), 0.1 * np.linalg.norm(np.ptp(sites, axis=0)), 0.05 * values.var()])

        def height(theta):
            variance, length, noise = np.exp(theta)
            matrix = variance * correlations(run.report["kernel"], sites, sites, length) + noise * np.eye(len(sites))
            prior = -(((theta - centres) / [2, 2, 2.5]) ** 2).sum() / 2
            return restricted_log_likelihood(matrix, values, constant(table)) + prior

        theta = np.log([run.mode[name] for name in ("variance", "range", "noise")])
        top = optimize.minimize(lambda at: -height(at), theta).fun
        assert -top - height(theta) < (0.01 if algebra == "dense" else 0.3)


@ALGEBRAS
@LAYOUTS
def test_field_draws_have_the_posteriors_joint_spread(layout, algebra):
    table, run = fitted(2, layout, algebra)
    targets = CORNER[:2] + np.array([[3, 2.5], [4, 2.5], [9.5, 7.0], [-2, 5], [60, 3], [61, 3.5]])
    draws = run.field.draws(targets, count=min(run.field.surface.draw_count, 200))
    assert_normal(draws, *kriged(table, table_at(targets), "matern52", run.mode))


@ALGEBRAS
def test_sampled_predictions_average_kriging_over_the_parameters(algebra):
    table, targets = survey(1).iloc[:35], table_at(places(1, 30, beyond=0.1))
    run = fit(table, algebra=algebra, method="hmc", draws=150)
    thinned = zip(*(draws.ravel()[::2] for draws in run.parameters.values()), strict=True)
    each = [kriged(table, targets, "matern52", dict(zip(run.parameters, row, strict=True))) for row in thinned]
    means, variances = np.array([[mean, np.diag(covariance)] for mean, covariance in each]).swapaxes(0, 1)
    sd = np.sqrt(variances.mean(axis=0) + means.var(axis=0) + run.parameters["noise"].mean())
    found = run.predict(targets)
    np.testing.assert_allclose((found["mean"] - means.mean(axis=0)) / sd, 0, atol=0.1)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.13)


@ALGEBRAS
@LAYOUTS
def test_a_change_of_units_and_origin_changes_nothing(layout, algebra):
    table, run = fitted(2, layout, algebra)
    targets = table_at(places(2, 40, beyond=0.2))

    def moved(rows):
        return rows.assign(x=1000 * rows["x"] + 3e6, y=1000 * rows["y"] - 7e5)

    other = fit(moved(table).assign(value=1e-4 * table["value"] + 7), algebra=algebra)
    factors = {"variance": 1e-8, "range": 1e3, "noise": 1e-8}
    assert {name: other.mode[name] / factor for name, factor in factors.items()} == pytest.approx(run.mode, rel=2e-3)
    before, after = run.predict(targets), other.predict(moved(targets))
    np.testing.assert_allclose(1e4 * (after["mean"] - 7), before["mean"], atol=5e-3)
    np.testing.assert_allclose(1e4 * after["sd"], before["sd"], rtol=5e-3)


@ALGEBRAS
@pytest.mark.parametrize(("trend", "terms"), [("none", 0), ("linear", 3), ("quadratic", 6)])
def test_trends_and_covariates_carry_their_uncertainty_into_predictions(trend, terms, algebra):
    def design(rows):
        x, y = (sites_of(rows) - CORNER[:2]).T
        return np.column_stack([*[1 + 0 * x, x, y, x * x, x * y, y * y][:terms], rows["depth"]])

    rng, table = np.random.default_rng(2), survey()
    table["depth"] = rng.normal(3, 1, len(table))
    table["value"] += 2 * table["depth"] - 20
    run = fit(table, algebra=algebra, trend=trend, covariates="depth", limits="none")
    assert_kriges(run, table, table_at(places(2, 60, beyond=0.5), depth=rng.normal(3, 15, 60)), design)


@ALGEBRAS
@LAYOUTS
def test_known_errors_weigh_each_observation(layout, algebra):
    rng, table = np.random.default_rng(3), survey(2, layout)
    table["error"] = rng.choice([0.0, 0.3, 4.0], len(table))
    table["value"] += table["error"] * rng.standard_normal(len(table))
    assert_kriges(fit(table, algebra=algebra, error="error"), table, table_at(places(2, 50)))


@ALGEBRAS
def test_a_log_fit_is_the_log_normal_of_kriged_logarithms_with_relative_errors(algebra):
    logs, targets = survey(1), table_at(places(1, 30, beyond=0.3))
    logs = logs.assign(value=logs["value"] / 3 - 10, error=np.resize([0.02, 0.5], len(logs)))
    table = logs.assign(value=np.exp(logs["value"]), error=logs["error"] * np.exp(logs["value"]))
    run = fit(table, algebra=algebra, transform="log", error="error")
    (mean, covariance), found = kriged(logs, targets, "matern52", run.mode), run.predict(targets)
    variance = np.diag(covariance) + run.mode["noise"]
    np.testing.assert_allclose(np.log(found["mean"]), mean + variance / 2, atol=0.04)
    np.testing.assert_allclose(np.log(found["lower"] * found["upper"]) / 2, mean, atol=0.02)
    np.testing.assert_allclose(np.log(found["upper"] / found["lower"]), 2 * 1.96 * np.sqrt(variance), rtol=0.16)


def test_the_misaligned_model_kriges_from_snapped_sites_with_noise_that_grows_with_the_move():
    table = survey()
    run, sites = fit(table, misaligned=True, spacing=0.8), sites_of(table)
    snapped = sites.min(axis=0) + 0.8 * np.rint((sites - sites.min(axis=0)) / 0.8)
    extra = run.mode["noise"] * run.mode["kappa"] * np.linalg.norm(snapped - sites, axis=1)
    assert_kriges(run, table_at(snapped, value=table["value"], error=np.sqrt(extra)), table_at(places(2, 50)))


@ALGEBRAS
@LAYOUTS
def test_a_field_stretched_along_30_degrees_is_reported_and_mapped_so(layout, algebra):
    rng, sites = np.random.default_rng(0), grid_cells(2) if layout == "grid" else places(2, 150, 7)
    values = field_at(sites, rng, ranges=[3.0, 0.7], angle=30) + 0.3 * rng.standard_normal(len(sites))
    run = fit(table_at(sites, value=values), algebra=algebra, anisotropy="rotated")
    assert run.mode["angle"] == pytest.approx(30, abs=min(10, 4.5 * run.parameters["angle"].std()))

    def straightened(points):
        turned = (points @ [1, 1j]) * np.exp(-1j * np.radians(run.mode["angle"]))
        return np.column_stack([turned.real / run.mode["range_major"], turned.imag / run.mode["range_minor"]])

    targets, parameters = places(2, 60, beyond=0.1), run.mode | {"range": 1.0}
    mean, covariance = kriged(
        table_at(straightened(sites), value=values), table_at(straightened(targets)), "matern52", parameters
    )
    found, sd = run.predict(table_at(targets)), np.sqrt(np.diag(covariance) + run.mode["noise"])
    np.testing.assert_allclose((found["mean"] - mean) / sd, 0, atol=0.25)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.18)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_rough_field_is_kriged_between_the_cells_of_its_grid(dimensions):
    rng, cells = np.random.default_rng(0), grid_cells(dimensions)
    table = table_at(cells, value=field_at(cells, rng, "matern12", 3.0) + 0.2 * rng.standard_normal(len(cells)))
    assert_kriges(
        fit(table, algebra="spectral", kernel="matern12"), table, table_at(places(dimensions, 80, beyond=0.1))
    )


@pytest.mark.parametrize("layout", ["grid", "stations"])
def test_space_and_time_are_kriged_with_the_product_of_their_kernels(layout):
    rng = np.random.default_rng(0)
    stations = grid_cells(2)[grid_cells(2)[:, 0] < CORNER[0] + 5] if layout == "grid" else places(2, 40)
    sites = np.column_stack([np.repeat(stations, 6, axis=0), np.tile(40 + 1.5 * np.arange(6), len(stations))])
    kernel = "matern12" if layout == "grid" else "se"

    def between(first, second, variance, length, duration):
        in_time = correlations("matern32", first[:, 2:], second[:, 2:], duration)
        return variance * correlations(kernel, first[:, :2], second[:, :2], length) * in_time

    matrix = between(sites, sites, 4, 1.5, 2.0) + 0.05 * np.eye(len(sites))
    values, seen = np.linalg.cholesky(matrix) @ rng.standard_normal(len(sites)), rng.random(len(sites)) < 0.8
    table, targets = table_at(sites[seen], value=values[seen]), table_at(sites[~seen])
    run = fit(table, algebra="spectral", anisotropy="none", kernel=kernel, time_kernel="matern32", draws=25)
    joint = between(sites, sites, *(run.mode[name] for name in ("variance", "range", "range_time")))
    joint += run.mode["noise"] * np.eye(len(sites))
    blocks = (joint[np.ix_(first, second)] for first, second in [(seen, seen), (seen, ~seen), (~seen, ~seen)])
    mean, covariance = universal_kriging(next(blocks), values[seen], constant(table), *blocks, constant(targets))
    found, sd = run.predict(targets), np.sqrt(np.diag(covariance))
    np.testing.assert_allclose((found["mean"] - mean) / sd, 0, atol=0.15)
    assert (found["sd"] / sd).mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("rows", [3, 4, 5])
def test_transects_that_are_regular_one_way_and_scattered_the_other_are_kriged(rows):
    rng, sites = np.random.default_rng(0), places(2, 120)
    sites[:, 1] = CORNER[1] + 3.75 * rng.integers(rows, size=120)
    table = table_at(sites, value=field_at(sites, rng) + 0.3 * rng.standard_normal(120))
    assert_kriges(fit(table, algebra="spectral"), table, table_at(sites[:40] + np.array([0.4, 0])))


@ALGEBRAS
def test_one_site_twice_uses_both_values(algebra):
    table = survey(1)
    table.loc[[0, 1], ["x", "value"]] = [[CORNER[0] + 110, 23.1], [CORNER[0] + 110, 24.7]]
    run = fit(table, algebra=algebra)
    assert run.summary()["observations"] == len(table)
    assert_kriges(run, table, table[["x"]].iloc[:5], field_only=True)


@ALGEBRAS
def test_data_with_all_y_equal_are_a_line_that_is_forgotten_off_it(algebra):
    table, line = fitted(1, "scattered", algebra)
    run, targets = fit(table.assign(y=7.0), algebra=algebra), table_at(places(1, 20))
    assert run.mode == pytest.approx(line.mode)
    np.testing.assert_allclose(run.predict(targets.assign(y=7.0))["mean"], line.predict(targets)["mean"])
    far = run.predict(targets.assign(y=500.0), field_only=True, draws=60)
    assert np.ptp(far["mean"]) < 1e-6 and (far["sd"] ** 2 > 0.999 * run.mode["variance"]).all()
    draws = far.filter(like="draw_").to_numpy()[:1].T
    assert_normal(draws, far["mean"][0], np.array([[far["sd"][0] ** 2]]))


@ALGEBRAS
def test_integer_coordinates_give_the_same_result_as_floats(algebra):
    table = survey(1, "grid")
    targets = table[["x"]].iloc[:20] + 1
    whole = fit(table.astype({"x": np.int16}), algebra=algebra).predict(targets.astype(np.int16))
    np.testing.assert_array_equal(whole, fitted(1, "grid", algebra)[1].predict(targets))


@ALGEBRAS
@LAYOUTS
def test_data_without_noise_give_no_negative_variance(layout, algebra):
    table = survey(1, layout, noise_sd=0.0, kernel="se", ranges=5.0)
    run = fit(table, algebra=algebra, kernel="se")
    moments = run.field.moments(np.vstack([sites_of(table), places(1, 200, beyond=1)]))
    assert (moments.field_variance >= 0).all() and (moments.noise_variance > 0).all()
    np.testing.assert_allclose(moments.mean[: len(table)], table["value"], atol=0.01)


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize("share", [0.01, 1.0])
def test_extreme_ranges_predict_as_well_as_the_dense_gp(dimensions, share):
    rng, sites = np.random.default_rng(0), places(dimensions, 400)
    field = field_at(sites, rng, "matern32", share * np.ptp(sites, axis=0).max())
    table = table_at(sites[:200], value=field[:200] + 0.1 * rng.standard_normal(200))
    runs = (fit(table, algebra=algebra, kernel="matern32", draws=25) for algebra in ("spectral", "dense"))
    spectral, dense = (run.predict(table_at(sites[200:]), field_only=True) for run in runs)
    assert rms(spectral["mean"] - field[200:]) < 1.03 * rms(dense["mean"] - field[200:])
    shifts = (spectral["mean"] - dense["mean"]) / dense["sd"]
    assert abs(shifts.mean()) < 0.02 and rms(shifts) < 0.08
    assert (spectral["sd"] / dense["sd"]).mean() == pytest.approx(1, abs=0.08)
