"""What one draw says about the field: the paper's μ = Q √G Y (equation 6), on a grid over the torus.

`mean` and `deviation` have the grid's shape, and the trend's are (terms,).
"""

from dataclasses import dataclass, field

from fgp_explorer.arrays import Array


@dataclass(frozen=True, eq=False)
class FieldSample:
    """The draw is mean + deviation. The mean given the parameters is kept apart, because
    an average of such means has far less Monte Carlo error than an average of draws.
    """

    mean: Array
    trend_mean: Array
    deviation: Array
    trend_deviation: Array
    maps: dict[str, Array | float] = field(default_factory=dict)
    """Anything else to average: grids, stacks of grids, or numbers that hold everywhere. Every model gives
    - `noise`, and `unresolved`, the field's variance that no kept wave carries;
    - `far_variance` and `far_noise`, which hold far from the data;
    - `theta`, typical parameters of the covariance, which say how fast the field forgets the data.
    """
    likeliest: "FieldSample | None" = None
    """For a mixture, the field of the likeliest component at each place."""
