"""Colours and type. The scales are perceptually uniform, and all are safe for colour-blind readers.

Write everything for the light theme, with the colours named here. A plot needs nothing more: the browser swaps them
for those of `IN_THE_DARK` as it paints, and type sized by `font_size(room, …)` grows for a projector. Pass CSS through
`themed`, or use `Text` or `TEXT_CSS`, which have been.
"""

import re

from bokeh.palettes import Blues256, Cividis256, Magma256, Plasma256, Viridis256, interp_palette

INK, MUTED, RULE, GRID, PANEL, PAPER = "#1c2733", "#566370", "#dde2e8", "#eef1f4", "#f5f7fa", "#ffffff"
NAVY, BLUE, ORANGE, GREY, GREEN, RED = "#17324d", "#0b6bb0", "#d55e00", "#8d98a3", "#009e73", "#b2182c"
GOLD, CHALK = "#f2b134", "#fffffe"  # the same in both themes: CHALK is white on a map or on the header
INFORMING, WARNING, FAILING = "#e7f1f9", "#fdf3dc", "#fbe9e9"
CHAINS = ("#0072b2", "#e69f00", GREEN, "#cc79a7", "#56b4e9", "#d55e01", "#777777", "#8877dd")  # after Okabe and Ito
COMPONENTS = (*CHAINS, *(interp_palette((colour, PAPER), 3)[1] for colour in CHAINS))

# No colour of a scale may be listed here: a dot on a map would then differ from its colour bar. That is why RED
# and the orange of CHAINS are a shade off their twins.
IN_THE_DARK = {
    PAPER: "#14191f",
    PANEL: "#1d242c",
    GRID: "#252d37",
    RULE: "#3b4653",
    MUTED: "#aab6c2",
    INK: "#e8edf2",
    BLUE: "#62b3f0",
    ORANGE: "#ff8f40",
    RED: "#ff7b85",
    INFORMING: "#1a3145",
    WARNING: "#3b3016",
    FAILING: "#452024",
}

VALUES = Viridis256
SPREAD = Magma256[24:250]
POWER = Cividis256
RANGES = Plasma256
SHARES = Blues256[239::-1]
DIVERGING = interp_palette(("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"), 255)

FONT = "Roboto, system-ui, sans-serif"
HEADER_HEIGHT, SIDEBAR_WIDTH = 56, 320
ROOT_FONT_SIZE = 16

_SWAPPED = re.compile(f"({'|'.join(IN_THE_DARK)})(?![0-9a-f])")


def themed(css: str) -> str:
    """A stylesheet, or one value, whose named colours follow the theme and whose type grows for a projector."""
    css = _SWAPPED.sub(lambda found: f"var(--colour-{found[1][1:]}, {found[1]})", css)
    return re.sub(r"font-size: ([\d.]+)px", lambda found: f"font-size: {rem(float(found[1]))}", css)


def rem(pixels: float) -> str:
    """A length that grows with the type."""
    return f"{pixels / ROOT_FONT_SIZE:g}rem"


FOCUS_RING = {"outline": themed(f"2px solid {ORANGE}"), "outlineOffset": "1px"}


def _material_theme(swap: dict[str, str]) -> dict[str, object]:
    blue, ink, muted, paper = (swap.get(colour, colour) for colour in (BLUE, INK, MUTED, PAPER))
    return {
        "palette": {
            "primary": {"main": blue},
            "warning": {"main": GOLD, "contrastText": INK},
            "text": {"primary": ink, "secondary": muted},
            "background": {"default": paper, "paper": paper},
        },
        "shape": {"borderRadius": 6},
        "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "0.9rem"}},
        "components": {
            "MuiInputLabel": {"styleOverrides": {"shrink": {"top": f"calc(9px - {rem(9)})"}}},
            "MuiMenuItem": {"styleOverrides": {"root": {"&:focus-visible": FOCUS_RING | {"outlineOffset": "-2px"}}}},
            "MuiButtonBase": {"styleOverrides": {"root": {"&.Mui-focusVisible:not(li)": FOCUS_RING}}},
            "MuiTooltip": {"defaultProps": {"describeChild": True}},  # or it would name a span that can have no name
            "MuiSlider": {
                "styleOverrides": {
                    "thumb": {"&.Mui-focusVisible": FOCUS_RING | {"outlineOffset": "3px"}},
                    "valueLabel": {"display": "none"},  # it would cover the label, which gives the value too
                }
            },
        },
    }


THEME = {"light": _material_theme({}), "dark": _material_theme(IN_THE_DARK)}

TEXT_CSS = themed(f"""
:host {{ font-family: {FONT}; font-size: 14px; line-height: 1.4; color: {INK}; overflow-wrap: anywhere; }}
:focus-visible {{ outline: 2px solid {ORANGE}; outline-offset: 1px; }}
a {{ color: {BLUE}; }}
p {{ margin: 0 0 6px; }}
h2 {{ margin: 14px 0 2px; font-size: 18px; font-weight: 600; }}
h3 {{ margin: 6px 0 0; font-size: 15px; font-weight: 600; }}
summary {{ margin-bottom: 4px; color: {BLUE}; font-size: 13px; cursor: pointer; }}
.hint {{ color: {MUTED}; font-size: 13px; }}
.note {{ padding: 7px 10px; border-radius: 6px; border-left: 4px solid {BLUE}; background: {INFORMING};
  font-size: 13px; }}
.warning {{ border-color: #e69f00; background: {WARNING}; }}
.error {{ border-color: {RED}; background: {FAILING}; font-size: 14px; }}
.empty {{ margin: 18vh auto 0; max-width: 34em; text-align: center; font-size: 18px; color: {MUTED}; }}
.figures {{ display: grid; grid-template-columns: 1fr 1fr; gap: 6px; }}
.figures div {{ background: {PAPER}; border: 1px solid {RULE}; border-radius: 6px; padding: 4px 8px; }}
.figures b {{ display: block; font-size: 20px; line-height: 1.2; font-weight: 600; }}
.figures span {{ font-size: 12px; color: {MUTED}; white-space: nowrap; }}
.scroll {{ overflow-x: auto; }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 3px 10px; text-align: right; border-bottom: 1px solid {RULE}; white-space: nowrap; }}
th {{ font-weight: 600; }}
th small {{ display: block; font-weight: 400; color: {BLUE}; }}
.chosen {{ background: {INFORMING}; }}
.named td:first-child, .named th:first-child {{ text-align: left; }}
pre {{ margin: 0; padding: 10px 12px; background: {PANEL}; border: 1px solid {RULE}; border-radius: 6px;
  font-size: 13px; white-space: pre-wrap; }}
""")
