"""Small real data sets that ship with the package. NOTICE.md holds their licences."""

from dataclasses import dataclass, field
from functools import cached_property
from importlib.resources import files
from typing import Any

from fgp_explorer.data.column_names import listed
from fgp_explorer.data.readers.opening import open_bytes
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError


@dataclass(frozen=True)
class Example:
    """`read_options` are `ReadSettings` values, and `fit_settings` are suggested `FitSettings` values."""

    title: str
    description: str
    credit: str
    filename: str
    read_options: dict[str, Any] = field(default_factory=dict)
    fit_settings: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def content(self) -> bytes:
        return (files(__name__) / self.filename).read_bytes()


_MET_OFFICE = "Met Office, from iris-sample-data. © British Crown copyright, 2018; Open Government Licence."

EXAMPLES = {
    "boreholes": Example(
        title="Layer thickness at 230 boreholes",
        description="Scattered sites on a plane, as a geologist brings them.",
        credit="Center for Computational Geostatistics, from pygeostat; MIT licence.",
        filename="boreholes.dat",
        read_options={"coords": "X,Y", "value": "Thickness"},
        fit_settings={"kernel": "matern32"},
    ),
    "temperature": Example(
        title="Air temperature over the United States",
        description="One year's mean from a climate model, on a grid of longitude and latitude.",
        credit=_MET_OFFICE,
        filename="air_temperature.nc",
        read_options={"layer": "time=2000-06-01"},
        fit_settings={"kernel": "matern32", "trend": "linear"},
    ),
    "temperature-years": Example(
        title="Air temperature over six years",
        description="The same grid in space and time, in the model's 360-day calendar.",
        credit=_MET_OFFICE,
        filename="air_temperature.nc",
        fit_settings={"kernel": "matern32", "time_kernel": "matern12", "trend": "linear"},
    ),
    "co2": Example(
        title="Weekly CO₂ at Mauna Loa",
        description="A rising curve with a yearly cycle and some gaps, from 1958 to 2001.",
        credit="Keeling and Whorf (2004), from statsmodels; public domain.",
        filename="co2.csv",
    ),
    "sunspots": Example(
        title="Yearly sunspot activity",
        description="A cycle of about eleven years, which shows as a bump in the periodogram.",
        credit="NOAA National Geophysical Data Center, from statsmodels; public domain.",
        filename="sunspots.csv",
    ),
}


def open_example(name: str) -> Source:
    """An example, ready for `to_observations` or `read`."""
    if not isinstance(name, str) or name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. Choose from: {listed(list(EXAMPLES))}.")
    example = EXAMPLES[name]
    return open_bytes(example.content, example.filename, **example.read_options)
