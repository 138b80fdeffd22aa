// Turns to a slider's page in the browser alone. The server hears of none of these changes: see widgets/flipbook.py.

const {ndarray} = Bokeh.require("core/util/ndarray")

async function inflated(content) {
  const stream = new Blob([content]).stream().pipeThrough(new DecompressionStream("deflate"))
  const whole = await new Response(stream).arrayBuffer(), start = 4 + new DataView(whole).getUint32(0, true)
  return {outline: JSON.parse(new TextDecoder().decode(whole.slice(4, start))), arrays: whole.slice(start)}
}

function column(part, arrays) {
  if (Array.isArray(part)) return part.map(item => column(item, arrays))
  if (!part?.shape) return part
  const {shape, at, low, step} = part, size = shape.reduce((product, side) => product * side, 1)
  if (step == null) return new Float64Array(arrays.slice(at, at + 8 * size))
  const levels = new Uint8Array(arrays, at, size), image = ndarray(size, {dtype: "float32", shape})
  for (let i = 0; i < size; i++) image[i] = low + step * levels[i]
  return image
}

export function render({model, view}) {
  const page = view.model.document, found = new Map()
  const find = key => {
    if (!found.get(key)?.document) {
      const tagged = () => [...page.all_models].find(own => own.tags?.includes(key))
      const own = page.get_model_by_id(key) ?? tagged()
      found.set(key, own?.data?.properties ? own.data : own)  // a component keeps its values in a model of their own
    }
    return found.get(key)
  }
  const slider = find(model.slider)
  let book = null, turned = false

  const write = values => values.forEach((own, place) => {
    const target = Object.keys(own).length && find(model.targets[place])
    if (!target) return
    const columns = Object.entries(own.data ?? {}).map(([name, part]) => [name, column(part, book.arrays)])
    const data = own.data ? {data: {...target.data, ...Object.fromEntries(columns)}} : {}
    target.setv({...own, ...data}, {sync: false, check_eq: !own.data})
  })
  const turn = () => {
    const pictures = book?.outline[slider.value]
    if (!pictures || (slider.value == model.exact.step && !turned)) return
    write([...pictures, ...model.captions[slider.value] ?? []])
    turned = true
  }
  const settle = () => {
    if (turned) write(model.exact.page)
    turned = false
    turn()  // the hand may have moved on
  }
  const load = async () => {
    const content = model.pages
    book = null
    model.ready = false
    const loaded = content?.byteLength ? await inflated(content) : null
    if (content === model.pages) model.ready = Boolean(book = loaded)
  }
  // A message from the server may hold several of these changes, so each waits for the last.
  slider.properties.value.change.connect(() => queueMicrotask(turn))
  model.on("exact", () => queueMicrotask(settle))
  model.on("pages", load)
  load()
}
