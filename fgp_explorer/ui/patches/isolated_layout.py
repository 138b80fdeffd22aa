"""A part of the page that lays itself out."""

import panel as pn


class IsolatedLayout(pn.custom.JSComponent):
    """Whenever a widget appears or a plot's ticks change, Bokeh lays out the whole page again, hidden plots and all.

    A change inside this lays out only its content, which makes the page several times quicker.
    """

    content = pn.custom.Child()

    _esm = """
    export function render({model, view, el}) {
      Object.defineProperty(view, "is_managed", {value: false})
      Object.assign(el.style, {display: "flex", flexDirection: "column", width: "100%"})
      el.append(model.get_child("content"))
    }
    """
