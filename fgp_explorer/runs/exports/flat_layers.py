"""For the formats that have no dimension for a mixture's components."""

import xarray as xr


def without_components(surface: xr.Dataset) -> xr.Dataset:
    """`weights` becomes weight_1, weight_2 and so on."""
    if "weights" not in surface.data_vars:
        return surface
    apart = {f"weight_{k}": surface["weights"].sel(component=k, drop=True) for k in surface["component"].values}
    return surface.drop_dims("component").assign(apart)
