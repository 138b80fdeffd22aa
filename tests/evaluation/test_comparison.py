"""Several methods on the same rows: fairness, skipping, failing, and the paper's figures."""

import numpy as np
import pytest

import fgp_explorer
from fgp_explorer.caps import NO_CAPS, Caps
from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.evaluation.comparison import running
from fgp_explorer.evaluation.comparison.paper import TABLES, set_up_table, table_of
from fgp_explorer.evaluation.comparison.plan import plan_comparison
from fgp_explorer.evaluation.comparison.running import run_comparison
from fgp_explorer.evaluation.comparison.settings import CompareSettings
from fgp_explorer.evaluation.comparison.table import PairedComparison
from fgp_explorer.execution.workers import Workers
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore:.*Not converged")
CURVE = fgp_explorer.simulate("paper-1d", points=100)
QUICK = {"kernel": "se", "draws": 16}


def last(observations, settings, earlier=None, **choices):
    *_, progress = run_comparison(observations, settings, CompareSettings(draws=16, **choices), earlier=earlier)
    return progress.comparison


def test_the_exact_methods_agree_under_a_log_with_a_covariate_and_few_knots_do_worse():
    table = CURVE.to_dataframe().assign(height=np.random.default_rng(0).standard_normal(100))
    table["value"] = np.exp(table["value"] / 20 + 0.3 * table["height"])
    options = {"coords": "x", "value": "value", "covariates": "height", "transform": "log", "trend": "linear"}
    comparison = fgp_explorer.compare(table, kernel="se", knots=4, draws=60, **options)
    scores = comparison.to_dataframe()
    exact = scores.drop(index="gpp")
    assert list(exact.index) == ["dense-ml", "dense-bayes", "fgp-full", "fgp"]
    np.testing.assert_allclose(exact["rmse"], exact["rmse"].iloc[0], rtol=0.05)
    np.testing.assert_allclose(exact["range"], 5, atol=3 * exact["range_sd"].max())
    assert scores.loc["gpp", "rmse"] > 2 * exact["rmse"].max()

    held_out = table[comparison.plan.regression.held_out]
    for method, predicted in comparison.predict(held_out).groupby("method"):
        errors = np.abs(predicted["mean"].to_numpy() - held_out["value"].to_numpy())
        assert scores.loc[method, ["rmse", "mad"]].tolist() == pytest.approx(
            [np.mean(errors**2) ** 0.5, np.median(errors)]
        )


def test_a_row_is_the_fit_with_the_same_settings():
    row = fgp_explorer.compare(CURVE, methods="fgp", seed=3, **QUICK).summary()["methods"]["fgp"]
    alone = fgp_explorer.fit(CURVE, algebra="spectral", method="hmc", chains=2, holdout=0.2, seed=3, **QUICK).summary()
    assert (row["parameters"], row["rmse"]) == (alone["parameters"], alone["holdout"]["rmse"])


def test_a_kernel_left_to_the_data_is_chosen_once_and_shared_in_space_and_time():
    cube = fgp_explorer.simulate("space-time", columns=6, rows=5, times=4)
    comparison = last(cube, FitSettings(), methods="dense-ml,gpp,fgp", knots=20)
    covariances = {row.run.field.surface.covariance for row in comparison.rows.values()}
    assert len(covariances) == 1 and covariances.pop().time_kernel
    assert comparison.parameter_names == ["range", "range_time", "variance", "noise"]
    assert comparison.predict()["mean"].sizes == {"method": 3, "time": 4, "y": 5, "x": 6}


@pytest.mark.parametrize(
    ("points", "settings", "choices", "caps", "reason"),
    [
        (7000, {}, {}, NO_CAPS, "offered up to 5,000 observations, but there are 5,600"),
        (2500, {}, {"time_limit": 15}, NO_CAPS, "the time limit is 15 s"),
        (2500, {"memory": 0.33}, {}, NO_CAPS, "the memory limit is 0.33 GB"),
        (2500, {}, {}, Caps(visitor_memory=0.33), "--visitor-memory"),
        (2500, {}, {}, Caps(visitor_minutes=0.25), "--visitor-minutes"),
        (2500, {"misaligned": True}, {}, NO_CAPS, "no lattice"),
    ],
)
def test_a_method_that_is_too_costly_is_refused_before_it_starts(points, settings, choices, caps, reason):
    arguments = FitSettings(kernel="se", **settings), CompareSettings(**choices), ["dense-bayes", "fgp"], caps
    dense, spectral = plan_comparison(fgp_explorer.simulate(points=points), *arguments).by_method.values()
    assert reason in dense.refusal and dense.plan is None
    assert spectral.plan and not spectral.refusal


def test_methods_that_together_pass_a_visitors_cap_take_two_turns():
    settings, choices, workers = FitSettings(kernel="se"), CompareSettings(methods="dense-bayes,gpp"), Workers()
    by_method = plan_comparison(CURVE, settings, choices, choices.chosen(), NO_CAPS).by_method.values()
    workers.caps = Caps(visitor_minutes=1.01 * max(own.cost.seconds for own in by_method) / 60)
    *_, first = run_comparison(CURVE, settings, choices, workers=workers)
    *_, second = run_comparison(CURVE, settings, choices, workers=workers, earlier=first.comparison)
    assert (len(first.comparison.finished), len(second.comparison.finished)) == (1, 2)


def test_a_failure_costs_only_its_own_row(monkeypatch):
    def broken(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(running, "Fit", broken)
    with pytest.warns(UserWarning, match="FGP, truncated: failed.*no room"):
        comparison = fgp_explorer.compare(CURVE, methods=["dense-ml", "fgp", "gpp"], **QUICK)
    assert comparison.to_dataframe()["status"].to_dict() == {"dense-ml": "done", "gpp": "done", "fgp": "failed"}


def test_only_the_rows_that_a_change_touches_are_fitted_again():
    settings, methods = FitSettings(kernel="se"), "dense-ml,gpp"
    first = last(CURVE, settings, methods=methods, knots=5)
    more_knots = last(CURVE, settings, first, methods=methods, knots=20)
    assert more_knots.rows["dense-ml"] is first.rows["dense-ml"]
    assert more_knots.rows["gpp"].figures["rmse"] < first.rows["gpp"].figures["rmse"]
    other_rows = last(CURVE, settings.replace(seed=1), first, methods="dense-ml")
    other_data = last(CURVE.subset(np.arange(90)), settings, first, methods="dense-ml")
    assert first.rows["dense-ml"] not in (other_rows.rows["dense-ml"], other_data.rows["dense-ml"])

    paired = PairedComparison.of(first, "gpp", "dense-ml")
    assert paired.gains.mean() == pytest.approx(
        first.rows["gpp"].figures["crps"] - first.rows["dense-ml"].figures["crps"]
    )
    assert paired.clear and paired.leader is first.rows["dense-ml"] is PairedComparison.of(first).leader


def test_the_printed_figures_show_only_for_their_own_simulation_and_model():
    for table in TABLES:
        simulation, settings = set_up_table(table.number, FitSettings(kernel=table.kernel, seed=4))
        assert table_of(simulation, settings) is table
        assert table.figures("gpp", 64) and not table.figures("gpp", 100)
        for changes in ({"points": 2000}, {"noise": 2.0}, {"variance": 50.0}):
            assert table_of(simulation.replace(**changes), settings) is None
        for changes in ({"kernel": "matern12"}, {"anisotropy": "axes"}, {"transform": "log"}):
            assert table_of(simulation, settings.replace(**changes)) is None
    rough = SimulationSettings.of("paper", kernel="matern32")
    assert table_of(rough, FitSettings(kernel="matern32")) is TABLES[1]
    assert table_of(rough, FitSettings(kernel="se")) is table_of(None, FitSettings(kernel="se")) is None
