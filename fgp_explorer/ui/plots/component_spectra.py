"""Each component's spectrum, with the waves that it needs and those that the fit keeps for all."""

from typing import Any

import numpy as np

from fgp_explorer.results.maps.window import Window
from fgp_explorer.results.run import Run
from fgp_explorer.spectral.waves import Waves
from fgp_explorer.teaching.lab.component_spectra import ComponentSpectra
from fgp_explorer.ui.plots.figures import card, extent, in_rows, new_figure
from fgp_explorer.ui.plots.lab_pages import FAINTEST, outline
from fgp_explorer.ui.plots.maps import Map, MapGroup
from fgp_explorer.ui.plots.shading import Raster
from fgp_explorer.ui.style import BLUE, CHALK, GREY, ORANGE, POWER
from fgp_explorer.ui.widgets.screen import Room
from fgp_explorer.ui.wording import frequency_label, number


def component_spectrum_plots(room: Room, run: Run, kept: Waves | None) -> Any:
    """A run that was reopened from a file does not know its `kept` waves."""
    spectra, regression = ComponentSpectra.of(run), run.field.regression
    used, (axes, g, held) = spectra.leaders, spectra.plane(kept)
    across = 2 if len(used) in (1, 2, 4) else 3
    part = room.part(1 / across, 0.5 if len(used) > across else 0.75)
    labels = [frequency_label(regression.observations.frame, axis) for axis in regression.axes[:2]]
    top = float(g[used].max())
    faint = min(max(FAINTEST * float(spectra.noises[used].min()), float(g[used].min())), top / 10)
    bounds = Raster.on_nodes(axes, g[0]).bounds
    one_scale = spectra.covariance.time_kernel is None or len(regression.axes) == 3
    group = MapGroup(part, Window((0, 1)[: len(axes)], bounds, (0, 0)), labels, one_scale)
    cut = "".join(f" Cut at ω = 0 along {name}." for name in regression.axis_names[2:])
    cards = []
    for k in used:
        title = f"Component {k + 1}: range {number(spectra.ranges[k], 2)}"
        needed, shown = g[k] >= run.settings.threshold * spectra.noises[k], np.maximum(g[k], faint)
        text = "Orange: its own waves above threshold × noise."
        if len(axes) == 1:
            scales: dict[str, Any] = {"x_range": group.ranges[0], "y_range": extent(faint, 3 * top)}
            plot = new_figure(part, title, labels[0], "power g", y_axis_type="log", **scales)
            if held is not None:
                plot.varea(axes[0], faint, np.where(held, 3 * top, faint), color=GREY, alpha=0.15)
            plot.varea(axes[0], faint, np.where(needed, shown, faint), color=ORANGE, alpha=0.3)
            plot.line(axes[0], np.maximum(g[k], faint / 10), color=BLUE, line_width=2)
            cards.append(card(part, plot, text + " Grey: the one set that the fit keeps for all." * (held is not None)))
            continue
        text += " White: the one set that the fit keeps for all." * (held is not None)
        picture = Map(group, title, POWER, text + cut, logarithmic=True)
        picture.show(Raster.on_nodes(axes, shown))
        picture.scale(faint, top)
        for chosen, colour, width in ((held, CHALK, 3), (needed, "#ff7f2a", 2)):
            if chosen is not None:
                picture.figure.segment(**outline(axes, chosen), line_color=colour, line_width=width, line_cap="square")
        cards.append(picture.card)
    return in_rows(cards, across)
