"""The libraries that the plain install leaves out."""

from importlib.util import find_spec

from fgp_explorer.errors import InputError

EXTRAS = {"gis": ("pyogrio", "Shapefiles and GeoPackages"), "parquet": ("pyarrow", "Parquet files")}


def require_extra(extra: str) -> None:
    library, files = EXTRAS[extra]
    if find_spec(library) is None:
        raise InputError(f"{files} need {library}, which is not installed. Run: pip install 'fgp-explorer[{extra}]'")
