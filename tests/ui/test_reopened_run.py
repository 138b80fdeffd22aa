"""The header of a page on which a run file was opened."""

from contextlib import closing
from pathlib import Path

import pytest
from surveys import start_fit, survey
from ui.waiting import settle

from fgp_explorer.ui.header import status
from fgp_explorer.ui.store import Store

RELEASED = Path(__file__).parents[1] / "release/stopped1"


def status_of(path):
    with closing(Store()) as store:
        store.open_run(path.name, path.read_bytes())
        settle(store)
        return status(store)


def test_a_stopped_run_reads_stopped_and_a_finished_one_done(tmp_path):
    fit = start_fit(survey(1).iloc[:20], chains=2, draws=12)
    while fit.record.draws < 7:
        fit.advance(0)
    fit.result().save(tmp_path / "stopped.nc")
    fit.finish().save(tmp_path / "done.nc")
    assert status_of(tmp_path / "stopped.nc") == ("Stopped", "7 draws a chain")
    assert status_of(tmp_path / "done.nc")[0] == "Done"


@pytest.mark.parametrize(("name", "word"), [("short-of-ess", "Stopped"), ("done-at-cap", "Done")])
def test_so_do_those_of_the_first_release(name, word):
    assert status_of(RELEASED / f"{name}.nc")[0] == word
