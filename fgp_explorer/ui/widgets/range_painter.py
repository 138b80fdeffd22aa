"""A small map of ranges that the user paints with the pointer, or with the keys."""

import panel as pn
import param

from fgp_explorer.ui.style import INK, RANGES, TEXT_CSS, themed

BRUSHES = (1, 2, 3, 5, 8, 12)


class RangePainter(pn.custom.JSComponent):
    ranges = param.List(default=[], doc="Indexed [x][y], with y from the south. It changes when a stroke ends.")
    brushes = param.List(default=list(BRUSHES))
    palette = param.List(default=list(RANGES))

    _stylesheets = [  # noqa: RUF012
        TEXT_CSS
        + themed(f"""canvas {{ display: block; width: 220px; height: 220px; cursor: crosshair; touch-action: none; }}
        .easel {{ display: flex; gap: 10px; }}
        .brushes {{ display: grid; gap: 5px; width: 56px; }}
        button {{ border: 0; border-radius: 6px; font: inherit; font-weight: 600; cursor: pointer; }}
        button[aria-pressed=true] {{ box-shadow: 0 0 0 3px {INK}; }}
        button:focus-visible {{ outline-offset: 4px; }}""")
    ]
    _esm = """
    export function render({model, el}) {
      const add = (parent, name, options) => parent.appendChild(Object.assign(document.createElement(name), options))
      add(el, "p", {className: "hint", textContent: "Pick a range, and paint the region with it:"})
      const easel = add(el, "div", {className: "easel"}), side = 440
      const canvas = add(easel, "canvas", {width: side, height: side, tabIndex: 0, role: "application"})
      canvas.title = canvas.ariaLabel = "Range map: drag to paint, or move with the arrows and paint with Space"
      const rack = add(easel, "div", {className: "brushes"}), pen = canvas.getContext("2d")
      const [low, high] = [model.brushes[0], model.brushes.at(-1)]
      const share = range => Math.min(Math.max(Math.log(range / low) / Math.log(high / low), 0), 1)
      const colour = range => model.palette[Math.round(share(range) * (model.palette.length - 1))]
      let cells, brush, painting = false, cursor = [0, 0]
      const draw = () => {
        const [width, height] = [side / cells.length, side / cells[0]?.length]
        const box = (x, y) => [x * width, side - (y + 1) * height, width, height]
        cells.forEach((column, x) => column.forEach((range, y) => {
          pen.fillStyle = colour(range)
          pen.fillRect(...box(x, y))
        }))
        Object.assign(pen, {strokeStyle: "white", lineWidth: 6})
        if (canvas.matches(":focus-visible")) pen.strokeRect(...box(...cursor))
      }
      const send = () => { model.ranges = cells.map(column => [...column]) }
      const load = () => { if (!painting) { cells = model.ranges.map(column => [...column]); draw() } }
      const buttons = model.brushes.map(range => {
        const button = add(rack, "button", {textContent: range, onclick: () => pick(range)})
        button.ariaLabel = `Range ${range}`
        Object.assign(button.style, {background: colour(range), color: share(range) < 0.6 ? "white" : "black"})
        return button
      })
      const pick = range => {
        brush = range
        buttons.forEach((button, place) => button.setAttribute("aria-pressed", model.brushes[place] == range))
      }
      const paint = event => {
        const box = canvas.getBoundingClientRect()
        const column = cells[Math.floor((event.clientX - box.left) / box.width * cells.length)]
        const y = column && Math.floor((box.bottom - event.clientY) / box.height * column.length)
        if (painting && column && y >= 0 && y < column.length) { column[y] = brush; draw() }
      }
      canvas.onpointerdown = event => { painting = true; canvas.setPointerCapture(event.pointerId); paint(event) }
      canvas.onpointermove = paint
      canvas.onpointerup = canvas.onpointercancel = () => {
        if (painting) { painting = false; send() }
      }
      canvas.onfocus = canvas.onblur = draw
      canvas.onkeydown = event => {
        const move = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}[event.key]
        if (!move && event.key != " " && event.key != "Enter") return
        const last = [cells.length - 1, cells[0].length - 1]
        cursor = cursor.map((at, axis) => Math.min(Math.max(at + (move?.[axis] ?? 0), 0), last[axis]))
        if (!move || event.shiftKey) { cells[cursor[0]][cursor[1]] = brush; send() }
        draw()
        event.preventDefault()
      }
      model.on("ranges", load)
      pick(model.brushes[1])
      load()
    }
    """
