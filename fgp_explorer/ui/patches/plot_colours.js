// Swaps the colours of every plot without the server's help. It follows plot_access.js.

let swaps = {}

// Every colour that Bokeh paints, except those of images and colour bars, passes through this one function.
const colours = Bokeh.require("core/util/color")
const plain = colours.color2css
colours.color2css = (colour, alpha) => {
  const swapped = swaps[colours.color2hexrgb(colour)]
  return swapped ? plain(swapped, (alpha ?? 1) * colours.color2rgba(colour)[3] / 255) : plain(colour, alpha)
}

function swapPlotColours(wanted) {
  swaps = wanted
  for (const plot of plotViews()) {
    redrawLegends(plot)
    plot.canvas_view.primary.undo_transform(pen => pen.clearRect(0, 0, pen.canvas.width, pen.canvas.height))
    plot.request_repaint()
  }
}

