"""From longitude and latitude to a plane, in km; and from that plane to the sphere, for data too wide for it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data.read_settings import option
from fgp_explorer.errors import InputError

if TYPE_CHECKING:
    import pyproj

LONLAT = "EPSG:4326"
METRES_PER_KM = 1000.0
_TOLERATED_STRETCH = 0.05
_EARTH_RADIUS_KM = 6371.0
KM_TO_A_DEGREE = _EARTH_RADIUS_KM * np.pi / 180
NAMES_A_FILE = re.compile(
    r'init\s*=|grids\s*=(?!@null\s)|_grids|parameterfile|file\s*=|geoid_?model|"transformation"\s*:', re.I
)


def parse_crs(text: str) -> "pyproj.CRS":
    import pyproj

    text = re.sub(r"^\+init=(\w+:\d+)$", r"\1", text.strip())
    if text.lower() in ("lonlat", "latlon", "longlat", "wgs84"):
        text = LONLAT
    try:
        # PROJ would open a file that the definition names.
        crs = None if NAMES_A_FILE.search(text) else pyproj.CRS.from_user_input(text).to_2d()
    except (pyproj.exceptions.CRSError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected or crs.is_engineering):
        raise InputError(
            f"{text[:60]!r} is not a known coordinate system for maps. "
            f"Set {option('crs')} to a code such as EPSG:4326 or EPSG:32631, or to none."
        )
    if crs.is_geographic and not np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1)):
        raise InputError(f"{crs.name!r} does not measure in degrees. Convert the data, or set {option('crs')} to none.")
    return crs


def is_lonlat(crs: "pyproj.CRS") -> bool:
    """A rotated pole's degrees do not count: its region straddles its own equator, and is near enough a plane."""
    return crs.is_geographic and not crs.is_derived


def transform(x: Array, y: Array, source: str, target: str) -> Array:
    """(n, 2) coordinates in `target`, east first. Each distinct site is worked out once."""
    codes, distinct = pd.factorize(x + 1j * y, use_na_sentinel=False)
    east, north = _transformer(source, target).transform(distinct.real.tolist(), distinct.imag.tolist())
    return np.column_stack([east, north])[codes]


def check_degrees(lon: Array, lat: Array, names: tuple[str, ...]) -> None:
    outside = (np.abs(lon) > 720) | (np.abs(lat) > 90 + 1e-6)
    if not outside.any():
        return
    first = int(outside.argmax())
    pair = f"{names[0]} = {lon[first]:.10g}, {names[1]} = {lat[first]:.10g}"
    if np.abs(lon).max() <= 90 and np.abs(lat).max() <= 360 and outside.mean() > 0.1:
        raise InputError(
            f"{pair} has a latitude beyond 90°: longitude and latitude look swapped. Swap the two columns, or set "
            f"{option('crs')} to none if they are not degrees."
        )
    if outside.mean() <= 0.1:
        raise InputError(f"{pair} is not a longitude and a latitude, unlike most other rows. Mend or remove that row.")
    raise InputError(
        f"{pair} cannot be longitude and latitude in degrees: these look projected. "
        f"Set {option('crs')} to their system, such as EPSG:32631, or to none for plain numbers."
    )


@dataclass(frozen=True)
class MapProjection:
    """`plane` is a CRS in metres. Longitudes come back within 180° of `middle_longitude`, as the user wrote them."""

    geographic: str
    plane: str
    middle_longitude: float = 0.0
    wide: str = ""
    """If the plane stretches the data by over 5 %, its kind: azimuthal, or cylindrical for over half the globe."""

    @property
    def meridian(self) -> float | None:
        """The longitude in the middle of a map of the world, on which a degree is `KM_TO_A_DEGREE` either way."""
        return float(self.to_degrees(np.zeros((1, 2)))[0, 0]) if self.wide == "cylindrical" else None

    def on_sphere(self, sites: Array) -> Array:
        """In km, (n, 3): along east, north and outward as they point at the map's centre.

        Straight lines between these are chords, on which every kernel is a valid covariance (Yaglom, 1987).
        """
        x, y = sites[:, :2].T / _EARTH_RADIUS_KM
        if self.wide == "cylindrical":
            return _EARTH_RADIUS_KM * np.column_stack([np.cos(y) * np.sin(x), np.sin(y), np.cos(y) * np.cos(x)])
        angle = np.hypot(x, y)
        shrunk = np.sinc(angle / np.pi)
        return _EARTH_RADIUS_KM * np.column_stack([x * shrunk, y * shrunk, np.cos(angle)])

    def covers(self, sites: Array) -> Array:
        """Whether each site is on the globe. The plane goes on beyond the poles and the far side."""
        x, y = np.abs(sites[:, :2].T) / (180.001 * KM_TO_A_DEGREE)
        return (x <= 1) & (y <= 0.5) if self.wide == "cylindrical" else np.hypot(x, y) <= 1

    def to_km(self, lon: Array, lat: Array) -> Array:
        wrapped = np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)
        return transform(wrapped, np.clip(lat, -90, 90), self._base, self.plane) / METRES_PER_KM

    def to_degrees(self, sites: Array) -> Array:
        degrees = transform(sites[:, 0] * METRES_PER_KM, sites[:, 1] * METRES_PER_KM, self.plane, self._base)
        degrees[~np.isfinite(degrees)] = np.nan
        degrees[:, 0] -= 360 * np.round((degrees[:, 0] - self.middle_longitude) / 360.000001)
        return np.round(degrees, 11)

    @property
    def _base(self) -> str:
        """The plane's own longitude and latitude, so that no change of datum slips in."""
        return _geodetic_crs(self.plane)


def choose_projection(lon: Array, lat: Array, geographic: str, sphere: bool = True) -> tuple[MapProjection, list[str]]:
    """A projection centred on the sites, and what the user should know. Version 0.1.0 knew no `sphere`."""
    crs = parse_crs(geographic)
    middle = 180.0 if lon.max() > 180 else 0.0
    distinct = pd.unique(lon + 1j * lat)
    lon, lat = distinct.real, distinct.imag
    centre = _central_longitude(lon), float(lat.min() + lat.max()) / 2

    stretch = np.abs(np.cos(np.radians([lat.min(), lat.max()])) / np.cos(np.radians(centre[1])) - 1).max()
    eastward = (lon - centre[0] + 180) % 360 - 180
    if stretch <= _TOLERATED_STRETCH and np.ptp(eastward) <= 60 and _is_grid(eastward, lat):
        note = f"Projected to km, equirectangular about {_spelled(centre)}, which keeps the grid regular."
        return MapProjection(geographic, _equirectangular(crs, *centre), middle), [note]

    # Round a pole, the middle of the longitudes and latitudes is far from the middle of the data.
    centre = min(centre, _centroid(lon, lat), key=lambda candidate: _farthest_angle(lon, lat, candidate))
    reach = _farthest_angle(lon, lat, centre) * sphere
    if reach > np.pi / 2:  # the far side would be a ring round the map
        plane = (
            f"+proj=eqc +lon_0={_middle_meridian(lon, middle):.6f} +R={_EARTH_RADIUS_KM * METRES_PER_KM:.0f} +units=m"
        )
        note = "The data span over half the globe, so maps are equirectangular, in km along the equator."
        return MapProjection(geographic, f"{plane} +no_defs", middle, "cylindrical"), [note]
    plane = _azimuthal(geographic, round(centre[0], 4), round(centre[1], 4))
    wide = "azimuthal" if 1 / np.sinc(reach / np.pi) - 1 > _TOLERATED_STRETCH else ""
    note = f"Projected to km, azimuthal equidistant about {_spelled(centre)}."
    return MapProjection(geographic, plane, middle, wide), [note]


def _middle_meridian(lon: Array, written: float) -> float:
    """That of the longitudes as they are `written`, unless an ocean of them is empty and makes a better edge."""
    central = _central_longitude(lon)
    return central if np.ptp((lon - central + 180) % 360) < 300 else written


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


@lru_cache(maxsize=32)
def _geodetic_crs(plane: str) -> str:
    crs = parse_crs(plane)
    return (crs.geodetic_crs or crs).to_wkt()


@lru_cache(maxsize=32)
def _azimuthal(geographic: str, lon: float, lat: float) -> str:
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

    base = parse_crs(geographic).geodetic_crs
    return ProjectedCRS(AzimuthalEquidistantConversion(lat, lon), "Azimuthal equidistant", geodetic_crs=base).to_wkt()


def _equirectangular(crs: "pyproj.CRS", lon: float, lat: float) -> str:
    """On the sphere, and with the standard parallel, that give the ellipsoid's own scale both ways at the centre."""
    earth = crs.get_geod()
    assert earth is not None
    flatness = 1 - earth.es * np.sin(np.radians(lat)) ** 2
    radius = earth.a * (1 - earth.es) / flatness**1.5
    parallel = np.degrees(np.arccos(min(1, earth.a / np.sqrt(flatness) * np.cos(np.radians(lat)) / radius)))
    return (
        f"+proj=eqc +lat_ts={parallel:.6f} +lon_0={lon:.6f} +y_0={-radius * np.radians(lat):.0f} "
        f"+R={radius:.0f} +units=m +no_defs"
    )


def _central_longitude(lon: Array) -> float:
    """Opposite the widest gap, so that the dateline is no edge."""
    around = np.unique(lon % 360)
    gaps = np.diff(around, append=around[0] + 360)
    return float((around[gaps.argmax()] + gaps.max() / 2) % 360 - 180)


def _is_grid(lon: Array, lat: Array) -> bool:
    axes = np.unique(lon.round(9)), np.unique(lat.round(9))
    if min(map(len, axes)) < 2 or len(lon) < 1.5 * max(map(len, axes)):
        return False
    multiples = [np.diff(axis) / np.diff(axis).min() for axis in axes]
    return all(np.median(np.abs(steps - steps.round())) < 0.05 and steps.mean() < 3 for steps in multiples)


def _unit_vectors(lon: Array, lat: Array) -> Array:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _centroid(lon: Array, lat: Array) -> tuple[float, float]:
    x, y, z = _unit_vectors(lon, lat).mean(axis=1)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


def _farthest_angle(lon: Array, lat: Array, centre: tuple[float, float]) -> float:
    cosines = _unit_vectors(np.array(centre[0]), np.array(centre[1])) @ _unit_vectors(lon, lat)
    return float(np.arccos(np.clip(cosines.min(), -1, 1)))


def _spelled(centre: tuple[float, float]) -> str:
    lon, lat = centre
    return f"{abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}"
