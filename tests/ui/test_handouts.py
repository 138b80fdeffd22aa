"""A link opens the files that the server hands out, and no others."""

from urllib.parse import parse_qsl, urlencode

import numpy as np
import pytest
from ui.waiting import wait_until

import fgp_explorer
from fgp_explorer.results.notebook.live_page import VIEWS
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.handouts import hand_out, handout_called
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.tabs.order import TABS

TABLE = b"x,y,a,b\n" + b"".join(b"%d,%d,%f,%f\n" % (k % 7, k // 7, np.sin(k), 2 + np.cos(k)) for k in range(49))


@pytest.fixture
def folder(tmp_path):
    (shared := tmp_path / "shared").mkdir()
    (shared / "inner").mkdir()
    for name in ("private.csv", "shared/our wells.csv", "shared/.hidden.csv", "shared/inner/deep.csv"):
        (tmp_path / name).write_bytes(TABLE)
    (shared / "linked.csv").symlink_to(tmp_path / "private.csv")
    assert hand_out([shared]) == ["our wells.csv"]
    yield shared
    hand_out([])


@pytest.fixture
def opened():
    pages = []

    def open_(query):
        pages.append(page := Explorer(dict(parse_qsl(query, keep_blank_values=True))))
        return rested(page)

    yield open_
    for page in pages:
        page.store.close()


def rested(page):
    wait_until(lambda: not (page.store.loading or page.sharing.restoring.busy), page.tick)
    page.tick()
    return page


def test_a_lecturers_link_gives_a_student_the_same_data_and_settings(folder, opened):
    lecturer = opened("tab=data&sim.points=30")
    lecturer.store.open_file("our wells.csv", TABLE)
    rested(lecturer).store.read_again(value="b", coords="x,y")
    rested(lecturer).store.configure(kernel="matern12", seed=5)
    tools = rested(lecturer).sharing.tools
    assert "handout=our+wells.csv" in tools.query and "upload" not in tools.query and not tools.left_out
    student = opened(tools.query)
    assert student.store.dataset.observations.values == pytest.approx(2 + np.cos(np.arange(49)), abs=1e-6)
    assert student.store.settings.to_dict() == lecturer.store.settings.to_dict()
    assert student.sharing.tools.query == tools.query and not student.sharing.notice

    student.store.open_file("our wells.csv", TABLE + b"9,9,1,1\n")  # another file under its name stays private
    assert "handout" not in rested(student).sharing.tools.query and "--handout" in student.sharing.tools.left_out
    assert handout_called("our wells.csv").content == TABLE


def test_no_other_path_opens(folder, opened):
    others = "../private.csv", folder.parent / "private.csv", ".hidden.csv", "inner/deep.csv", "inner", "linked.csv"
    assert [handout_called(str(name)) for name in (*others, "", ".", "\0")] == [None] * 9
    page = opened(urlencode({"tab": "data", "handout": "../private.csv"}))
    assert "hands out no file" in page.sharing.notice and page.store.dataset.simulation


def test_a_run_that_is_added_later_opens_as_it_was_fitted(folder, opened):
    run = fgp_explorer.fit(fgp_explorer.simulate("paper-1d", points=40), kernel="matern32", method="mode")
    run.save(folder / "fitted.nc")
    page = opened("tab=export&handout=fitted.nc")
    assert page.store.result.run.mode == run.mode and not page.store.changes_since(*page.store.fitted)
    assert "handout=fitted.nc" in page.sharing.tools.query


def test_a_missing_or_ambiguous_handout_is_refused(folder):
    with pytest.raises(fgp_explorer.InputError, match="There is no file or folder"):
        hand_out([folder / "absent.csv"])
    with pytest.raises(fgp_explorer.InputError, match="Two handouts"):
        hand_out([folder, folder / "our wells.csv"])


def test_a_notebook_can_ask_for_every_tab():
    assert set(VIEWS) == {tab.title.lower() for tab in TABS}


def test_a_bare_link_to_a_handout_has_todays_defaults(folder, opened):
    assert opened("tab=data&handout=our+wells.csv").store.settings.to_dict() == FitSettings().to_dict()
