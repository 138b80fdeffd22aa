"""One visitor's state, without a browser."""

import io

import numpy as np
import pandas as pd
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.ui import downloads
from fgp_explorer.ui.header import status
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.checks import Checking

pytestmark = pytest.mark.filterwarnings("ignore:Not converged")


def soil_table(count=60):
    rng = np.random.default_rng(1)
    x, y, wet = rng.uniform(0, 90, count), rng.uniform(0, 50, count), rng.uniform(0, 1, count)
    lead = np.exp(np.sin(x / 15) + wet + 0.1 * rng.standard_normal(count))
    return pd.DataFrame({"x": x, "y": y, "plomb é": lead, "tilt": np.cos(y / 9) + 0.1 * rng.random(count), "wet": wet})


SOIL = soil_table().to_csv(index=False).encode("latin-1")


@pytest.fixture
def store():
    store = Store()
    yield store
    store.close()


@pytest.fixture
def soil(store):
    store.open_file("soil.csv", SOIL)
    settle(store)
    store.configure(draws=12)
    return store


def fit(store):
    settle(store)
    store.run()
    settle(store)
    return store.result.run


def test_it_opens_on_the_papers_simulation_with_its_kernel(store):
    settle(store)
    assert (len(store.dataset.observations), store.settings.kernel) == (2500, "se")
    assert status(store) == ("Ready", "2,500 observations")


@pytest.mark.parametrize("late", [{"threshold": 3.0, "chains": 2}, {"seed": 5, "holdout": 0.2}])
def test_the_page_gives_the_draws_that_fit_gives(store, late):
    store.simulate(preset="paper-1d")
    settle(store)
    store.configure(draws=12, **late)
    run = fit(store)
    alone = fgp_explorer.fit(fgp_explorer.simulate("paper-1d"), kernel="se", draws=12, **late)
    for name, draws in alone.parameters.items():
        np.testing.assert_array_equal(run.parameters[name], draws)


def test_run_pressed_while_loading_fits_the_new_data(store):
    store.configure(draws=12)
    store.open_file("soil.csv", SOIL)
    store.run()
    wait_until(lambda: store.result and store.result.final, store.poll)
    assert store.result.run.observations.value_name == "plomb é"


def test_a_file_starts_afresh_but_another_column_keeps_the_model(store):
    settle(store)
    store.configure(threshold=5.0, spacing=2.0, chains=2)
    store.open_file("soil.csv", SOIL)
    settle(store)
    settings = store.settings
    assert (settings.kernel, settings.threshold, settings.spacing, settings.chains) == ("auto", 0.01, None, 2)
    store.configure(trend="linear")
    store.read_again(value="tilt")
    settle(store)
    assert (store.dataset.observations.value_name, store.settings.trend) == ("tilt", "linear")


def test_results_go_stale_and_are_kept(soil):
    run = fit(soil)
    assert status(soil)[0] == "Done"
    soil.configure(trend="linear")
    assert (soil.result.run, status(soil)[0], soil.can_go_on) == (run, "Stale", False)
    assert soil.changes_since(soil.result.dataset, run.asked) == ["trend"]
    soil.configure(trend="auto")
    assert status(soil)[0] == "Done"
    soil.read_again(value="tilt")
    settle(soil)
    assert soil.changes_since(soil.result.dataset, run.asked) == ["the data"]


@pytest.mark.parametrize(
    "mistake",
    [
        lambda store: store.open_file("empty.csv", b""),
        lambda store: store.open_file("cut.nc", b"CDF\x01\x00"),
        lambda store: store.open_run("run.nc", SOIL),
        lambda store: store.read_again(value="x", coords="x,y"),
        lambda store: store.open_points("points.csv", b"a,b\n1,2\n"),
        lambda store: store.configure(chains="many"),
        lambda store: store.predict_with(polygon=b"{"),
        lambda store: store.predict_with(polygon="outline.geojson"),
    ],
)
def test_a_mistake_gives_a_message_and_leaves_the_work(soil, mistake):
    fit(soil)
    before = soil.dataset, soil.settings, soil.result, soil.prediction, soil.points
    mistake(soil)
    settle(soil)
    assert soil.message and not soil.message.startswith("Something went wrong")
    assert (soil.dataset, soil.settings, soil.result, soil.prediction, soil.points) == before
    soil.forget_upload()
    assert soil.upload is soil.dataset.upload


def test_a_model_that_cannot_be_fitted_says_why_and_keeps_the_last_run(soil):
    soil.read_again(value="tilt")
    run = fit(soil)
    soil.configure(transform="log")
    assert fit(soil) is run
    assert "positive" in soil.lab_error and "positive" in soil.message


def test_a_saved_run_reopens(soil):
    run = fit(soil)
    soil.open_example("sunspots")
    settle(soil)
    soil.open_run(*downloads.run_file(run))
    settle(soil)
    np.testing.assert_array_equal(soil.result.run.parameters["range"], run.parameters["range"])
    assert status(soil)[0] == "Done"


def test_covariates_are_predicted_at_uploaded_points(soil):
    soil.read_again(covariates="wet")
    run = fit(soil)
    soil.predict_with(cell_size=3.0)
    soil.open_points("points.csv", b"x,y,wet\n40,20,0\n40,20,1\n")
    settle(soil)
    _, content = downloads.prediction_file(run, ".csv", soil.prediction_for(run), soil.points.source)
    dry, wet = pd.read_csv(io.BytesIO(content))["mean"]
    assert run.settings.transform == "log"
    assert np.log(wet / dry) == pytest.approx(run.coefficients["beta_wet"].mean(), rel=0.3)


def test_the_copied_python_repeats_a_run_that_ran_longer(soil, tmp_path, monkeypatch):
    soil.read_again(value="tilt")
    fit(soil)
    soil.resume()
    wait_until(lambda: soil.result.final and soil.result.run.acceptance.shape[1] == 24, soil.poll)
    python = downloads.as_python(soil.result.dataset.upload, downloads.settings_that_repeat(soil.result))
    (tmp_path / "soil.csv").write_bytes(SOIL)
    monkeypatch.chdir(tmp_path)
    exec(python, names := {})
    np.testing.assert_array_equal(names["run"].parameters["range"], soil.result.run.parameters["range"])


def test_checks_run_in_the_background_and_can_be_cancelled(soil):
    checking = Checking(soil)
    checking.rank_kernels(ValidationSettings())
    checking.cancel()
    checking.cross_validate(ValidationSettings(folds=3))
    wait_until(lambda: not checking.busy, soil.poll)
    assert checking.cross_validation.outcome.scores["count"] == 60
    assert (checking.ranking, soil.message) == (None, "")
