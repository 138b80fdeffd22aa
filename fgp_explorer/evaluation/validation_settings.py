"""How to cross-validate."""

from typing import Any, Self

import param

from fgp_explorer.errors import InputError
from fgp_explorer.registry import SAMPLERS
from fgp_explorer.settings import Registered, Settings

# The settings that have an effect under each scheme.
SCHEMES = {"kfold": ("folds",), "blocks": ("folds", "block_size"), "holdout": ("holdout",)}


class ValidationSettings(Settings):
    """The fit's seed also deals the folds."""

    scheme: Any = param.Selector(
        default="kfold",
        objects=list(SCHEMES),
        label="Scheme",
        doc="kfold: rows dealt at random, which tests filling in between the data. "
        "blocks: whole blocks of the map, which tests predicting across gaps. holdout: one random share, one fit.",
    )
    folds = param.Integer(
        default=5, bounds=(2, 10_000), softbounds=(2, 20), label="Folds", doc="Each is left out of one fit."
    )
    block_size = param.Number(
        default=None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Block size",
        doc="The blocks' side, in the coordinates' units (km for longitude and latitude). "
        "By default each fold gets about five blocks.",
    )
    holdout = param.Number(
        default=0.2, bounds=(0.001, 0.9), label="Held-out share", doc="The share that the holdout scheme tests."
    )
    method: Any = Registered(
        SAMPLERS,
        default="mode",
        label="Method",
        doc="How each fold is fitted. The default predicts nearly as the samplers do.",
    )

    @classmethod
    def of(cls, **values: Any) -> Self:
        """A share or a block size implies its scheme, and a value that the scheme would ignore is refused."""
        implied = "holdout" if "holdout" in values else "blocks" if values.get("block_size") is not None else "kfold"
        settings = cls.from_dict({"scheme": implied} | values)
        for name in ("folds", "block_size", "holdout"):
            if values.get(name) is not None and name not in SCHEMES[settings.scheme]:
                raise InputError(f"{name} has no effect under the {settings.scheme} scheme. Leave it out.")
        return settings
