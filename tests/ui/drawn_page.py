"""Prints what Bokeh would send of some of the page: before the patches that save time, and twice with them."""

import json
import re
import sys
from contextlib import closing

import numpy as np
from bokeh.core.serialization import Serializer
from bokeh.document import Document
from panel.io.resources import Resources
from ui.waiting import settle

from fgp_explorer.data.simulation import SimulationSettings
from fgp_explorer.settings import FitSettings
from fgp_explorer.ui.plots.chains import ChainPlots
from fgp_explorer.ui.store import Store
from fgp_explorer.ui.tabs.spectrum import SpectrumTab
from fgp_explorer.ui.warm_up import save_time
from fgp_explorer.ui.widgets.screen import Room


def drawn(store):
    """With ids and generated names numbered in the order of their first use."""
    room, document = Room(1000, 700), Document()
    (tab := SpectrumTab(store)).update(room)
    (chains := ChainPlots(room, ["range"])).show({"range": np.arange(40.0).reshape(2, 20)}, 5, {}, {})
    roots = [tab.layout.get_root(document), chains.layout]
    text, names = json.dumps(Serializer(deferred=False).encode(roots), default=lambda buffer: buffer.to_base64()), {}
    generated = r"\bp\d{4,}\b|[0-9a-f]{8}-[0-9a-f-]{27}|(?<=\"name\": \")[A-Za-z]+\d{5,}"
    resources = Resources(mode="server")
    return {
        "sent": re.sub(generated, lambda found: str(names.setdefault(found[0], len(names))), text),
        "models": [sorted(type(model).__name__ for model in root.references()) for root in roots],
        "files": [resources.css_files, resources.js_files],
    }


if __name__ == "__main__":
    with closing(Store()) as store:
        store.start_from(SimulationSettings.of(points=60, extent=20.0), FitSettings(kernel="se"))
        settle(store)
        store.measure_costs = lambda: None
        plain = drawn(store)
        save_time()
        json.dump([plain, drawn(store), drawn(store)], sys.stdout)
