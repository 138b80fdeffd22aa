// Tells the server the window's size, and applies the theme and the size of type. It follows patches/plot_colours.js.

function applyTheme(model) {
  const root = document.documentElement.style, wanted = model.dark ? model.dark_colours : {}
  root.colorScheme = model.dark ? "dark" : "light"
  for (const light in model.dark_colours) root.setProperty(`--colour-${light.slice(1)}`, wanted[light] ?? light)
  swapPlotColours(wanted)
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
