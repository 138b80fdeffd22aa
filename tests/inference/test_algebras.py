"""Default fits under each algebra that the planner picks: their maps against dense kriging, and their run files."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from dense_algebra import correlations, universal_kriging
from local_problems import local_covariance

import fgp_explorer
from fgp_explorer.inference.planning import plan_fit
from fgp_explorer.inference.warnings import neighbour_warnings
from fgp_explorer.models.pilot import Estimate
from fgp_explorer.settings import FitSettings


def table_of(sites, kernel, ranges, noise):
    rng = np.random.default_rng(0)
    matrix = correlations(kernel, sites, sites, ranges) + noise * np.eye(len(sites))
    values = 5 + np.linalg.cholesky(matrix) @ rng.standard_normal(len(sites))
    return pd.DataFrame(sites, columns=list("xyz"[: sites.shape[1]])).assign(value=values)


@cache
def default_fit(name):
    rng = np.random.default_rng(1)
    sites, kernel, ranges, noise = {
        "smooth": (rng.uniform(0, 10, (1100, 2)), "se", 1.0, 0.1),
        "rough, with a far site": (np.vstack([rng.uniform(0, 10, (1100, 2)), [1000, 0]]), "matern12", 2.0, 0.01),
        "cube": (rng.permutation(np.indices((12, 12, 10)).reshape(3, -1).T)[:1100] * 1.0, "matern32", 0.8, 0.05),
        "grid": (rng.permutation(np.indices((36, 32)).reshape(2, -1).T)[:1100] * 1.0, "se", 2.0, 0.05),
    }[name]
    table = table_of(sites, kernel, ranges, noise)
    return table[40:], table[:40], fgp_explorer.fit(table[40:], value="value", coords=list(table)[:-1])


CASES = {
    "smooth": ("spectral", "se"),
    "rough, with a far site": ("neighbours", "matern12"),
    "cube": ("split", "matern32"),
    "grid": ("kronecker", "se"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_planners_algebra_gives_the_map_of_dense_kriging(name):
    known, held_out, run = default_fit(name)
    summary, (sites, targets) = run.summary(), (table.to_numpy()[:, :-1] for table in (known, held_out))
    assert (summary["algebra"], summary["kernel"]) == CASES[name]
    assert summary["converged"] and summary["algebra_reason"] and not summary["warning_codes"]
    assert list(summary["parameters"]) == ["variance", "range", "noise"]
    assert {"shape", "spacing", "margin", "gridded", "frequencies", "frequencies_kept", "error"} == set(
        summary["lattice"]
    )
    variance, range_, noise = (np.exp(np.log(draws).mean()) for draws in run.parameters.values())
    matrix, cross, prior = (
        variance * correlations(summary["kernel"], *pair, range_)
        for pair in ((sites, sites), (sites, targets), (targets, targets))
    )
    matrix += noise * np.eye(len(sites))
    mean, spread = universal_kriging(matrix, known["value"], np.ones((len(sites), 1)), cross, prior, np.ones((40, 1)))
    found, sd = run.predict(held_out.drop(columns="value")), np.sqrt(np.diag(spread) + noise)
    assert np.abs((found["mean"].to_numpy() - mean) / sd).max() < 0.15
    np.testing.assert_allclose(found["sd"], sd, rtol=0.15)
    assert (found["sd"].to_numpy() / sd).mean() == pytest.approx(1, abs=0.03)


@cache
def faint_blend():
    x = np.random.default_rng(0).uniform(0, 10, 150)
    table = pd.DataFrame({"x": x, "value": np.sin(x**2 / 4) + 0.003 * np.random.default_rng(1).standard_normal(150)})
    return (
        table[20:],
        table[:20],
        fgp_explorer.fit(table[20:], model="blend", kernel="matern52", method="mode", draws=8),
    )


def test_a_blend_with_faint_noise_is_kriged_with_its_local_covariance():
    known, held_out, run = faint_blend()
    assert run.summary()["algebra"] == "neighbours" and "range" in run.summary()["varies"]
    surface, inside = run.field.surface, held_out[held_out["x"].between(known["x"].min(), known["x"].max())]
    both, count = np.append(known["x"], inside["x"])[:, None], len(known)
    matrix = local_covariance(surface.covariance, surface.local_theta(both).T, both)
    matrix += np.diag(surface.moments(both, np.ones((len(both), 1))).noise_variance)
    parts = matrix[:count, count:], matrix[count:, count:], np.ones((len(inside), 1))
    mean, spread = universal_kriging(matrix[:count, :count], known["value"], np.ones((count, 1)), *parts)
    found, sd = run.predict(inside[["x"]]), np.sqrt(np.diag(spread))
    assert np.abs((found["mean"].to_numpy() - mean) / sd).max() < 0.02
    np.testing.assert_allclose(found["sd"], sd, rtol=0.01)


@pytest.mark.parametrize("name", [*CASES, "blend"])
def test_a_saved_run_predicts_and_draws_the_same(name, tmp_path):
    _, held_out, run = faint_blend() if name == "blend" else default_fit(name)
    run.save(tmp_path / "run.nc")
    again, points = fgp_explorer.load_run(tmp_path / "run.nc"), held_out.drop(columns="value")[:5]
    pd.testing.assert_frame_equal(again.predict(points, draws=1), run.predict(points, draws=1))
    assert again.summary() == run.summary()


@pytest.mark.parametrize(
    ("ranges", "keys"), [([3.0, 0.6], {"angle"}), ([2.0, 2.0, 0.3], {"range_z"}), ([1.5, 1.5], set())]
)
def test_anisotropy_is_chosen_when_the_data_have_it_and_range_stays(ranges, keys):
    sites = np.random.default_rng(2).uniform(0, 8, (200, len(ranges)))
    table = table_of(sites, "matern32", np.array(ranges), 0.02)
    found = fgp_explorer.fit(table, value="value", coords=list(table)[:-1], method="mode").mode
    assert {"angle", "range_z"} & set(found) == keys
    assert np.log(found["range"]) == pytest.approx(np.log(ranges).mean(), abs=0.7)


def test_kronecker_algebra_that_is_asked_for_says_why_it_cannot_be_had():
    settings = FitSettings(kernel="se", anisotropy="none", algebra="kronecker")
    with pytest.raises(fgp_explorer.InputError, match=r"1,060 places by 1,060 times.*Set algebra to auto"):
        plan_fit(default_fit("smooth")[2].observations, settings)


@pytest.mark.filterwarnings("ignore:One value is far")
@pytest.mark.parametrize("case", ["on the sphere", "with a wild value", "with values on a limit"])
def test_stations_through_time_get_the_map_of_dense_algebra(case):
    """A wild value is one more gap. Stand-ins have errors of their own, which no Kronecker product has."""
    rng, wide, clipped = np.random.default_rng(0), case == "on the sphere", case == "with values on a limit"
    places, days = rng.uniform(-1, 1, (36, 2)), np.arange(30.0)[:, None]
    roots = [
        np.linalg.cholesky(correlations("matern12", at, at, length)) for at, length in ((places, 1.0), (days, 5.0))
    ]
    values = (roots[0] @ rng.normal(size=(36, 30)) @ roots[1].T + 0.1 * rng.normal(size=(36, 30))).ravel()
    values[500] += 30 * (case == "with a wild value")
    table = pd.DataFrame(np.repeat(places, 30, axis=0) * (70 if wide else 1), columns=["lon", "lat"])
    table = table.assign(time=np.tile(days[:, 0], 36), value=np.maximum(values + 1, 0) if clipped else values)
    asked = {"kernel": "matern12", "time_kernel": "matern12", "anisotropy": "none", "trend": "constant"}
    asked |= {"coords": "lon,lat,time", "method": "mode", "chains": 1, "draws": 4}
    run, dense = (fgp_explorer.fit(table[40:], algebra=algebra, **asked) for algebra in ("auto", "dense"))
    summary, (found, exact) = run.summary(), (each.predict(table[:40].drop(columns="value")) for each in (run, dense))
    assert (summary["algebra"] == "kronecker", summary["sphere"]) == (not clipped, wide)
    assert len(summary["outliers"]) == (case == "with a wild value")
    np.testing.assert_array_less(abs(found["mean"] - exact["mean"]), (0.15 if clipped else 0.01) * exact["sd"])
    np.testing.assert_allclose(found["sd"], exact["sd"], rtol=0.05 if clipped else 0.01)
    if clipped:
        with pytest.raises(fgp_explorer.InputError, match=r"values on a limit.*Set algebra to auto"):
            fgp_explorer.fit(table[40:], algebra="kronecker", **asked)


@pytest.mark.parametrize(("longer", "variance"), [("matern12", 10), ("matern32", 1000)])
def test_a_second_scale_is_as_rough_as_the_data_have_it(longer, variance):
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 100, (1200, 1))
    matrix = correlations("matern32", sites, sites, 0.1) + variance * correlations(longer, sites, sites, 10.0)
    values = np.linalg.cholesky(matrix + 1e-3 * np.eye(1200)) @ rng.standard_normal(1200)
    plan = plan_fit(fgp_explorer.read({"x": sites[:, 0], "value": values}, coords="x"), FitSettings(transform="none"))
    assert plan.problem.covariance.kernel.endswith(f"+{longer}")


def test_a_few_wild_values_in_a_row_are_not_taken_for_anisotropy():
    sites = np.random.default_rng(3).uniform(0, 8, (200, 2))
    sites[:4] = np.outer([3.0, 3.3, 3.6, 3.9], [1, 1])
    table = table_of(sites, "matern32", 1.0, 0.05)
    table.loc[:3, "value"] += 8
    assert "angle" not in fgp_explorer.fit(table, value="value", method="mode").mode


def test_only_a_clear_and_large_change_with_more_neighbours_is_warned_of():
    plan = plan_fit(default_fit("smooth")[2].observations, FitSettings(kernel="se", anisotropy="none"))
    theta = plan.estimate.theta

    def codes(change, sd):
        return [own.code for own in neighbour_warnings(plan, theta, Estimate(theta + change, sd**2 * np.eye(3)))]

    assert [codes(0.5, 0.05), codes(0.5, 0.3), codes(0.05, 0.001)] == [["neighbours"], [], []]
