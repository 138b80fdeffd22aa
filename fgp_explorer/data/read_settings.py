"""The options for reading a file. Flags and widgets derive from them."""

from keyword import iskeyword
from typing import Any, Self

import param

from fgp_explorer.settings import Settings, flag_of

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
OPENING_OPTIONS = ("encoding", "separator", "decimal", "header_line", "sheet", "layer")
"""These act while a file is parsed, and so change its table."""
_MARK_NAMES = {("separator", mark): name for name, mark in SEPARATORS.items()} | {
    ("decimal", "."): "point",
    ("decimal", ","): "comma",
}


def option(name: str) -> str:
    """How a message names an option, so that it can be found on the page, in Python and on the command line."""
    return f"{name} ({flag_of(name)})"


class ReadSettings(Settings):
    """Which columns to use, and how to settle what a file leaves open. Empty or `auto` means: find out."""

    coords = param.String(default="", label="Coordinates", doc="One to three columns, such as x,y or lon,lat,date.")
    value = param.String(default="", label="Value", doc="The column, variable or band to model.")
    with_ = param.String(
        default="",
        label="Further variables",
        doc="Columns that are related to the value, such as a cheaper measurement. Unlike covariates they may be at "
        "other sites, in rows whose value is blank, and need not be known where you predict.",
    )
    covariates = param.String(
        default="",
        label="Covariates",
        doc="Columns of numbers or of categories that help to predict the value. In Python and on the command line, "
        "also rasters such as dem.tif.",
    )
    error = param.String(default="", label="Known error", doc="A column with each value's error standard deviation.")
    exposure = param.String(
        default="", label="Exposure", doc="For counts, a column with each one's population, area or time watched."
    )
    trials = param.String(default="", label="Trials", doc="For counts of successes, a column with each one's trials.")
    crs = param.String(
        default="",
        label="Coordinate system",
        doc="The system that the coordinates are in, such as EPSG:28992, or EPSG:4326 for longitude and latitude. "
        "none takes them as plain numbers, whatever their names.",
    )
    missing = param.String(
        default="",
        label="Missing-value codes",
        doc="Codes that mean no value, such as -1,0. Usual ones such as -9999 are found when they lie apart from "
        "the data; none keeps those as numbers.",
    )
    censored: param.Selector = param.Selector(
        default="drop",
        objects=["drop", "half", "limit"],
        label="Values like <0.5",
        doc="drop: leave them out. half: use half the limit (and the limit itself for >). limit: use the limit.",
    )
    decimal: param.Selector = param.Selector(
        default="auto", objects=["auto", "point", "comma"], label="Decimal mark", doc="point: 1,234.5. comma: 1.234,5."
    )
    date_order: param.Selector = param.Selector(
        default="auto",
        objects=["auto", "dmy", "mdy", "ymd"],
        label="Date order",
        doc="The order of day, month and year in dates such as 01/02/2024.",
    )
    calendar: param.Selector = param.Selector(
        default="auto",
        objects=["auto", "standard", "noleap", "all_leap", "360_day", "julian"],
        label="Calendar",
        doc="The calendar of dates from a climate model. NetCDF files state their own.",
    )
    encoding = param.String(default="", label="Encoding", doc="A text file's encoding, such as cp1251 or shift_jis.")
    separator: param.Selector = param.Selector(
        default="auto", objects=["auto", *SEPARATORS], label="Separator", doc="What parts the columns of a text file."
    )
    header_line = param.Integer(
        default=None,
        bounds=(0, 1_000_000),
        label="Header line",
        doc="The line or row that holds the column names, counted from 1. 0 means that there is none.",
    )
    sheet = param.String(default="", label="Sheet", doc="A workbook's sheet, by name or by number from 1.")
    layer = param.String(
        default="",
        label="Layer",
        doc="A layer of a GeoPackage or zip, or a slice of a NetCDF variable, such as depth=10 or time=2020-07-01.",
    )

    def updated(self, options: dict[str, Any]) -> Self:
        """A copy with a caller's options, in which lists and numbers may stand for text, and None for no change."""
        changes = {}
        for name, given in options.items():
            name += "_" * iskeyword(name)
            if given is None and name != "header_line":
                continue
            if name in self.names() and isinstance(self.param[name], param.String) and not isinstance(given, str):
                listed = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1
                given = ",".join(map(str, given)) if listed else str(given)
            changes[name] = _MARK_NAMES.get((name, given), given) if isinstance(given, str) else given
        return self.replace(**changes)
