"""The convention for a rotated kernel's angle, drawn."""

import math

from fgp_explorer.ui.style import BLUE, INK, MUTED, ORANGE, themed
from fgp_explorer.ui.widgets.text import Html, hint, join


def angle_diagram(estimate: dict[str, float]) -> Html:
    """The ellipse of one range: as in `estimate` if that has an angle, and else an example at 30°."""
    suffix = "" if "angle" in estimate else "_1"
    known = f"angle{suffix}" in estimate
    angle = estimate[f"angle{suffix}"] % 180 if known else 30.0
    ratio = estimate[f"range_minor{suffix}"] / estimate[f"range_major{suffix}"] if known else 0.45
    x, y = math.cos(math.radians(angle)), -math.sin(math.radians(angle))  # SVG's y points down
    drawing = f"""
    <svg viewBox="-140 -68 280 128" style="width: 17.5rem" role="img" aria-label="The angle from east" font-size="12">
      <ellipse rx="52" ry="{52 * ratio:.1f}" transform="rotate({-angle:.1f})" fill="{BLUE}22" stroke="{BLUE}"/>
      <path d="M-70 0H75M0 58V-58" stroke="{MUTED}"/>
      <text x="79" y="4" fill="{INK}">x (east)</text><text x="4" y="-57" fill="{INK}">y (north)</text>
      <path d="M0 0L{52 * x:.1f} {52 * y:.1f}M26 0A26 26 0 0 0 {26 * x:.1f} {26 * y:.1f}"
        stroke="{ORANGE}" stroke-width="2" fill="none"/>
      <text x="58" y="-12" fill="{ORANGE}" font-weight="bold">{angle:.0f}°</text>
    </svg>"""
    words = "The angle is that of the long range, anticlockwise from the x axis (east). "
    return join([Html(themed(drawing)), hint(words, "Drawn as estimated." if known else "This is an example.")])
