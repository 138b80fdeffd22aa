"""Every remedy that a message offers is accepted, and cures the trouble. Remedies are read from the messages."""

import json
import re
from functools import partial

import numpy as np
import pytest
from surveys import field_at, places, survey, table_at

import fgp_explorer
from fgp_explorer import InputError
from fgp_explorer.inference import fitting, planning
from fgp_explorer.inference import warnings as fit_warnings
from fgp_explorer.spectral import lattice_choice

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"method": "mode", "kernel": "matern32", "chains": 1, "draws": 4}
NUMBER = r"(\d[\d.]*(?:e[+-]\d+)?)(?<!\.)"
# The wordings that name a new value for a setting.
WORDINGS = {
    "spacing": rf"(?:Use a|\. A) spacing of {NUMBER}",
    "margin": rf"a margin of {NUMBER}",
    "threshold": rf"the threshold to {NUMBER}",
    "block_size": rf"a block_size of {NUMBER}",
    "cell_size": rf"Use a cell size of {NUMBER}",
    "folds": rf", or {NUMBER} folds",
    "memory": rf"Set memory to {NUMBER}",
    "algebra": r"[Ss]et algebra to (\w+)",
    "time_kernel": r"Set time_kernel to (\w+)",
    "trend": r"[Aa] (linear|quadratic) trend",
    "method": r"Use the method (\w+)",
    "model": r"or fit a (\w+) model",
    "scheme": r"the (kfold) scheme",
    "kernel": r"such as (matern\d+)",
}


def offered(message):
    found = {name: match[1] for name, wording in WORDINGS.items() if (match := re.search(wording, message))}
    return {name: json.loads(text) if text[0].isdigit() else text for name, text in found.items()}


def fit(table, **settings):
    return fgp_explorer.fit(table, **QUICK | settings)


def warning_of(run, code):
    return next((warning for warning in run.warnings if warning.code == code), None)


def severity(warning):
    return float(re.search(rf"(?:correlation of |variance of |range \(){NUMBER}", warning)[1])


def refusal_of(call, **settings):
    with pytest.raises(InputError) as refusal:
        call(**settings)
    return str(refusal.value)


def noisy(sites, signal, sd=0.1):
    return table_at(sites, value=signal + sd * np.random.default_rng(0).standard_normal(len(sites)))


LINE = places(1, 60)
SLOPE, BOWL = noisy(LINE, LINE[:, 0] / 10), noisy(LINE, (LINE[:, 0] / 30) ** 2 * 10, 0.01)
ROUGH, MAP = survey(1, noise_sd=0.1), survey(2).iloc[:40]
CELLS = np.indices((10, 8)).reshape(2, -1).T.astype(float)
VOLUME = survey(3).iloc[:40]


@pytest.mark.parametrize(
    ("code", "table", "settings", "names"),
    [
        ("long-range", SLOPE, {"trend": "constant"}, "trend"),
        ("long-range", SLOPE, {"trend": "constant", "algebra": "spectral"}, "trend"),
        ("long-range", BOWL, {"trend": "linear"}, "trend"),
        ("wrap-round", survey(1, ranges=6.0), {"margin": 0}, "margin algebra"),
        ("wrap-round", MAP, {"margin": 0}, "margin algebra"),
        ("wrap-round", SLOPE, {"margin": 30, "trend": "constant"}, "margin algebra trend"),
        ("wrap-round", survey(1, "grid", ranges=6.0), {"margin": 0, "method": "gibbs"}, "margin"),
        ("wrap-round", survey(1, ranges=6.0), {"margin": 0, "misaligned": True}, "margin"),
        ("dropped-detail", ROUGH, {"spacing": 3}, "spacing algebra"),
        ("dropped-detail", ROUGH, {"spacing": 3, "threshold": 0.1}, "spacing algebra"),
        ("dropped-detail", ROUGH, {"spacing": 3, "method": "gibbs"}, "spacing"),
        ("dropped-detail", ROUGH, {"threshold": 1000}, "threshold algebra"),
    ],
    ids=lambda value: str(value) if isinstance(value, str | dict) else "",
)
def test_each_setting_that_a_warning_names_removes_it_or_cuts_it_to_a_third(code, table, settings, names):
    remedies = offered(before := warning_of(fit(table, **settings), code))
    assert remedies.keys() == set(names.split())
    for name, value in remedies.items():
        after = warning_of(fit(table, **settings | {name: value}), code)
        assert after is None or severity(after) < severity(before) / 3, name


def test_a_spacing_far_too_wide_is_brought_down_to_the_data():
    before = warning_of(fit(ROUGH, spacing=1e4), "dropped-detail")
    assert severity(warning_of(fit(ROUGH, spacing=offered(before)["spacing"]), "dropped-detail")) < severity(before) / 3


def test_a_trend_that_is_in_use_is_not_offered():
    wave = noisy(LINE, ((LINE[:, 0] - 545) / 10) ** 3, 1e-3)
    assert not offered(warning_of(fit(wave, trend="quadratic", kernel="matern52"), "long-range"))


def test_dropped_power_goes_with_the_threshold_that_is_named():
    """The waves are kept for a smoother field than the draws then show."""
    plan = planning.plan_fit(fgp_explorer.read(ROUGH), fitting.FitSettings.from_dict(QUICK | {"threshold": 1.0}))
    draws = plan.estimate.theta[None] - [0, 1.5, 0]
    remedies = offered(fit_warnings._wanted_waves(plan, draws))
    assert remedies == {"threshold": 0.01, "algebra": "dense"}
    lower = planning.plan_fit(plan.regression.observations, plan.settings.replace(threshold=remedies["threshold"]))
    assert fit_warnings._wanted_waves(lower, draws) is None


def test_leaving_out_a_stray_site_brings_the_detail_back(monkeypatch):
    monkeypatch.setitem(lattice_choice.FREQUENCY_BUDGET, 2, 1000)
    table = survey(2, noise_sd=0.1)
    table.loc[0, ["x", "y"]] += 1e5
    warning = warning_of(fit(table, algebra="spectral"), "dropped-detail")
    assert "leave them out" in warning
    for mended in (fit(table.iloc[1:], algebra="spectral"), fit(table, **offered(warning))):
        assert not warning_of(mended, "dropped-detail")


def test_a_lasting_pattern_goes_with_each_places_mean():
    table = noisy(CELLS, field_at(CELLS[::8, :1], np.random.default_rng(0)).repeat(8))
    settings = {"time_kernel": "matern12", "algebra": "spectral"}
    warning = warning_of(fit(table, **settings), "lasting-pattern")
    assert "subtract each place's mean" in warning and offered(warning) == {"algebra": "dense"}
    anomalies = table.assign(value=table["value"] - table.groupby("x")["value"].transform("mean"))
    assert not warning_of(fit(anomalies, **settings), "lasting-pattern")
    assert not warning_of(fit(table, **settings | offered(warning)), "lasting-pattern")


def test_a_repaired_interaction_can_be_left_out():
    space, time = np.abs(CELLS[:, None] - CELLS).T
    powers, modes = np.linalg.eigh(10 * np.exp(-((space / 3) ** 2 + (time / 3) ** 2) / 2 - (space * time) ** 2 / 5))
    table = noisy(CELLS, modes @ (np.sqrt(powers.clip(0)) * np.random.default_rng(1).standard_normal(len(CELLS))))
    settings = {"kernel": "se", "time_kernel": "se"}
    assert "a fit without it" in warning_of(fit(table, interaction=True, **settings), "repaired-interaction")
    assert not warning_of(fit(table, **settings), "repaired-interaction")


def test_running_longer_converges():
    run = partial(fgp_explorer.fit, MAP, kernel="matern32", chains=2, ess=100)
    for short in ({"draws": 4}, {"draws": 12}, {"max_draws": 20}):
        assert warning_of(run(**short), "not-converged").endswith("run longer.")
    longer = run(max_draws=5000)
    assert not longer.warnings and not run(draws=longer.summary()["draws"]).warnings


def test_a_comparison_offers_only_what_it_accepts():
    compare = partial(fgp_explorer.compare, ROUGH, kernel="matern32", methods="fgp", method="mode", draws=16)
    remedies = offered(warning_of(compare(spacing=3), "dropped-detail"))
    assert remedies.keys() == {"spacing"} and not warning_of(compare(**remedies), "dropped-detail")


def test_a_comparison_converges_with_more_draws_and_full_bayes_needs_no_sharp_maximum():
    compare = partial(fgp_explorer.compare, kernel="matern32", methods="dense-bayes")
    assert "take more draws" in warning_of(compare(MAP, draws=16), "not-converged")
    assert not compare(MAP, draws=300).warnings
    white = noisy(LINE, 0)
    assert "see full Bayes" in warning_of(compare(white, methods="dense-ml"), "flat-likelihood")
    assert not warning_of(compare(white), "flat-likelihood")


STATIONS = noisy(np.repeat(places(2, 3), 8, axis=0), np.repeat([1, 5, 2], 8))
CLUSTERS = noisy(places(2, 24) / 100 + np.repeat([[0, 0], [50, 50]], 12, axis=0), np.arange(24) % 5)
IN_METRES = noisy(places(2, 30) * [1e5, 0] + np.outer(np.arange(30) % 3, [0, 1]), np.arange(30) % 5)
validate = partial(fgp_explorer.cross_validate, kernel="se", draws=4)


def predict(**settings):
    return fit(MAP, algebra="spectral", kernel="se").predict(**settings)


def variogram(table, **settings):
    return fgp_explorer.variogram(fit(table), **settings)


@pytest.mark.parametrize(
    ("call", "settings", "names", "in_words"),
    [
        (partial(fit, ROUGH), {"spacing": 1e-9}, "spacing", {}),
        (partial(fit, ROUGH), {"margin": 1e12}, "spacing", {"smaller margin": {"margin": 10}}),
        (
            partial(fit, MAP, kernel="se"),
            {"spacing": 1e-3, "threshold": 0},
            "spacing",
            {"higher threshold": {"threshold": 0.01}},
        ),
        (partial(fit, VOLUME, coords="x,y,z", kernel="se"), {"spacing": 1e-8}, "spacing", {}),
        (partial(fit, MAP), {"misaligned": True, "spacing": 100}, "spacing", {}),
        (partial(fit, MAP), {"misaligned": True, "spacing": 1e-9}, "spacing", {}),
        (partial(fit, IN_METRES), {"misaligned": True, "spacing": 1e8, "time_kernel": "se"}, "spacing", {}),
        (partial(fit, MAP), {"memory": 0.01}, "memory", {}),
        (partial(fit, ROUGH), {"time_kernel": "se"}, "time_kernel", {}),
        (partial(fit, ROUGH), {"interaction": True}, "", {"Turn it off.": {"interaction": False}}),
        (partial(fit, MAP.assign(y=1.0)), {"interaction": True}, "", {"Turn it off.": {"interaction": False}}),
        (partial(fit, noisy(CELLS, 0)), {"interaction": True}, "", {"name a time_kernel": {"time_kernel": "se"}}),
        (partial(fit, ROUGH), {"algebra": "dense", "method": "gibbs"}, "algebra", {}),
        (partial(fit, ROUGH), {"algebra": "dense", "misaligned": True}, "algebra", {}),
        (partial(fit, MAP.iloc[:10]), {"holdout": 0.9}, "", {"smaller share": {"holdout": 0.2}}),
        (partial(fit, MAP.iloc[:6]), {"trend": "quadratic"}, "", {"simpler trend": {"trend": "linear"}}),
        (partial(fit, noisy(LINE, LINE[:, 0], 0)), {"trend": "linear"}, "", {"simpler trend": {"trend": "constant"}}),
        (partial(fit, noisy(LINE, 0)), {"transform": "log"}, "", {"no transform": {"transform": "none"}}),
        (partial(fit, MAP.assign(c=1.0)), {"covariates": "c"}, "", {"Leave it out": {"covariates": None}}),
        (
            partial(fit, MAP.assign(c=2 * MAP["x"]), trend="linear"),
            {"covariates": "c"},
            "",
            {"Leave it out": {"covariates": None}},
        ),
        (partial(validate, MAP), {"folds": 41}, "", {"fewer folds": {"folds": 2}}),
        (partial(validate, MAP), {"block_size": 1e4, "folds": 3}, "block_size", {}),
        (partial(validate, CLUSTERS), {"scheme": "blocks", "folds": 3}, "block_size folds", {}),
        (partial(validate, STATIONS), {"scheme": "blocks", "folds": 4}, "scheme folds", {}),
        (partial(validate, MAP), {"scheme": "holdout", "folds": 4}, "", {"Leave it out": {"folds": None}}),
        (predict, {"rule": "likeliest"}, "", {"the weighted rule": {"rule": "weighted"}}),
        (partial(predict, at=MAP), {"draws": 1000}, "", {"holds 4 draws": {"draws": 4}}),
        (predict, {"max_distance": 1e-9}, "", {"Widen it": {"max_distance": 1}}),
        (partial(variogram, MAP), {"max_distance": 1e-9}, "", {"longer": {"max_distance": 9}}),
        (
            partial(variogram, MAP.assign(y=MAP["x"])),
            {"direction": 135},
            "",
            {"leave out the direction": {"direction": None}},
        ),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_each_remedy_of_a_refusal_is_accepted(call, settings, names, in_words):
    message = refusal_of(call, **settings)
    assert offered(message).keys() == set(names.split()) and all(words in message for words in in_words), message
    for change in (*({name: value} for name, value in offered(message).items()), *in_words.values()):
        call(**{name: value for name, value in (settings | change).items() if value is not None})


def test_the_cell_size_that_is_named_is_allowed(monkeypatch):
    monkeypatch.setattr("fgp_explorer.results.maps.map_grid.MOST_CELLS", 2000)
    assert 200 < predict(**offered(refusal_of(predict, cell_size=1e-3)))["mean"].size <= 2000


def test_too_many_rows_for_dense_algebra_can_be_fitted_another_way_and_it_is_not_offered(monkeypatch):
    for module in (planning, fit_warnings):
        monkeypatch.setattr(module, "DENSE_AT_MOST", 50)
    fit(ROUGH, **offered(refusal_of(partial(fit, ROUGH), algebra="dense")))
    assert offered(warning_of(fit(ROUGH, spacing=3), "dropped-detail")).keys() == {"spacing"}


def test_a_method_and_a_model_that_do_not_go_together_name_partners_that_do():
    def plan(**settings):
        return planning.plan_fit(fgp_explorer.read(MAP), fitting.FitSettings.from_dict(QUICK | settings))

    settings = {"model": "blend", "method": "gibbs"}
    remedies = offered(refusal_of(plan, **settings))
    assert remedies.keys() == {"method", "model"}
    assert all(plan(**settings | {name: value}).settings.samplers() for name, value in remedies.items())


@pytest.mark.parametrize(
    ("settings", "words", "change"),
    [
        ({"methods": "dense-ml", "misaligned": True}, "Turn them off", {"misaligned": False}),
        ({"methods": "dense-ml", "memory": 0.1}, "Raise it", {"memory": 1}),
        ({"methods": "dense-ml", "time_limit": 1e-9}, "Raise it", {"time_limit": 60}),
        ({"methods": "dense-bayes", "draws": 100_000, "time_limit": 5}, "fewer draws", {"draws": 16}),
    ],
)
def test_a_method_that_a_comparison_skips_runs_after_the_remedy(settings, words, change):
    compare = partial(fgp_explorer.compare, MAP, kernel="se")
    assert words in refusal_of(compare, **settings)
    assert compare(**settings | change).rows[settings["methods"]].status == "done"


def test_each_remedy_for_equations_that_cannot_be_solved_is_accepted(monkeypatch):
    """Small data do not fail so, hence the failure is staged."""
    with monkeypatch.context() as patch:
        patch.setitem(fitting.ENGINES, "stationary", lambda plan: np.linalg.cholesky([[-1.0]]))
        message = refusal_of(partial(fit, ROUGH), kernel="se")
    assert "a higher threshold" in message and offered(message) == {"kernel": "matern32"}
    for change in (offered(message), {"threshold": 1}):
        assert np.isfinite(list(fit(ROUGH, **{"kernel": "se"} | change).mode.values())).all()
