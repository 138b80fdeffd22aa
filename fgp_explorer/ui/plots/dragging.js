// A dot follows the pointer in the browser, without waiting for the server. `moved` tells the server where it is.

const {event_name, x, y} = cb_obj
if (event_name == "panstart") {
  const across = plot.inner_width / (plot.x_range.end - plot.x_range.start)
  const up = plot.inner_height / (plot.y_range.end - plot.y_range.start)
  const {data} = dots
  let row = null, nearest = reach
  for (let i = 0; i < data.row.length; i++) {
    const distance = Math.hypot((data.x[i] - x) * across, (data.y[i] - y) * up)
    if (distance < nearest) [row, nearest] = [data.row[i], distance]
  }
  held.data = row === null ? {row: [], x: [], y: []} : {row: [row], x: [x], y: [y]}
} else if (event_name == "panend") {
  held.data = {row: [], x: [], y: []}
} else if (held.data.row.length) {
  const within = (at, {start, end}) => Math.min(Math.max(at, start), end)
  held.data = {row: held.data.row, x: [within(x, plot.x_range)], y: [within(y, plot.y_range)]}
  moved.data = {...held.data}
}
