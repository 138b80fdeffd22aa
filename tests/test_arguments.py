"""Every public argument and setting, at its bounds, beyond them and of the wrong type."""

import inspect
from decimal import Decimal
from functools import cache

import numpy as np
import param
import pytest

import fgp_explorer as fgp
from fgp_explorer import InputError
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.evaluation.comparison.settings import CompareSettings
from fgp_explorer.evaluation.validation_settings import ValidationSettings
from fgp_explorer.evaluation.variogram import VariogramSettings
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.settings import FitSettings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"method": "mode", "kernel": "se", "chains": 1, "draws": 4}
NO_USE = [object(), len, [[1], [1, 2]], {"a": 1}, 1j, np.ones((2, 2, 2))]
NO_NUMBER = [*NO_USE, True, "3", [3], np.array([3]), np.array([3, 4]), Decimal(3), np.nan, np.inf, -np.inf, 10**400]
NO_PATH = [*NO_USE, 3, b"out.csv", "", ".", "a\0.csv", "a" * 5000 + ".csv", "~no-such-user/a.csv", "absent/a.csv"]


@cache
def data():
    return fgp.simulate(points=30, extent=20)


@cache
def run():
    return fgp.fit(data(), **QUICK | {"draws": 20})


def simulate(**settings):
    """With the first preset that the setting applies to."""
    preset = next((key for key, own in PRESETS.items() if settings.keys() <= set(own.applies)), "paper")
    return fgp.simulate(**{"preset": preset, "points": 30} | settings)


CALLS = {
    ReadSettings: lambda **given: fgp.read("table.csv", **given),
    SimulationSettings: simulate,
    FitSettings: lambda **given: fgp.fit(data(), **QUICK | given),
    PredictSettings: lambda **given: run().predict(**given),
    ValidationSettings: lambda **given: fgp.cross_validate(data(), kernel="se", draws=4, **given),
    CompareSettings: lambda **given: fgp.compare(data(), **{"kernel": "se", "methods": "dense-ml"} | given),
    VariogramSettings: lambda **given: fgp.variogram(run(), **given),
}
SETTINGS = [(group, name) for group in CALLS for name in group.names()]
NUMBERS = [(group, name) for group, name in SETTINGS if isinstance(group.param[name], param.Number)]


def label(value):
    return getattr(value, "__name__", None)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data().to_dataframe().to_csv("table.csv", index=False)


def assert_refuses(call, values, naming=""):
    accepted = []
    for value in values:
        try:
            call(value)
            accepted.append(value)
        except InputError as error:
            assert naming in str(error), value
    assert not accepted


def forbidden(setting):
    if isinstance(setting, param.Number):
        (low, high), whole = setting.bounds, isinstance(setting, param.Integer)
        step = 1 if whole else 1e-9
        beyond = [low - step * setting.inclusive_bounds[0], *([] if high is None else [high + step])]
        return [*NO_NUMBER, *beyond, *[low + 0.5] * whole, *[None] * (not setting.allow_None)]
    return [*NO_USE, "no such thing", *[-1, 2.5] * isinstance(setting, param.Selector | param.Boolean)]


# Any text is a code for a missing value, and a table has no sheets or layers to choose among.
@pytest.mark.parametrize(
    ("group", "name"),
    [pair for pair in SETTINGS if pair[0] is not ReadSettings or pair[1] not in ("missing", "sheet", "layer")],
    ids=label,
)
def test_a_setting_refuses_what_is_beyond_its_bounds_or_of_the_wrong_type(group, name):
    naming = name if (group, name) in NUMBERS else ""
    assert_refuses(lambda value: CALLS[group](**{name: value}), forbidden(group.param[name]), naming)


def test_a_sheet_and_a_layer_must_be_in_the_file_and_any_code_for_a_missing_value_is_harmless():
    data().to_dataframe().to_excel("table.xlsx", index=False)
    assert_refuses(lambda bad: fgp.read("table.xlsx", sheet=bad), [*NO_USE, "nothing", 0, 2, -1, 1.5, True])
    assert_refuses(lambda bad: fgp.read_example("temperature", layer=bad), [*NO_USE, "time", "time=", "a=1", 3])
    assert {len(fgp.read("table.csv", missing=code)) for code in NO_USE} == {30}


# Counts whose upper bound is minutes of work. They are only checked to be allowed.
LONG_AT_MOST = {(SimulationSettings, "points"), (FitSettings, "draws"), (PredictSettings, "draws")}


def figures(result):
    match type(result).__name__:
        case "Observations":
            return result.values
        case "Run" | "Comparison":
            return result.predict(data().sites)[["mean", "sd"]].to_numpy()
        case "CrossValidation":
            return result.to_dataframe().to_numpy()
        case "Variogram":
            return np.concatenate([result.distance, result.empirical, result.fitted])
    return result["mean"].to_numpy()[~np.isnan(result["sd"].to_numpy())]


@pytest.mark.parametrize(("group", "name"), NUMBERS, ids=label)
def test_a_setting_at_its_bounds_gives_finite_numbers_or_a_message(group, name):
    setting = group.param[name]
    low, high = setting.bounds
    lowest = [low] if setting.inclusive_bounds[0] else [5e-324, 1e-300, 1e-9]
    for value in (*lowest, *([1e9, 1e300] if high is None else [high])):
        assert getattr(group.from_dict({name: value}), name) == value
        if value == high and (group, name) in LONG_AT_MOST:
            continue
        try:
            found = figures(CALLS[group](**{name: value}))
        except InputError:
            continue
        assert found.size and np.isfinite(found).all(), value


@pytest.mark.parametrize("spacing", [5e-324, 1e-300, 1e-9, 1e9, 1e300])
def test_snapping_refuses_an_absurd_spacing(spacing):
    with pytest.raises(InputError, match="spacing"):
        fgp.fit(data(), **QUICK, misaligned=True, spacing=spacing)


def test_a_spacing_wider_than_the_data_gives_no_silent_map():
    assert "dropped-detail" in fgp.fit(data(), **QUICK, spacing=1e9).summary()["warning_codes"]


def test_numpys_numbers_are_numbers():
    found = fgp.variogram(run(), np.int16(3), np.float32(8), np.int64(0))
    np.testing.assert_array_equal(found.empirical, fgp.variogram(run(), 3, 8.0, 0).empirical)


def test_one_bin_holds_every_pair():
    found, values = fgp.variogram(run(), bins=1, max_distance=1e300), data().values
    assert found.pairs.tolist() == [30 * 29 // 2] and found.empirical[0] == pytest.approx(values.var(ddof=1))


NO_DATA = [object(), len, {"a": 1}, 1j, 3, None, [], "absent.csv", *NO_PATH[-6:]]
NO_SITES = [*NO_USE, None, 3, "x", [1.0, 2.0], [[1.0]], [[1, 2, 3]], [[np.nan, 1]]]
NO_ADDRESS = [*NO_USE, 3, True, ""]
ON_DATA = {
    "fit": lambda data, **given: fgp.fit(data, **QUICK, **given),
    "cross_validate": fgp.cross_validate,
    "rank_kernels": fgp.rank_kernels,
    "compare": fgp.compare,
}
ARGUMENTS = {
    "read.data": (fgp.read, NO_DATA),
    "read.values": (lambda bad: fgp.read(data().sites, bad), [*NO_USE, 3, "z", [], [1.0, 2.0]]),
    "read_example.name": (fgp.read_example, [*NO_USE, None, 3, "", "nothing"]),
    "simulate.preset": (fgp.simulate, [*NO_USE, None, 3]),
    "simulate.seed": (lambda bad: fgp.simulate(seed=bad), [*NO_NUMBER, None, -1]),
    "exact_covariance.preset": (fgp.exact_covariance, [*NO_USE, None, 3]),
    "exact_covariance.seed": (lambda bad: fgp.exact_covariance(seed=bad), [*NO_NUMBER, None, -1]),
    "covariance.first": (lambda bad: fgp.exact_covariance()(bad, data().sites), NO_SITES),
    "covariance.second": (lambda bad: fgp.exact_covariance()(data().sites, bad), NO_SITES),
    "fit.checkpoint": (lambda bad: fgp.fit(data(), checkpoint=bad), NO_PATH),
    "fit.time_limit": (lambda bad: fgp.fit(data(), time_limit=bad), [0, -1, float("nan"), "soon", [1]]),
    "load_run.path": (fgp.load_run, [*NO_PATH, None, "table.csv"]),
    "load_run.name": (lambda bad: fgp.load_run("table.csv", name=bad), NO_USE),
    "export.run": (lambda bad: fgp.export(bad, "out.csv"), [*NO_USE, None, "run.nc"]),
    "export.path": (lambda bad: fgp.export(run(), bad), [*NO_PATH, None, "out.doc"]),
    "export.at": (lambda bad: fgp.export(run(), "out.csv", bad), [*NO_USE, 3, []]),
    "variogram.run": (fgp.variogram, [*NO_USE, None, "run.nc"]),
    "cross_validate.folds": (
        lambda bad: fgp.cross_validate(data(), folds=bad),
        [[0, 1], [-1] * 30, [0] * 30, [0, 1, -2] * 10, [0.0, 1.0] * 15, ["a", "b"] * 15, [[0, 1]] * 15],
    ),
    "rank_kernels.kernels": (lambda bad: fgp.rank_kernels(data(), kernels=bad), [*NO_USE, None, 3, "", [], ["se", 3]]),
    "compare.table": (lambda bad: fgp.compare(table=bad), [*NO_USE, None, 0, 3, True, np.array([1, 2])]),
    "register.extension": (fgp.register, [*NO_USE, None, "se", int, fgp.Kernel, fgp.Likelihood, fgp.Sampler]),
    "Run.predict.at": (lambda bad: run().predict(bad), [*NO_USE, 3, [], *NO_PATH[-6:]]),
    "Run.predict.polygon": (lambda bad: run().predict(polygon=bad), NO_PATH),
    "Run.save.path": (lambda bad: run().save(bad), [*NO_PATH, None]),
    "Observations.subset.rows": (lambda bad: data().subset(bad), [*NO_USE, None, 3, [30], [0.5], [True], [[0, 1]]]),
}
for function, call in ON_DATA.items():
    ARGUMENTS |= {
        f"{function}.data": (call, NO_DATA),
        f"{function}.values": (lambda bad, call=call: call(data().sites, values=bad), [*NO_USE, 3, "z", [1.0, 2.0]]),
        f"{function}.progress": (lambda bad, call=call: call(data(), progress=bad), ["no", [], np.ones(2), {"a": 1}]),
        f"{function}.scheduler": (lambda bad, call=call: call(data(), scheduler=bad), NO_ADDRESS),
    }


@pytest.mark.parametrize("argument", ARGUMENTS)
def test_an_argument_refuses_what_it_cannot_use(argument, tmp_path):
    assert_refuses(*ARGUMENTS[argument])
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_every_argument_of_every_public_function_is_tried():
    functions = {name: item for name in fgp.__all__ if inspect.isfunction(item := getattr(fgp, name))}
    named = {
        f"{name}.{argument.name}"
        for name, function in functions.items()
        for argument in inspect.signature(function).parameters.values()
        if argument.kind is not argument.VAR_KEYWORD
    }
    assert len(named) > 30
    assert named - ARGUMENTS.keys() == {f"variogram.{name}" for name in VariogramSettings.names()}
