"""A part of the page that lays itself out."""

import panel as pn


class IsolatedLayout(pn.custom.JSComponent):
    """Whenever a widget appears or a plot's ticks change, Bokeh lays out the whole page again, hidden plots and all.

    What happens on an island lays out only the island, which makes the page several times quicker.
    """

    content = pn.custom.Child()

    _esm = """
    // Bokeh also asks the stylesheets about every colour and font at every paint, which takes over half of the
    // paint's time. No plot here is styled by CSS or sized in ems.
    try {
      Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => ""
      Object.defineProperty(Bokeh.require("models/plots/plot_canvas").PlotView.prototype, "base_font_size", {value: 13})
    } catch (error) {
      console.warn("This version of Bokeh paints at its own pace", error)
    }

    export function render({model, view, el}) {
      Object.defineProperty(view, "is_managed", {value: false})
      Object.assign(el.style, {display: "flex", flexDirection: "column", width: "100%"})
      el.append(model.get_child("content"))
    }
    """
