"""Colours and type. The scales are perceptually uniform, and all are safe for colour-blind readers."""

from bokeh.palettes import Blues256, Cividis256, Magma256, Plasma256, Viridis256, interp_palette

INK, MUTED, RULE, PANEL = "#1c2733", "#566370", "#dde2e8", "#f5f7fa"
NAVY, BLUE, ORANGE, GREY = "#17324d", "#0b6bb0", "#d55e00", "#8d98a3"
CHAINS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#777777", "#332288")  # Okabe and Ito
COMPONENTS = (*CHAINS, *(interp_palette((colour, "#ffffff"), 3)[1] for colour in CHAINS))

VALUES = Viridis256
SPREAD = Magma256[24:250]
POWER = Cividis256
RANGES = Plasma256
SHARES = Blues256[239::-1]
DIVERGING = interp_palette(("#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"), 255)

FONT = "Roboto, system-ui, sans-serif"
HEADER_HEIGHT, SIDEBAR_WIDTH = 56, 320

THEME = {
    "palette": {"primary": {"main": BLUE}, "warning": {"main": "#f2b134", "contrastText": INK}},
    "shape": {"borderRadius": 6},
    "typography": {"fontSize": 13, "button": {"textTransform": "none", "fontSize": "0.9rem"}},
}

TEXT_CSS = f"""
:host {{ font-family: {FONT}; font-size: 14px; line-height: 1.4; color: {INK}; overflow-wrap: anywhere; }}
p {{ margin: 0 0 6px; }}
h2 {{ margin: 14px 0 2px; font-size: 18px; font-weight: 600; }}
h3 {{ margin: 6px 0 0; font-size: 15px; font-weight: 600; }}
.hint {{ color: {MUTED}; font-size: 13px; }}
.note {{ padding: 7px 10px; border-radius: 6px; border-left: 4px solid {BLUE}; background: #e7f1f9; font-size: 13px; }}
.warning {{ border-color: #e69f00; background: #fdf3dc; }}
.error {{ border-color: #b2182b; background: #fbe9e9; font-size: 14px; }}
.empty {{ margin: 18vh auto 0; max-width: 34em; text-align: center; font-size: 18px; color: {MUTED}; }}
.figures {{ display: grid; grid-template-columns: 1fr 1fr; gap: 6px; }}
.figures div {{ background: white; border: 1px solid {RULE}; border-radius: 6px; padding: 4px 8px; }}
.figures b {{ display: block; font-size: 20px; line-height: 1.2; font-weight: 600; color: {NAVY}; }}
.figures span {{ font-size: 12px; color: {MUTED}; white-space: nowrap; }}
.scroll {{ overflow-x: auto; }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 3px 10px; text-align: right; border-bottom: 1px solid {RULE}; white-space: nowrap; }}
th {{ font-weight: 600; }}
th small {{ display: block; font-weight: 400; color: {BLUE}; }}
.chosen {{ background: #e7f1f9; }}
.named td:first-child, .named th:first-child {{ text-align: left; }}
pre {{ margin: 0; padding: 10px 12px; background: {PANEL}; border: 1px solid {RULE}; border-radius: 6px;
  font-size: 13px; white-space: pre-wrap; }}
.status {{ color: white; text-align: right; white-space: nowrap; font-size: 15px; }}
.status span {{ opacity: 0.8; font-size: 14px; }}
.bar {{ height: 4px; margin-top: 3px; border-radius: 2px; background: #ffffff33; }}
.bar div {{ height: 100%; border-radius: 2px; background: #f2b134; }}
"""
