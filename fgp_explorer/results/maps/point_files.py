"""A table of predictions as a GeoPackage or as GeoParquet, with a point for each row."""

import io
import json
import os
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.atomic import replacing
from fgp_explorer.data.length_units import counted_in
from fgp_explorer.data.map_projection import parse_crs
from fgp_explorer.results.maps.netcdf_file import storable


@dataclass(frozen=True, eq=False)
class PointLayer:
    """`places` are each row's east and north in `crs`, (n, 2), or None for data along one axis."""

    table: pd.DataFrame
    places: Array | None
    crs: str | None
    calendar: str

    def write_geopackage(self, path: str | os.PathLike[str]) -> None:
        import pyogrio.raw

        crs = parse_crs(self.crs) if self.crs else None
        if (
            crs
            and crs.is_projected
            and (size := crs.axis_info[0].unit_conversion_factor) != 1
            and not crs.to_authority()
        ):
            # GDAL would label UTM in km as the usual UTM, in metres.
            return replace(
                self, places=np.asarray(self.places) * size, crs=counted_in(crs.to_wkt(), "m")
            ).write_geopackage(path)
        # SQLite's names ignore case, and the key and the geometry need names too.
        names: list[str] = []
        for name in (*map(str, self.table.columns[::-1]), "fid", "geom"):
            while name.lower() in map(str.lower, names):
                name += "_"
            names.append(name)
        *fields, key, geometry = names
        with warnings.catch_warnings(action="ignore"):  # that there is no coordinate system
            pyogrio.raw.write(
                content := io.BytesIO(),
                self._wkb(),
                self._columns(),
                fields[::-1],
                layer="prediction",
                driver="GPKG",
                geometry_type=None if self.places is None else "Point",
                crs=self.crs,
                layer_metadata={"calendar": self.calendar},
                layer_options={"FID": key, "GEOMETRY_NAME": geometry},
            )
        with replacing(path) as temporary:
            temporary.write_bytes(content.getbuffer())

    def write_parquet(self, path: str | os.PathLike[str]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        names, metadata = list(map(str, self.table.columns)), {"calendar": self.calendar}
        table = pa.table([pa.array(column, from_pandas=True) for column in self._columns()], names)
        if self.places is not None:
            name = next(name for count in range(len(names) + 1) if (name := "geometry" + "_" * count) not in names)
            about = {
                "encoding": "WKB",
                "geometry_types": ["Point"],
                "crs": self.crs and parse_crs(self.crs).to_json_dict(),
            }
            metadata["geo"] = json.dumps({"version": "1.0.0", "primary_column": name, "columns": {name: about}})
            table = table.append_column(name, pa.array(self._wkb(), pa.binary()))
        with replacing(path) as temporary, temporary.open("wb") as file:
            pq.write_table(table.replace_schema_metadata(metadata), file)

    def _wkb(self) -> Array | None:
        import shapely

        return None if self.places is None else shapely.to_wkb(shapely.points(self.places))

    def _columns(self) -> list[Array]:
        columns = [storable(column) for _, column in self.table.items()]
        return [column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column for column in columns]
