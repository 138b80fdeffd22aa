"""Just enough SVG for a map or a curve with its axes, so that a run's picture needs no plotting library."""

import base64
import io
import math
import re
from html import escape

import numpy as np
from PIL import Image

from fgp_explorer.arrays import Array

INK, MUTED, BLUE = "#1c2733", "#566370", "#0b6bb0"
Ticks = dict[float, str]


def text(x: float, y: float, words: str, style: str = "", anchor: str = "middle", turned: bool = False) -> str:
    words = re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", words)  # which XML does not allow
    place = f'transform="translate({x:.1f} {y:.1f}) rotate({-90 * turned})" text-anchor="{anchor}"'
    return f'<text {place} style="fill:{INK};{style}">{escape(words if len(words) <= 48 else words[:47] + "…")}</text>'


def round_ticks(low: float, high: float, most: int = 5) -> Ticks:
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(size * decade for size in (1, 2, 5, 10, 20) if (high - low) / (size * decade) <= most)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return {step * count: f"{step * count:.9g}".replace("-", "−") for count in multiples}


def coloured(shares: Array, palette: Array, box: tuple[float, float, float, float]) -> str:
    """`shares`, from 0 to 1 and by [x, y], as an image in the box (left, top, width, height). NaN is clear."""
    levels = np.where(np.isfinite(shares), 1 + np.clip(np.nan_to_num(shares), 0, 1) * 254, 0).astype(np.uint8)
    places = np.linspace(1, 255, len(palette))
    colours = np.column_stack([np.interp(np.arange(256), places, channel) for channel in palette.T])
    image = Image.fromarray(np.ascontiguousarray(levels.T[::-1]))
    image.putpalette(colours.astype(np.uint8).tobytes())
    image.save(content := io.BytesIO(), "png", transparency=0)
    size = 'x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}"'.format(*box)
    return f'<image {size} preserveAspectRatio="none" href="{_address("png", content.getvalue())}"/>'


class Axes:
    """A frame of `size` pixels that shows `bounds`. Layers are added to `inside`, and a colour bar to `outside`."""

    def __init__(self, bounds: tuple[tuple[float, float], ...], size: tuple[float, float]) -> None:
        self.bounds, self.size = bounds, size
        self.inside: list[str] = []
        self.outside: list[str] = []

    def pixels(self, places: Array) -> Array:
        shares = (places - np.min(self.bounds, axis=1)) / np.ptp(self.bounds, axis=1)
        return np.column_stack([shares[:, 0], 1 - shares[:, 1]]) * self.size

    def path(self, places: Array, style: str, dots: bool = False) -> None:
        """Through `places`, (n, 2), with a gap at each NaN. `dots` are not joined."""
        known = np.isfinite(places.sum(axis=1))
        starts = (~np.append(False, known[:-1]))[known]
        tenths = np.rint(10 * self.pixels(places[known])).astype(int)
        moves = np.diff(tenths, axis=0, prepend=0).tolist()
        steps = (
            f"{'lm'[start or dots]}{x} {y}{'h0' * dots}" for start, (x, y) in zip(starts.tolist(), moves, strict=True)
        )
        look = f"fill:none;stroke-linecap:round;stroke-linejoin:round;{style}"
        self.inside.append(f'<path transform="scale(0.1)" d="{"".join(steps)}" style="{look}"/>')

    def colour_bar(self, palette: Array, low: float, high: float) -> None:
        width, height = self.size
        self.outside.append(coloured(np.linspace(0, 1, 64)[None], palette, (width + 6, 0, 10, height)))
        for at, words in round_ticks(low, high).items():
            self.outside.append(text(width + 20, height * (high - at) / (high - low) + 4, words, anchor="start"))

    def as_image(self, title: str, labels: list[str], ticks: list[Ticks]) -> str:
        """In an <img>, where nothing can run, and with a white ground that suits a dark notebook too."""
        (width, height), parts = self.size, []
        left, right = 28 + 7 * max(map(len, ticks[1].values()), default=0), 76 if self.outside else 36
        for at, words in ticks[0].items():
            x = self.pixels(np.array([[at, 0]]))[0, 0]
            parts += [f'<path d="M{x:.1f} {height}v4" stroke="{MUTED}"/>', text(x, height + 16, words)]
        for at, words in ticks[1].items():
            y = self.pixels(np.array([[0, at]]))[0, 1]
            parts += [f'<path d="M0 {y:.1f}h-4" stroke="{MUTED}"/>', text(-6, y + 4, words, anchor="end")]
        parts += [text(width / 2, height + 33, labels[0]), text(14 - left, height / 2, labels[1], turned=True)]
        parts.append(text(0, -8, title, "font-weight:600;font-size:13px", "start"))
        whole = round(left + width + right), round(height + 66)
        svg = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{whole[0]}" height="{whole[1]}" '
            f'viewBox="{-left} -26 {whole[0]} {whole[1]}" style="background:white;font:12px sans-serif">'
            f'<svg width="{width}" height="{height}">{"".join(self.inside)}</svg>'
            f'<rect width="{width}" height="{height}" fill="none" stroke="#dde2e8"/>'
            f"{''.join(parts + self.outside)}</svg>"
        )
        return f'<img alt="{escape(title)}" style="max-width:100%" src="{_address("svg+xml", svg.encode())}">'


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
