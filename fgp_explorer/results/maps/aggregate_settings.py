"""Over which areas to average, and how closely."""

import param

from fgp_explorer.settings import Settings


class AggregateSettings(Settings):
    """Lengths are in the model's units: those of the coordinates, or km for longitude and latitude."""

    block_size = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Block size",
        doc="In place of polygons: the side of squares that cover the data, in the coordinates' units (km for "
        "longitude and latitude).",
    )
    slices = param.Integer(
        default=None,
        bounds=(1, 10_000),
        label="Slices",
        doc="The number of evenly spaced times or depths, each with its own rows. By default, those of the data.",
    )
    draws = param.Integer(
        default=None,
        bounds=(5, 1000),
        label="Posterior draws",
        doc="The most joint draws behind each interval. By default from 40 to 400, and fewer for larger work.",
    )
