"""A run at a glance: maps of its mean and sd, or for a series a curve with its band."""

from dataclasses import replace
from html import escape

import numpy as np

from fgp_explorer.arrays import Array
from fgp_explorer.data.frame import Frame
from fgp_explorer.data.outlines import on_earth, outlines_in
from fgp_explorer.data.ticks import date_ticks, degree_ticks, full_date
from fgp_explorer.results.contents import RunContents
from fgp_explorer.results.maps.predict_settings import PredictSettings
from fgp_explorer.results.maps.surface_view import SurfaceView, view_window
from fgp_explorer.results.maps.window import Window, slices
from fgp_explorer.results.notebook.drawing import BLUE, INK, Axes, Ticks, coloured, round_ticks

MAP_SIZE, CURVE_SIZE = (290, 270), (680, 220)
MOST_DOTS = 1500
DETAIL = 0.25  # of the page's


def _palette(colours: str) -> Array:
    return np.frombuffer(bytes.fromhex(colours), np.uint8).reshape(-1, 3)


# Nine steps of the page's own scales, viridis and magma.
VALUES = _palette("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725")
SPREAD = _palette("140e36 400f74 6e1e81 9b2e7f ca3e72 f05f5e fd9266 fec488 fcf2b4")


def picture(run: RunContents) -> str:
    """As HTML."""
    seen = run.mapped
    frame, window, remarks = seen.frame, Window.round(seen.sites), []
    if len(window.axes) == 3:
        levels = slices(seen.sites[:, 2])
        window = replace(window, level=levels[len(levels) // 2])
        level = levels[len(levels) // 2][0]
        remarks.append(f"This is the slice at {frame.axis_names[2]} = {_position(frame, 2, level)}.")
    if seen.covariate_columns:
        remarks.append(f"This is not a prediction: it fixes {', '.join(seen.covariate_columns)} at the average.")
    view = view_window(run, window, PredictSettings(), None, DETAIL, outside=False)
    subject = f"the {run.settings.family.quantity}" if run.settings.family else "a new observation"
    remarks.insert(0, f"The {'95 % band' if len(window.bounds) == 1 else 'sd'} is that of {subject}.")
    images = _curve(run, window, view) if len(window.bounds) == 1 else _maps(run, window, view)
    row = "display:flex;flex-wrap:wrap;align-items:start"
    return f'<div style="{row}">{images}</div><small>{escape(" ".join(remarks))}</small>'


def _maps(run: RunContents, window: Window, view: SurfaceView) -> str:
    assert view.axes is not None
    frame, spans, images = run.observations.frame, np.ptp(window.bounds, axis=1), []
    timed = frame.has_time and len(frame.names) - 1 in window.shown
    size = np.array(MAP_SIZE) if timed else np.maximum(spans / (spans / MAP_SIZE).max(), 60).round()
    labels, ticks = _marks(frame, window)
    placed = window.shown == [0, 1] and on_earth(frame)
    if placed and frame.projection and (meridian := frame.projection.meridian) is not None:
        labels, ticks = (
            ["longitude", "latitude"],
            [degree_ticks(*window.bounds[side], side, meridian) for side in (0, 1)],
        )
    layers = {
        f"Mean of {run.mapped.value_name}": (view.predictive.mean, VALUES),
        "Uncertainty (sd)": (view.predictive.sd, SPREAD),
    }
    for title, (values, palette) in layers.items():
        axes, known = Axes(window.bounds, tuple(size.tolist())), values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        high = max(high, low + 1e-6 * (abs(low) or 1))
        shape = np.array([len(axis) for axis in view.axes])
        cell = size / (shape - 1)  # each node is the middle of its pixel
        axes.inside.append(
            coloured(((values - low) / (high - low)).reshape(shape), palette, (*-cell / 2, *size + cell))
        )
        if placed:
            found = outlines_in(frame, window.bounds, int(size[0]))
            for lines, width in ((found.shores, 8), (found.borders, 4)):
                axes.path(lines, f"stroke:{INK if palette is VALUES else '#8d98a3'};stroke-width:{width}")
        axes.colour_bar(palette, low, high)
        images.append(axes.as_image(title, labels, ticks))
    return "".join(images)


def _curve(run: RunContents, window: Window, view: SurfaceView) -> str:
    seen, predictive, x = run.mapped, view.predictive, view.sites[:, window.shown[0]]
    lower, upper = predictive.quantile(0.025), predictive.quantile(0.975)
    rows = np.random.default_rng(0).permutation(len(seen))[:MOST_DOTS]
    everything = np.concatenate([lower, upper, seen.values[rows]])
    reach = float(everything[np.isfinite(everything)].min()), float(everything[np.isfinite(everything)].max())
    axes = Axes((window.bounds[0], reach), CURVE_SIZE)
    axes.path(np.column_stack([np.append(x, x[::-1]), np.append(lower, upper[::-1])]), f"fill:{BLUE};opacity:0.2")
    dots = np.column_stack([seen.sites[rows, window.shown[0]], seen.values[rows]])
    axes.path(dots, f"stroke:{INK};stroke-opacity:0.6;stroke-width:{40 if len(rows) < 400 else 22}", dots=True)
    axes.path(np.column_stack([x, predictive.mean]), f"stroke:{BLUE};stroke-width:16")
    labels, ticks = _marks(seen.frame, window)
    return axes.as_image(f"Mean of {seen.value_name}", [*labels, seen.value_name], [*ticks, round_ticks(*reach)])


def _marks(frame: Frame, window: Window) -> tuple[list[str], list[Ticks]]:
    """The label and the ticks of each shown axis."""
    labels, ticks = [frame.labels[axis] for axis in window.shown], [round_ticks(*ends) for ends in window.bounds]
    if frame.time_axis and window.shown[-1] == len(frame.names) - 1:
        labels[-1], ticks[-1] = frame.axis_names[-1], date_ticks(frame.time_axis, *window.bounds[-1], 6)
    return labels, ticks


def _position(frame: Frame, axis: int, at: float) -> str:
    if frame.time_axis and axis == len(frame.names) - 1:
        return full_date(frame.time_axis.to_dates(np.array([at]))[0]).removesuffix(" 00:00:00")
    return f"{at:.4g}"
