"""Links, without a browser. The literal ones are promises: they must mean the same in every later release."""

from urllib.parse import parse_qsl

import numpy as np
import pytest
from ui.waiting import settle, wait_until

import fgp_explorer
from fgp_explorer.data.examples import EXAMPLES
from fgp_explorer.data.simulation import PRESETS, SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.lessons.lesson import read_lessons
from fgp_explorer.ui.links.defaults import OF_EXAMPLES, OF_PRESETS, implied_by
from fgp_explorer.ui.links.query import KEYS, LinkState, read_query, write_query
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.tabs.checks import ChecksTab
from fgp_explorer.ui.tabs.surface import SurfaceTab

CHOSEN = "fit.anisotropy=auto&fit.trend=auto&fit.transform=auto&fit.tails=auto"  # format 1 had other defaults
TABLE = b"x;y;a;b\n" + b"".join(b"%d;%d;%f;%f\n" % (k % 7, k // 7, np.sin(k), 2 + np.cos(k)) for k in range(49))


def pairs(query):
    return dict(parse_qsl(query, keep_blank_values=True))


def read(query):
    return read_query(pairs(query))


@pytest.fixture
def opened():
    pages = []

    def open_(query):
        pages.append(page := Explorer(pairs(query)))
        rest(page)
        return page

    yield open_
    for page in pages:
        page.store.close()


def rest(page):
    wait_until(lambda: not (page.store.loading or page.sharing.restoring.busy), page.tick)
    page.tick()


@pytest.mark.parametrize(
    ("query", "meaning"),
    [
        (
            "v=1",
            {"tab": "spectrum", "sim.preset": "paper", "sim.points": 2500, "sim.range": 5, "sim.variance": 100}
            | {"sim.noise": 1, "sim.seed": 0, "fit.kernel": "se", "fit.threshold": 0.01, "fit.method": "hmc"}
            | {"fit.chains": 4, "fit.ess": 400, "fit.seed": 0, "fit.trend": "constant", "theme": "light"},
        ),
        (
            "v=1&tab=fit&theme=dark&projector=true&sim.seed=7&sim.kernel=matern32&fit.threshold=1e-05&fit.draws=50",
            {"tab": "fit", "theme": "dark", "projector": True, "sim.seed": 7, "fit.kernel": "matern32"}
            | {"fit.threshold": 1e-5, "fit.draws": 50},
        ),
        ("v=1&sim.preset=chirp", {"sim.points": 500, "sim.short_range": 0.8, "fit.model": "blend"}),
        (
            "v=1&sim.preset=painted&sim.range_map=1,2.5,3/8,8,12&fit.model=mixture&weights.mark_x=70&weights.show=range",
            {"sim.range_map": [[1, 2.5, 3], [8, 8, 12]], "fit.model": "mixture", "weights.mark_x": 70},
        ),
        (
            "v=1&example=temperature&fit.kernel=se%2Bmatern12&predict.quantiles=0.1,0.9&predict.hull=true&checks.folds=3",
            {"read.layer": "time=2000-06-01", "fit.kernel": "se+matern12", "fit.trend": "linear"}
            | {"predict.quantiles": "0.1,0.9", "predict.hull": True, "checks.folds": 3},
        ),
        ("v=1&sim.preset=two-regions", {"fit.components": 3}),
        ("v=1&sim.preset=two-regions&fit.components=", {"fit.components": None}),
        ("v=1&example=temperature&read.layer=", {"read.layer": ""}),
        ("v=1&upload=true&read.value=a+%26+b&fit.transform=log", {"read.value": "a & b", "fit.kernel": "auto"}),
        ("v=1&lesson=kriging&compare.knots=100", {"tab": "lessons", "lesson": "kriging", "compare.knots": 100}),
    ],
)
def test_links_of_format_1_keep_their_meaning(query, meaning):
    state, problems = read(query)
    assert problems == []
    assert {key: state.values()[key] for key in meaning} == meaning
    assert write_query(state) == query


def test_a_changed_default_changes_no_link(monkeypatch):
    monkeypatch.setattr(FitSettings.param.chains, "default", 2)
    state, _ = read("v=1")
    assert (FitSettings().chains, state.sections["fit"].chains) == (2, 4)
    today = LinkState({**state.sections, "fit": FitSettings(kernel="se")})
    assert write_query(today) == f"v=1&{CHOSEN}&fit.method=auto&fit.chains=2"


def test_the_format_has_a_default_for_every_setting_preset_and_example():
    assert implied_by({}).keys() == KEYS.keys()
    assert (OF_PRESETS.keys(), OF_EXAMPLES.keys()) == (PRESETS.keys(), EXAMPLES.keys())


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_comes_back(preset):
    simulation = SimulationSettings.of(preset, seed=2**32 - 1, noise=0.1 + 0.2)
    state, problems = read(write_query(LinkState({**read("")[0].sections, "sim": simulation})))
    assert (state.sections["sim"].to_dict(), problems) == (simulation.to_dict(), [])


def test_every_scene_of_every_lesson_comes_back():
    for lesson in read_lessons()[0].values():
        for scene in lesson.scenes:
            state, problems = read(write_query(LinkState(read("")[0].sections, lesson.changes_in(scene))))
            settings, faults = lesson.with_values(state.lesson_settings)
            assert (settings.to_dict(), problems + faults) == (scene.to_dict(), [])


@pytest.mark.parametrize(
    "bad",
    [
        "fit.chains=99",
        "fit.chains=2.5",
        "fit.chains=",
        "fit.threshold=nan",
        "fit.kernel=cubic",
        "fit.interaction=perhaps",
        "fit.memory=1000",
        "fit.name=x",
        "sim.preset=nowhere",
        "sim.points=1000000",
        "sim.columns=12",
        "sim.range_map=1,2/3",
        "sim.range_map=" + "1," * 3000,
        "example=../../data.csv",
        "read.value=depth",
        "predict.polygon=region.geojson",
        "predict.quantiles=2",
        "compare.methods=guess",
        "surface.level=inf",
        "tab=Nine",
        "colour=red",
    ],
    ids=lambda bad: bad[:30],
)
def test_a_bad_value_is_named_and_the_rest_apply(bad):
    state, problems = read(f"sim.seed=3&{bad}&fit.ess=50")
    assert len(problems) == 1 and bad.partition("=")[0] in problems[0]
    assert write_query(state) == "v=1&sim.seed=3&fit.ess=50"


@pytest.mark.parametrize(("version", "words"), [("2", "newer FGP Explorer"), ("one", "Use v=1")])
def test_another_format_is_refused_whole(version, words):
    state, [problem] = read(f"v={version}&sim.seed=3")
    assert words in problem and write_query(state) == "v=1"


def test_problems_are_shown_as_text(opened):
    page = opened("tab=export&sim.points=60&<img>=1&fit.model=<script>")
    assert "&lt;img&gt;" in page.sharing.notice and "<script" not in page.sharing.notice
    assert len(page.store.dataset.observations) == 60


def test_the_same_link_gives_the_same_data_and_draws(opened):
    first = opened("tab=export")
    first.store.simulate(preset="paper-1d", points=60, seed=5, kernel="matern32")
    rest(first)
    first.store.configure(chains=2, draws=8, seed=11, trend="linear")
    first.store.predict_with(exceed="1,2")
    for kind, changes in ((ChecksTab, {"folds": 3}), (SurfaceTab, {"last_panel": "quantile", "probability": 0.2})):
        first.show_tab(kind)
        first.tabs[kind].choose(**changes)
    first.run()

    second = Explorer(pairs(query := first.sharing.tools.query))
    second.run()  # before its data have loaded
    wait_until(lambda: second.store.result and not second.store.fitting, second.tick)
    settle(first.store)
    second.show_tab(ChecksTab)
    second.store.close()
    assert second.tabs[ChecksTab].choices.folds == 3 and second.tabs[SurfaceTab].choices.probability == 0.2
    assert second.sharing.tools.query == query.replace("tab=surface", "tab=checks")
    assert second.store.prediction.exceed == "1,2"
    simulated = fgp_explorer.simulate("paper-1d", points=60, seed=5, kernel="matern32")
    np.testing.assert_array_equal(second.store.dataset.observations.values, simulated.values)
    for name, draws in first.store.result.run.parameters.items():
        np.testing.assert_array_equal(second.store.result.run.parameters[name], draws)


def test_the_bare_address_runs_the_spectral_construction_with_todays_defaults(opened):
    page = opened("")
    assert page.sharing.tools.query == f"v=1&{CHOSEN}&fit.method=auto&fit.algebra=spectral"
    page.store.open_file("own.csv", TABLE)
    rest(page)
    assert page.store.settings.to_dict() == FitSettings().to_dict()
    page.store.simulate(preset="paper")
    rest(page)
    assert page.store.settings.algebra == "spectral"


def test_an_example_takes_the_reading_options_that_work(opened):
    page = opened("tab=export&example=boreholes&read.coords=X&read.value=nothing&fit.kernel=se&predict.hull=true")
    observations, [problem] = page.store.dataset.observations, page.sharing.restoring.problems
    assert (observations.frame.names, observations.value_name) == (("X",), "Thickness")
    assert problem.startswith("read.value") and page.store.message == ""
    assert page.sharing.tools.query == "v=1&tab=export&example=boreholes&read.coords=X&fit.kernel=se&predict.hull=true"


def test_a_file_stays_behind_and_its_settings_wait_for_it(opened):
    first = opened("tab=export")
    first.store.open_file("private.csv", TABLE)
    rest(first)
    first.store.read_again(value="b")
    rest(first)
    first.store.configure(transform="log")
    first.tick()
    query = first.sharing.tools.query
    assert query == "v=1&tab=export&upload=true&read.value=b&" + CHOSEN.replace("transform=auto", "transform=log")
    assert "private.csv" in first.sharing.tools.left_out

    second = opened(query)
    assert "Drop that file" in second.sharing.notice and second.sharing.tools.query == query
    second.store.open_file("copy.csv", TABLE)
    rest(second)
    assert (second.store.dataset.observations.value_name, second.store.settings.transform) == ("b", "log")
    assert (second.sharing.notice, second.sharing.tools.query) == ("", query)
