"""Doing once, when the server starts, what would otherwise delay the first visitor's first run."""

import sys
import threading
from contextlib import suppress
from functools import cache

import numpy as np

from fgp_explorer.errors import InputError
from fgp_explorer.samplers.diagnostics import diagnose
from fgp_explorer.ui.hosting import COMMONS, new_workers
from fgp_explorer.ui.patches.bundles import remember_bundles
from fgp_explorer.ui.patches.message_queue import send_every_message
from fgp_explorer.ui.patches.parameters import copy_parameters_directly
from fgp_explorer.ui.patches.property_defaults import remember_defaults
from fgp_explorer.ui.patches.references import search_only_set_values
from fgp_explorer.ui.patches.validation import remember_checks
from fgp_explorer.ui.plots import shading
from fgp_explorer.ui.plots.lab_pages import lab_pages
from fgp_explorer.ui.store.common_work import CommonWork
from fgp_explorer.ui.store.fitting import is_quick
from fgp_explorer.ui.store.state import opening_settings

_opening: list[object] = []  # held here, so that it stays in the commons while there is no visitor


@cache
def warm_up() -> None:
    # The page's thread waits this long for the interpreter each time that it meets a sampler: 5 ms by default.
    sys.setswitchinterval(0.001)
    save_time()
    send_every_message()
    diagnose(np.random.default_rng(0).standard_normal((2, 20)))
    shading.warm_up()


def save_time() -> None:
    """These patches change nothing that a browser is sent."""
    remember_defaults()
    remember_checks()
    search_only_set_values()
    copy_parameters_directly()
    remember_bundles()


def prepare_opening() -> None:
    """All that the bare address shows, and its fit's first steps. A visitor who comes early joins in the work."""
    threading.Thread(target=_work_out_opening, name="opening", daemon=True).start()


def _work_out_opening() -> None:
    workers, (simulation, settings) = new_workers(), opening_settings()
    common = CommonWork(COMMONS, workers)
    with suppress(InputError):  # each visitor meets the same fault, and is told
        dataset = common.simulated(simulation)()
        plan = common.plan(dataset.observations, settings)()
        pictures = common.pictures(plan)()
        _opening[:] = dataset, plan, pictures, (sweep := common.sweep(pictures.lab))
        _opening.append(common.of(lab_pages, pictures)())
        if is_quick(plan):
            _opening.append(common.begun(plan, settings)())
        _opening.extend(sweep.go_on(workers))
