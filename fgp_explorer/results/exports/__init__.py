"""Predictions as CSV, CF NetCDF and GeoTIFF files. Each is written whole or not at all."""

from fgp_explorer.results.exports.formats import export_prediction, write_surface
from fgp_explorer.results.exports.tables import write_csv

__all__ = ["export_prediction", "write_csv", "write_surface"]
