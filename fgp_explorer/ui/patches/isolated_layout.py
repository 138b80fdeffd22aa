"""A part of the page that lays itself out."""

import panel as pn


class IsolatedLayout(pn.custom.JSComponent):
    """Whenever a widget appears or a plot's ticks change, Bokeh lays out the whole page again, hidden plots and all.

    A change inside this lays out only its content, and one outside it does so only if its size changes.
    """

    content = pn.custom.Child()

    _esm = """
    export function render({model, view, el}) {
      Object.defineProperty(view, "is_managed", {value: false})
      let ownPasses = 0
      Object.defineProperty(view, "layoutable_views", {get: () => ownPasses ? view.child_views : []})
      for (const pass of ["invalidate_layout", "compute_layout"]) {
        const plain = Object.getPrototypeOf(view)[pass]
        view[pass] = () => {
          ownPasses++
          try { plain.call(view) } finally { ownPasses-- }
        }
      }
      Object.assign(el.style, {display: "flex", flexDirection: "column", width: "100%"})
      el.append(model.get_child("content"))
    }
    """
