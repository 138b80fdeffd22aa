"""Waiting for background work, as the page's timer would."""

import time


def wait_until(condition, step=lambda: None):
    deadline = time.monotonic() + 120
    while True:
        step()
        if condition():
            return
        assert time.monotonic() < deadline, "the background work did not get there"
        time.sleep(0.01)


def settle(store):
    """Until the data are loaded, the lab is drawn or has failed, and no fit is running."""
    wait_until(lambda: not store.loading and not store.fitting and (store.pictures or store.lab_error), store.poll)
