// Tells the server the window's size, and applies the theme and the size of type. It follows plot_access.js.

let swaps = {}

// Every colour that Bokeh paints, except those of images and colour bars, passes through this one function.
const colours = Bokeh.require("core/util/color")
const plain = colours.color2css
colours.color2css = (colour, alpha) => {
  const swapped = swaps[colours.color2hexrgb(colour)]
  return swapped ? plain(swapped, (alpha ?? 1) * colours.color2rgba(colour)[3] / 255) : plain(colour, alpha)
}

function applyTheme(model) {
  const root = document.documentElement.style
  swaps = model.dark ? model.dark_colours : {}
  root.colorScheme = model.dark ? "dark" : "light"
  for (const light in model.dark_colours) root.setProperty(`--colour-${light.slice(1)}`, swaps[light] ?? light)
  for (const plot of plotViews()) {
    redrawLegends(plot)
    plot.canvas_view.primary.undo_transform(pen => pen.clearRect(0, 0, pen.canvas.width, pen.canvas.height))
    plot.request_repaint()
  }
}

export function render({model}) {
  let timer
  const tell = () => { model.size = [window.innerWidth, window.innerHeight] }
  const enlarge = () => { document.documentElement.style.fontSize = `${model.font_size}px` }
  window.addEventListener("resize", () => { clearTimeout(timer); timer = setTimeout(tell, 400) })
  model.on("dark", () => applyTheme(model))
  model.on("font_size", enlarge)
  if (model.dark) applyTheme(model)
  enlarge()
  tell()
}
