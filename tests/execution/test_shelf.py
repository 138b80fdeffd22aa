"""The folder of kept runs: private, and bounded in time and size."""

import os
import sys
import time

import pytest
from ui.waiting import wait_until

from fgp_explorer.errors import InputError
from fgp_explorer.execution import shelf as shelves
from fgp_explorer.execution.shelf import Keeping, Shelf


@pytest.fixture
def shelf(tmp_path, monkeypatch):
    monkeypatch.setattr(shelves, "TIDY_EVERY_SECONDS", 0.02)
    shelf = Shelf(Keeping(keep_in=str(tmp_path / "runs"), keep_hours=1, keep_gb=1e-6))
    yield shelf
    shelf.close()


def age(path, minutes):
    os.utime(path, (then := time.time() - 60 * minutes, then))


@pytest.mark.skipif(sys.platform == "win32", reason="It has other permissions.")
def test_it_is_private_and_no_secret_is_a_path(shelf):
    shelf.write("../mine", "data", b"1")
    (slot,) = shelf.folder.iterdir()
    assert [path.stat().st_mode & 0o777 for path in (shelf.folder, slot)] == [0o700] * 2 and "mine" not in slot.name
    assert [shelf.read(secret, "data") for secret in ("../mine", "other", slot.name, "")] == [b"1", None, None, None]
    shelf.folder.chmod(0o777)
    with pytest.raises(InputError, match="others can write"):
        Shelf(Keeping(keep_in=str(shelf.folder)))


def test_an_unused_run_is_deleted_in_time_and_nothing_else_is(shelf):
    (own := shelf.folder / "run-notes").mkdir()
    shelf.write("old", "data", b"1")
    (old,) = set(shelf.folder.iterdir()) - {own}
    age(old, 59)
    assert shelf.read("old", "data") == b"1" and time.time() - old.stat().st_mtime < 60
    shelf.write("new", "data", b"2")
    age(own, 61)
    age(old, 61)
    assert shelf.read("old", "data") is None
    wait_until(lambda: not old.exists())
    assert own.exists() and shelf.read("new", "data") == b"2"


def test_the_longest_unused_make_room_and_no_file_takes_it_all(shelf):
    for number in range(7):
        for slot in shelf.folder.iterdir():
            os.utime(slot, (then := slot.stat().st_mtime - 1, then))
        shelf.write(str(number), "data", bytes(200))
        assert sum(file.stat().st_size for file in shelf.folder.glob("*/*")) <= 1000
    assert [shelf.has(str(number), "data") for number in range(7)] == [False] * 2 + [True] * 5
    with pytest.raises(InputError, match="--keep-gb"):
        shelf.write("large", "data", bytes(201))


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (path := tmp_path / "runs").touch()
    with pytest.raises(InputError, match="--keep-in"):
        Shelf(Keeping(keep_in=str(path)))
