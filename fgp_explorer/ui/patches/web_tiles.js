// A web map under the maps of real places. Nothing is fetched until the visitor presses a map's globe. It precedes
// plot_access.js.
//
// Tiles are in Web Mercator, and a map may be in any system. So the server sends a mesh of the Earth's unit vectors over
// each view (see plots/backdrop.py), and each pixel takes its colour from the tile that its own vector points at.

const TILE = 256, DEEPEST = 18, MOST_TILES = 48, KEPT_TILES = 200
const FIELD_ALPHA = 0.65
const GLOBE_ICON = `<svg viewBox="0 0 24 24" fill="none" stroke="currentColor" stroke-width="1.8"><circle cx="12" cy="12"
  r="9"/><ellipse cx="12" cy="12" rx="4" ry="9"/><path d="M3 12h18"/></svg>`
const fetchedTiles = new Map(), warpedFor = new WeakMap()
let tilesWanted = false

// Its pixels, in greys that leave the field's hues alone, or null. A failure is tried again the next time.
function tileAt(address) {
  if (!fetchedTiles.has(address)) {
    if (fetchedTiles.size >= KEPT_TILES) fetchedTiles.delete(fetchedTiles.keys().next().value)
    const image = Object.assign(new Image(), {crossOrigin: "anonymous", referrerPolicy: "origin", src: address})
    fetchedTiles.set(address, image.decode().then(() => {
      const pen = new OffscreenCanvas(TILE, TILE).getContext("2d")
      Object.assign(pen, {fillStyle: "white"}).fillRect(0, 0, TILE, TILE)
      pen.globalCompositeOperation = "luminosity"
      pen.drawImage(image, 0, 0, TILE, TILE)
      return new Uint32Array(pen.getImageData(0, 0, TILE, TILE).data.buffer)
    }, () => { fetchedTiles.delete(address); return null }))
  }
  return fetchedTiles.get(address)
}

// For each pixel, east and south as shares of the Mercator square, or NaN; and the squares that a pixel spans.
function mercator(vectors, width, height) {
  const nodes = Math.sqrt(vectors.length / 3), places = new Float64Array(2 * width * height), spans = []
  for (let row = 0, at = 0; row < height; row++) {
    const v = (row + 0.5) / height * (nodes - 1), up = v % 1
    for (let column = 0; column < width; column++, at += 2) {
      const u = (column + 0.5) / width * (nodes - 1), right = u % 1, corner = 3 * (Math.floor(v) * nodes + Math.floor(u))
      const along = from => (1 - right) * vectors[from] + right * vectors[from + 3]
      const part = axis => (1 - up) * along(corner + axis) + up * along(corner + 3 * nodes + axis)
      const x = part(0), y = part(1), south = 0.5 - Math.asinh(part(2) / Math.hypot(x, y)) / (2 * Math.PI)
      places[at] = south >= 0 && south < 1 ? (1.5 + Math.atan2(y, x) / (2 * Math.PI)) % 1 : NaN
      places[at + 1] = south
      const span = Math.hypot(places[at] - places[at - 2], south - places[at - 1])
      if (column % 16 == 1 && span) spans.push(span)
    }
  }
  return [places, spans.sort((a, b) => a - b)[spans.length >> 1] ?? 1]
}

// Fills `source` with the tiles under `ground`, and says whether any came.
async function warp(ground, source, width) {
  const {data} = ground, [[west, east], [south, north]] = data.bounds[0]
  const height = Math.round(width * (north - south) / (east - west))
  const [places, span] = mercator(data.vectors[0], width, height)
  let zoom = Math.min(Math.max(Math.round(-Math.log2(span * TILE)), 0), DEEPEST) + 1, side, needed
  const numberAt = at => Math.floor(places[at + 1] * side) * side + Math.floor(places[at] * side)
  do {
    side = 2 ** --zoom
    needed = new Set()
    for (let at = 0; at < places.length; at += 2) if (places[at] >= 0) needed.add(numberAt(at))
  } while (needed.size > MOST_TILES)
  const address = number => ground.tags[0].replace(/\{([xyz])\}/gi, (_, name) =>
    ({x: number % side, y: Math.floor(number / side), z: zoom})[name.toLowerCase()])
  const tiles = new Map(await Promise.all([...needed].map(async number => [number, await tileAt(address(number))])))
  const pixels = new Uint32Array(width * height), within = share => Math.floor(share * side * TILE) % TILE
  for (let at = 0; at < places.length; at += 2) {
    pixels[at / 2] = tiles.get(numberAt(at))?.[within(places[at + 1]) * TILE + within(places[at])] ?? 0
  }
  if (ground.data == data) {
    const image = new (Bokeh.require("core/util/ndarray").Uint32NDArray)(pixels, [height, width])
    source.data = {image: [image], x: [west], y: [south], dw: [east - west], dh: [north - south]}
  }
  return !needed.size || [...tiles.values()].some(Boolean)
}

const tilesOf = view => view.model.renderers.find(renderer => renderer.name == "tiles")

async function showTiles(view) {
  const {model} = view, tiles = tilesOf(view), [ground] = tiles.tags
  const credit = model.center.find(part => part.name == "credit"), quietly = (part, values) => part.setv(values, {sync: false})
  view.tilesButton.ariaPressed = tilesWanted
  credit.tags[0] ??= credit.text
  let shown = false
  if (tilesWanted) {
    if (warpedFor.get(ground)?.data != ground.data) {  // the maps of a group share the work
      warpedFor.set(ground, {data: ground.data, done: warp(ground, tiles.data_source, Math.round(1.3 * model.frame_width))})
    }
    shown = await warpedFor.get(ground).done && tilesWanted
  }
  if (!shown) warpedFor.delete(ground)
  const alpha = shown ? FIELD_ALPHA : 1
  quietly(tiles, {visible: shown})
  quietly(credit, {visible: tilesWanted, text: shown ? credit.tags[0] : "The web map could not be fetched."})
  for (const {glyph} of model.renderers) if (glyph.type == "Image") quietly(glyph, {global_alpha: alpha})
  for (const part of model.right) if (part.type == "ColorBar") quietly(part, {scale_alpha: alpha})
}

function tilesButtonFor(view) {
  const ground = tilesOf(view)?.tags[0]
  if (!ground) return []
  const words = `Web map underneath, fetched from ${ground.tags[0].split("/")[2]}`
  const onclick = () => {
    tilesWanted = !tilesWanted
    plotViews().filter(other => other.tilesButton).forEach(showTiles)
  }
  view.tilesButton = element("button", {
    className: "save tiles", innerHTML: GLOBE_ICON, title: words, ariaLabel: words, ariaPressed: false, onclick,
  })
  view.connect(ground.properties.data.change, () => tilesWanted && showTiles(view))
  if (tilesWanted) showTiles(view)
  return [view.tilesButton]
}

