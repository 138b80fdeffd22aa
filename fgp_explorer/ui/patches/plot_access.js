// Gives every plot a name, a button that saves it, and keys for what the server hears of: clicks and zooms.

const {PlotView} = Bokeh.require("models/plots/plot_canvas")
const {Tap} = Bokeh.require("core/bokeh_events")
const plotViews = () => [...Bokeh.index.all_views()].filter(view => view instanceof PlotView)

const SAVED_PIXELS = 3  // for each of the page's
const SAVED_MARGIN = 18  // a plot's labels reach its very edge
const STEP = 0.05  // of the frame, for an arrow key; a fifth of it with Shift
const ARROWS = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}
const ZOOMS = {"+": 0.7, "=": 0.7, "-": 1 / 0.7}
const SAVE_ICON = `<svg viewBox="0 0 24 24" fill="currentColor"><path d="M5 20h14v-2H5zM19 9h-4V3H9v6H5l7 7z"/></svg>`
const sheet = new CSSStyleSheet()
sheet.replaceSync(`
  .save { position: absolute; top: 0; right: 0; z-index: 2; width: 1.4rem; height: 1.4rem; padding: 2px; border: 0;
    border-radius: 4px; background: Canvas; color: CanvasText; opacity: 0; cursor: pointer; }
  .tiles { top: 1.5rem; }
  .tiles[aria-pressed=true] { color: #e8741c; }
  :host(:hover) .save, :host(:focus) .save, .save:focus { opacity: 0.8; }
  @media (hover: none) { .save { opacity: 0.5; } }
  :host(:focus-visible), .save:focus-visible { outline: 2px solid #e8741c; outline-offset: 0; }
  .cursor, .keys { display: none; position: absolute; z-index: 2; pointer-events: none; }
  :host(:focus-visible) :is(.cursor, .keys) { display: block; }
  .cursor { width: 14px; height: 14px; margin: -9px; border: 2px solid #e8741c; border-radius: 50%;
    box-shadow: 0 0 0 2px white; }
  .keys { left: 2px; right: 2px; bottom: 2px; padding: 1px 4px; background: Canvas; color: CanvasText;
    font: 0.75rem Roboto, sans-serif; text-align: center; }`)

const element = (name, options) => Object.assign(document.createElement(name), options)
const titleOf = view => String(view.model.title?.text ?? "").replaceAll("\u200b", "") || "plot"

function redrawLegends(view) {
  for (const legend of view.computed_renderer_views.filter(part => part.model.type == "Legend")) {
    legend.rerender()
    legend._render_items()
    legend._paint_glyphs()
  }
}

// A narrow map keeps the rest of its place on the page as a blank border, which a slide does not want.
function usedWidth(canvas) {
  const {width, height} = canvas, pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, width, height).data.buffer)
  const edge = 2 * SAVED_PIXELS, ground = pixels[edge * width + width - edge]
  let used = 0
  for (let row = edge; row < height - edge; row++) {
    for (let column = width - edge; column > used; column--) if (pixels[row * width + column] != ground) used = column
  }
  return used < 0.9 * width ? used + 1 : width
}

async function save(view) {
  const ratio = Object.getOwnPropertyDescriptor(window, "devicePixelRatio")
  let drawn
  try {  // Bokeh draws at the screen's own fineness, which is too coarse for a slide
    Object.defineProperty(window, "devicePixelRatio", {value: SAVED_PIXELS, configurable: true})
    redrawLegends(view)
    drawn = view.export("png").canvas
  } finally {
    Object.defineProperty(window, "devicePixelRatio", ratio)
  }
  const opaque = element("canvas", {width: usedWidth(drawn) + 2 * SAVED_MARGIN, height: drawn.height + 2 * SAVED_MARGIN})
  const pen = opaque.getContext("2d")
  pen.fillStyle = Bokeh.require("core/util/color").color2css("#ffffff")
  pen.fillRect(0, 0, opaque.width, opaque.height)
  pen.drawImage(drawn, SAVED_MARGIN, SAVED_MARGIN)
  const name = titleOf(view).toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-").slice(0, 60) ?? "plot"
  const href = URL.createObjectURL(await new Promise(resolve => opaque.toBlob(resolve)))
  element("a", {href, download: `${name}.png`}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60000)
}

function zoom(view, [sx, sy], factor) {
  const {frame} = view, box = frame.bbox
  const about = (scale, at, ends) => {
    const [start, end] = ends.map(edge => scale.invert(at + (edge - at) * factor))
    return {start, end}
  }
  const xrs = new Map([[frame.x_range, about(frame.x_scale, sx, [box.left, box.right])]])
  const yrs = new Map([[frame.y_range, about(frame.y_scale, sy, [box.bottom, box.top])]])
  view.update_range({xrs, yrs})
  view.trigger_ranges_update_event()
}

function keysFor(view) {
  const heard = view.model.subscribed_events, clicks = heard.has("tap"), zooms = heard.has("rangesupdate")
  if (!clicks && !zooms) return []
  const words = ["Arrows move", clicks && "Enter clicks", zooms && "+ − 0 zoom"].filter(Boolean).join(" · ")
  const cursor = element("div", {className: "cursor"}), shares = [0.5, 0.5]
  const place = () => {
    const {left, top, width, height} = view.frame.bbox, at = [left + shares[0] * width, top + shares[1] * height]
    Object.assign(cursor.style, {left: `${at[0]}px`, top: `${at[1]}px`})
    return at
  }
  Object.assign(view.el, {tabIndex: 0, role: "application", ariaDescription: words, onfocus: place})
  view.el.onkeydown = event => {
    const {key} = event, [sx, sy] = place(), {x_scale, y_scale} = view.frame
    if (event.composedPath()[0] != view.el || event.ctrlKey || event.metaKey || event.altKey) return
    if (key in ARROWS) {
      const step = event.shiftKey ? STEP / 5 : STEP
      ARROWS[key].forEach((way, axis) => { shares[axis] = Math.min(Math.max(shares[axis] + way * step, 0.01), 0.99) })
      place()
    } else if (clicks && (key == "Enter" || key == " ")) {
      const modifiers = {shift: event.shiftKey, ctrl: false, alt: false}
      view.model.trigger_event(new Tap(sx, sy, x_scale.invert(sx), y_scale.invert(sy), modifiers))
    } else if (zooms && key in ZOOMS) {
      zoom(view, [sx, sy], ZOOMS[key])
    } else if (zooms && key == "0") {
      view.reset()
    } else {
      return
    }
    event.preventDefault()
  }
  return [cursor, element("div", {className: "keys", textContent: words})]
}

function equip(view) {
  if (!view.aids) {
    const button = element("button", {className: "save", innerHTML: SAVE_ICON, onclick: () => save(view)})
    const name = () => {
      view.el.ariaLabel = titleOf(view)
      button.title = button.ariaLabel = `Save as an image: ${titleOf(view)}`
    }
    view.el.role = "figure"
    view.canvas_view.events_el.tabIndex = -1
    view.aids = [button, ...tilesButtonFor(view), ...keysFor(view)]
    if (view.model.title?.properties) view.connect(view.model.title.properties.text.change, name)
    view.shadow_el.adoptedStyleSheets = [...view.shadow_el.adoptedStyleSheets, sheet]
    name()
  }
  view.shadow_el.append(...view.aids)
}

const renderPlot = PlotView.prototype.render
PlotView.prototype.render = function() {
  renderPlot.call(this)
  equip(this)
}
plotViews().forEach(equip)

