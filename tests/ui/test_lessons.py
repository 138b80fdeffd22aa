"""The Lessons tab without a browser: its files, its links, and the truth of what its texts claim."""

import re
from pathlib import Path

import numpy as np
import param
import pytest
from ui.waiting import settle, wait_until

from fgp_explorer.caps import Caps
from fgp_explorer.teaching.demos import (
    counts,
    fourier_pair,
    kriging,
    learned_spectrum,
    local_range,
    many_spectra,
    scaling,
    thrown_away,
    torus,
    wave_sum,
)
from fgp_explorer.ui.lessons.lesson import read_lessons
from fgp_explorer.ui.lessons.pictures import PICTURES
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.lessons import LessonsTab
from fgp_explorer.ui.widgets.screen import Room

ROOM = Room(1014, 696)
LESSONS, FAULTS = read_lessons()
HEAD = '+++\ntitle = "Mine"\npicture = "waves"\n'


@pytest.fixture
def tab():
    store = Store()
    yield LessonsTab(store)
    store.close()


def opened(tab, key, **values):
    tab.store.lesson, tab.store.lesson_settings = key, values
    tab.update(ROOM)
    return tab.picture


def scene(key, words):
    """The settings behind the button with these words."""
    return LESSONS[key].scenes[int(re.search(rf'data-scene="(\d+)"[^>]*>{re.escape(words)}<', LESSONS[key].html)[1])]


def test_there_are_eleven_lessons_each_with_a_formula_and_a_folded_answer():
    assert FAULTS == []
    assert list(LESSONS) == [
        *["waves", "spectrum", "kriging", "torus", "truncation", "gibbs", "sticks", "local", "learning", "counts"],
        "scaling",
    ]
    for lesson in LESSONS.values():
        assert re.search(r"\\\[.*\\\].*Predict, then try.*<details><summary>Answer", lesson.html, re.DOTALL)
        assert "$" not in lesson.html


def test_the_manuals_example_is_a_lesson(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/teaching.md").read_text(encoding="utf-8")
    (tmp_path / "35-rough.md").write_text(re.search(r"```markdown\n(.*?)```", manual, re.DOTALL)[1], encoding="utf-8")
    lessons, faults = read_lessons(tmp_path)
    assert (faults, list(lessons)) == ([], ["rough"])
    assert lessons["rough"].start.kernel == "matern12"
    assert [(own.kernel, own.range) for own in lessons["rough"].scenes] == [("se", 10), ("matern12", 20)]


def test_the_manuals_example_is_a_picture(tab, tmp_path, monkeypatch):
    manual, names = (Path(__file__).parents[2] / "docs/teaching.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    monkeypatch.setitem(PICTURES, "decay", names["Decay"])
    (tmp_path / "decay.md").write_text('+++\ntitle = "Decay"\npicture = "decay"\n+++\nWords.')
    tab.lessons |= read_lessons(tmp_path)[0]
    line = opened(tab, "decay", range=8).curve.renderer.data_source.data
    assert line["y"] == pytest.approx(np.exp(-((line["x"] / 8) ** 2) / 2), abs=1e-6)
    tab.carry()
    settle(tab.store)
    assert tab.store.dataset.observations.truth.comparable_with(tab.store.settings)["range"] == 8


def test_formulas_keep_their_backslashes_and_markup_stays_text(tmp_path):
    (tmp_path / "mine.md").write_text(HEAD + "+++\n$a\\,b_1 < c_1$ <script>x</script>\n")
    html = read_lessons(tmp_path)[0]["mine"].html
    assert r"\(a\,b_1 \lt  c_1\)" in html
    assert "<script>" not in html


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("No head.", "Begin it with a title"),
        ('+++\ntitle = "Mine"\npicture = "dragon"\n+++\n', "no picture called 'dragon'"),
        (HEAD + "[start]\nrange = 99\n+++\n", "range cannot be 99"),
        (HEAD + "+++\n[Try](?rnage=3)", "no setting called 'rnage'"),
        ("+++\ntitle = Mine\n+++\n", "Invalid value"),
    ],
)
def test_a_faulty_file_is_named_and_the_others_stay(tmp_path, text, cause):
    (tmp_path / "1-bad.md").write_text(text)
    (tmp_path / "2-good.md").write_text(HEAD + "+++\nWords.")
    lessons, [fault] = read_lessons(tmp_path)
    assert list(lessons) == ["good"]
    assert "1-bad.md" in fault
    assert cause in fault


def test_the_store_and_the_controls_mirror_each_other(tab):
    picture = opened(tab, "torus", margin=9, kernel="matern32")
    assert (picture.settings.margin, picture.settings.kernel) == (9, "matern32")
    picture.change(margin=0, range=3.0)
    assert tab.store.lesson_settings == {"kernel": "matern32", "range": 3.0}
    tab.open("waves")
    assert (tab.store.lesson, tab.store.lesson_settings) == ("waves", {})
    tab.open("torus")
    assert (tab.store.lesson_settings, tab.store.message) == ({"kernel": "matern32", "range": 3.0}, "")


@pytest.mark.parametrize(
    "points", [[[1, 99]], [1, 2], [[1, 2], [3]], "many", 5, [[1, 1]] * 31, [[1, float("nan")]], {}]
)
def test_a_bad_value_is_named_and_the_rest_apply(tab, points):
    settings = opened(tab, "kriging", points=points, colour="red", range=9).settings
    assert (settings.range, settings.points) == (9, LESSONS["kriging"].start.points)
    assert "points cannot be" in tab.store.message
    assert "'colour'" in tab.store.message
    assert tab.store.lesson_settings == {"range": 9}


def test_an_unknown_lesson_is_named(tab):
    assert opened(tab, "dragons", wave=5).settings.wave == 5
    assert "no lesson called 'dragons'" in tab.store.message
    assert tab.store.lesson == "waves"


@pytest.mark.parametrize("key", LESSONS)
def test_every_control_can_go_to_its_ends_and_into_the_explorer(tab, key):
    lesson = LESSONS[key]
    views = getattr(getattr(lesson.start.param, "view", None), "objects", [None])
    for view in [view for view in views if view != "mixing"]:
        for name in set(lesson.start.names()) - {"view"}:
            own = lesson.start.param[name]
            ends = own.objects if isinstance(own, param.Selector) else getattr(own, "bounds", [[]])
            for value in (ends[0], ends[-1]) if not isinstance(own, param.Boolean) else (False, True):
                picture = opened(tab, key, **{name: value}, **({"view": view} if view else {}))
                assert getattr(picture.settings, name) == value
                assert not re.search(r"\b(nan|inf)\b", picture.show())
                picture.settings.in_explorer()
    assert tab.store.message == ""


@pytest.mark.parametrize(
    ("key", "values", "simulated", "fitted"),
    [
        ("waves", {"range": 3, "seed": 8}, {"range": 3, "seed": 8}, {"algebra": "spectral"}),
        ("spectrum", {"drawn": [0, 0, 0, 0, 0.5]}, {"spectrum": "0,0,0,0,0.5", "variance": 0.5}, {"kernel": "learned"}),
        ("kriging", {"noise": 0.1, "kernel": "matern32"}, {"noise": 0.1}, {"kernel": "matern32"}),
        ("torus", {"margin": 3}, {"range": 8}, {"margin": 3}),
        ("torus", {"view": "aliasing"}, {"range": 1.5}, {"spacing": 5}),
        ("truncation", {"threshold": 30}, {"kernel": "matern32"}, {"threshold": 30}),
        ("gibbs", {"noise": 0.01}, {"noise": 0.01}, {"method": "gibbs"}),
        ("sticks", {"model": "mixture"}, {"preset": "painted"}, {"model": "mixture"}),
        ("local", {"contrast": 4}, {"short_range": 1.75, "long_range": 6.99}, {"model": "blend"}),
        ("learning", {"seed": 4}, {"preset": "drawn-1d", "seed": 4}, {"kernel": "learned"}),
        ("scaling", {"largest": 1000}, {"points": 1000}, {"algebra": "spectral"}),
    ],
)
def test_a_lessons_state_reaches_the_explorer(tab, key, values, simulated, fitted):
    opened(tab, key, **values)
    tab.store.tab = "Lessons"
    tab.carry()
    settle(store := tab.store)
    assert (store.message, store.lab_error) == ("", "")
    assert store.tab != "Lessons"
    assert simulated.items() <= store.dataset.simulation.to_dict().items()
    assert fitted.items() <= store.settings.to_dict().items()


def test_the_timing_respects_a_visitors_caps(tab, monkeypatch):
    monkeypatch.setattr(tab.store.workers, "caps", Caps(visitor_memory=0.25))
    opened(tab, "scaling").controls()[0][0].run()
    wait_until(lambda: tab.store.message, tab.store.poll)
    assert "32,000 observations" in tab.store.message


def test_half_the_range_takes_twice_the_waves():
    for words in ("waves 0 to 8", "waves 0 to 16"):
        enough = scene("waves", words)
        assert wave_sum.add_waves(enough).share > 0.99 > wave_sum.add_waves(enough.replace(wave=enough.wave - 1)).share
    assert wave_sum.add_waves(scene("waves", "rough field")).share < 0.9


def test_a_hump_at_ten_cycles_swings_and_fades():
    pair = fourier_pair.pair_of(scene("spectrum", "It swings"))
    at_0, at_5, at_10, at_20 = np.interp([0, 5, 10, 20], fourier_pair.LAGS, pair.covariance)
    assert pair.bars.argmax() == 10
    assert at_0 > -at_5 > at_10 > at_20 > 0


def test_moving_a_value_leaves_the_band_as_wide():
    before, after = kriging.krige(LESSONS["kriging"].start), kriging.krige(scene("kriging", "No"))
    np.testing.assert_allclose(after.sd, before.sd, atol=1e-9)
    assert np.abs(after.mean - before.mean).max() > 3


def test_the_margins_that_the_torus_lesson_quotes():
    def ends(settings):
        return torus.wrap_round(settings).correlation[-1]

    for words in ("a margin of 12", "a margin of 27"):
        enough = scene("torus", words)
        assert ends(enough) < 0.01 < ends(enough.replace(margin=enough.margin - 1))
    assert round(ends(scene("torus", "No")), 2) == 0.18
    assert torus.wrap_round(scene("torus", "With no margin")).error > 1
    assert torus.wrap_round(scene("torus", "Mend it")).error < 1e-3
    held = [torus.aliasing(scene("torus", words)) for words in ("A faster one", "finer cells", "fold the power back")]
    assert [round(own.held_covariance[0], 2) for own in held] == [0.65, 1, 1]


def test_the_shares_that_the_truncation_lesson_quotes():
    def cuts(words):
        settings = scene("truncation", words)
        return [thrown_away.cut(kernel, settings) for kernel in ("se", settings.kernel)]

    smooth, rough = cuts("the same threshold")
    assert rough.error > smooth.error
    assert [round(100 * cut.frequency_share) for cut in (smooth, rough, *cuts("9 % and 100 %"))] == [6, 23, 9, 100]
    assert cuts("roughest kernel")[1].frequency_share == 1


def test_two_splits_of_the_noise_are_as_likely(tab):
    def likelihood(settings):
        return opened(tab, "gibbs", **settings.to_dict()).show().split()[-1]

    first, second = scene("gibbs", "Try both"), scene("gibbs", "the likelihood is the same")
    assert [(own.lattice_noise, own.own_noise) for own in (first, second)] == [(0.06, 0.04), (0.09, 0.01)]
    assert likelihood(first) == likelihood(second) != likelihood(second.replace(own_noise=0.04))


def test_independent_components_halve_the_variance_at_the_break():
    shared, apart = (many_spectra.combine(scene("sticks", own)) for own in ("the blend", "It falls from 0.89 to 0.50"))
    at = many_spectra.PLACES == 35
    assert shared.variance[at] == pytest.approx(0.5 + 0.5 * np.sqrt(2 * 1 * 3 / (1 + 3**2)))
    assert (shared.variance[at].round(2), apart.variance[at].round(2)) == (0.89, 0.5)
    assert many_spectra.combine(scene("sticks", "leave nothing for 2")).weights[1].max() < 0.01


def test_the_growth_that_the_scaling_lesson_quotes():
    def growth(method, cubic_seconds):
        return scaling.Timing(method, 4000, 1.0, np.empty(0), cubic_seconds).extrapolated(np.array(1e6))

    assert (round(growth("fgp", 0), -2), round(growth("dense", 1), -6), growth("dense", 0)) == (400, 16e6, 250**2)


def test_what_the_local_range_lesson_claims():
    def fits(settings):
        return [local_range.fit(local_range.made_up(settings)[0], freedom) for freedom in (0, settings.freedom)]

    start, east = scene("local", "learned"), local_range.PLACES > 60
    one, local = fits(start)
    truth, true_ranges = local_range.made_up(start)[1], np.log(start.true_ranges(local_range.PLACES))
    assert (np.abs(local.log_range - true_ranges) < 2 * local.log_range_sd).all()
    assert np.std((local.mean - truth)[east]) < 0.7 * np.std((one.mean - truth)[east])
    assert local.sd[east].mean() < 0.6 * one.sd[east].mean() and local.peak.evidence > one.peak.evidence + 3
    assert fits(scene("local", "more noise"))[1].log_range_sd.mean() > 1.5 * local.log_range_sd.mean()
    one, local = fits(scene("local", "It finds hills that are not there"))
    assert np.ptp(local.log_range) > np.log(2) and int(one.peak.evidence - local.peak.evidence) == 7


def test_what_the_learning_lesson_claims():
    def fits(settings):
        return [learned_spectrum.fit(learned_spectrum.made_up(settings), freedom) for freedom in (0, settings.freedom)]

    start = scene("learning", "The learned spectrum")
    plain, learned = fits(start)
    assert abs(learned_spectrum.CYCLES[learned.power.argmax()] - 14) < 1 and learned.error < 0.6 * plain.error
    plain, learned = fits(scene("learning", "no hump"))
    assert learned.peak.evidence < plain.peak.evidence
    few, many = (
        learned_spectrum.periodogram(learned_spectrum.made_up(own))[1] for own in (start, scene("learning", "No"))
    )
    hump = np.interp([13, 14, 15], learned_spectrum.CYCLES, start.true_power() / learned_spectrum.STEP)
    assert few[12:15] / hump == pytest.approx(2, abs=0.6) and many[12:15] == pytest.approx(few[12:15], rel=0.25)
    assert many[29:].mean() < 0.6 * few[29:].mean()


def test_what_the_counts_lesson_claims():
    def fitted(words):
        seen, truth = counts.made_up(settings := scene("counts", words))
        return seen.line, truth, counts.fit(seen, settings.range)

    _, truth, fit = fitted("small ones")
    assert round(np.exp(np.mean(fit.shortcut - truth))) == 6 and abs(np.mean(fit.field[0] - truth)) < 0.4
    line, truth, fit = fitted("large counts")
    assert np.abs(fit.shortcut - fit.field[0]).max() < 0.05
    assert fit.stand_ins[1] == pytest.approx(line.values**-0.5, rel=0.2)
    line, _, fit = fitted("A little below its neighbours, with a wide error")
    (value, error), zero = fit.stand_ins[:, line.places == 59][:, 0], line.places == 59
    assert line.values[zero] == 0 and error > 0.9 and -1.5 < value - fit.cavities[0, zero][0] < 0


def test_lessons_run_on_the_pages_data_and_carry_their_model_to_them(tab):
    store = tab.store
    store.open_example("sunspots")
    settle(store)
    sunspots, picture = store.dataset, opened(tab, "learning", data="yours")
    assert "SUNACTIVITY" in picture.show() and "clearly worth it" in picture.show()
    assert 308 / learned_spectrum.CYCLES[learned_spectrum.fit(picture.own, 2).power.argmax()] == pytest.approx(
        11, abs=1
    )
    tab.carry()
    assert store.dataset is sunspots and store.settings.kernel == "learned"
    assert "SUNACTIVITY" in opened(tab, "local", data="yours", freedom=2).show()
    opened(tab, "kriging").controls()[-1][0].run()
    assert len(store.lesson_settings["points"]) == 30

    picture = opened(tab, "counts", data="yours", exposure=3)
    assert "not counts" in picture.show() and "These are made up" in picture.show()
    tab.carry()
    settle(store)
    made_up = counts.made_up(picture.settings)[0]
    assert (picture.own.line.values == made_up.line.values).all() and (picture.own.exposures == 3).all()
    assert "50 values of count" in picture.show() and store.message == ""
