"""The real server, on a free loopback port. For each line on standard input, it prints what it still holds.

With --quick it waits less for a visitor who has left, spends less on timing the thresholds, begins only small fits
ahead, and draws coarser maps.
"""

import gc
import json
import sys
import threading
import weakref
from collections import Counter

from fgp_explorer.inference.fitting import Fit
from fgp_explorer.results.maps import surface_view
from fgp_explorer.teaching.lab import truncation_lab
from fgp_explorer.ui.page import Explorer
from fgp_explorer.ui.patches import sessions
from fgp_explorer.ui.plots.maps import Map
from fgp_explorer.ui.server import serve
from fgp_explorer.ui.store import Store, fitting
from fgp_explorer.ui.tabs.tab import Tab

references = []


def count_instances(kind):
    build = kind.__init__

    def counted(self, *args, **options):
        references.append((kind.__name__, weakref.ref(self)))
        build(self, *args, **options)

    kind.__init__ = counted


def answer():
    for _ in sys.stdin:
        gc.collect()
        alive = [name for name, reference in references if reference() is not None]
        workers = [f"{thread.name} thread" for thread in threading.enumerate() if thread.name in ("fit", "runner")]
        print(json.dumps(Counter(alive + workers)), flush=True)


if __name__ == "__main__":
    if "--quick" in sys.argv:
        sessions.CLOSED_MILLISECONDS = 200
        truncation_lab.SECONDS_EACH, truncation_lab.FEWEST_STEPS = 0, 2
        truncation_lab.AFFORDABLE_FREQUENCIES = 0
        fitting.BEGUN_AHEAD_UP_TO = 400
        surface_view.MOST_SITES[2] = 80**2
    for kind in (Explorer, Store, Tab, Map, Fit):
        count_instances(kind)
    threading.Thread(target=answer, daemon=True).start()
    serve(port=0, show=False)
