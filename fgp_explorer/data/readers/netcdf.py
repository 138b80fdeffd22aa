"""NetCDF 3 and 4 from memory, and xarray objects, as a table with one row for each cell."""

import contextlib
import io
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fgp_explorer.arrays import Array
from fgp_explorer.data import calendars, limits
from fgp_explorer.data.column_names import find_column, listed, matching_columns, role_of
from fgp_explorer.data.date_columns import parse_dates
from fgp_explorer.data.map_projection import LONLAT
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.data.read_settings import ReadSettings, option
from fgp_explorer.data.readers import cf_conventions as cf
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


_HDF5 = b"\x89HDF\r\n\x1a\n"
_CDF5 = b"CDF\x05"
SIGNATURES = (b"CDF\x01", b"CDF\x02", _CDF5, _HDF5)
_REFERS_ELSEWHERE = "The file refers to data in other files, which are not read. Save it as one whole NetCDF file."


def read_netcdf(content: bytes, settings: ReadSettings) -> Source:
    with NETCDF_LOCK:
        return _read(content, settings)


def _read(content: bytes, settings: ReadSettings) -> Source:
    import xarray as xr

    store: xr.backends.AbstractDataStore
    if content.startswith(_HDF5):
        group = _check_hdf5(content, settings.value)
        store = xr.backends.H5NetCDFStore.open(io.BytesIO(content), group=group, phony_dims="sort")
    elif content.startswith(_CDF5):
        import netCDF4

        store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("upload", memory=content))
    else:  # SciPy's reader, being Python, cannot crash on a damaged header
        store = xr.backends.ScipyDataStore(io.BytesIO(content))
    entry = xr.backends.StoreBackendEntrypoint()
    with entry.open_dataset(store, mask_and_scale=False, decode_times=False, decode_timedelta=False) as dataset:
        return read_xarray(dataset, settings)


def _check_hdf5(content: bytes, wanted: str) -> str:
    """Refuse references to other files and oversized axes. Returns the group with the wanted or largest variable."""
    import h5py

    variables: list[tuple[bool, int, str]] = []
    with h5py.File(io.BytesIO(content)) as file:
        links: dict[str, object] = {}
        file.visititems_links(links.__setitem__)
        if any(not isinstance(link, h5py.HardLink | h5py.SoftLink) for link in links.values()):
            raise InputError(_REFERS_ELSEWHERE)
        for path in links:
            item = file.get(path)
            if isinstance(item, h5py.Dataset):
                if item.external or item.is_virtual:
                    raise InputError(_REFERS_ELSEWHERE)
                limits.check_table_size(max(item.shape or (), default=0), 1)
                limits.check_unpacked_size(item.dtype.itemsize * min(item.size or 0, limits.MAX_ROWS))
                group, _, name = path.rpartition("/")
                variables.append((name.lower() == wanted.lower(), item.size or 0, group))
    return "/" + max(variables, default=(False, 0, ""))[2]


def read_xarray(data: "xr.Dataset | xr.DataArray", settings: ReadSettings) -> Source:
    """The main variable, and every other that lies along its dimensions."""
    import xarray as xr

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None or data.name in data.coords else data.name)
    dataset = data.rename({name: str(name) for name in (*data.variables, *data.dims) if not isinstance(name, str)})
    dataset = _pick_layers(dataset, settings.layer)
    value = _main_variable(dataset, settings.value)
    main = dataset[value]
    sizes = {str(dim): size for dim, size in main.sizes.items() if size != 1}
    dataset = dataset.isel({dim: 0 for dim in main.dims if dim not in sizes})
    along = [str(name) for name, item in dataset.variables.items() if item.dims and set(item.dims) <= set(sizes)]
    limits.check_table_size(int(np.prod(list(sizes.values()), dtype=object)), len(along))

    columns: dict[str, Any] = {}
    notes: list[str] = []
    units, calendar = {}, "standard"
    for name in dict.fromkeys([*sizes, *along]):
        variable = dataset[name].variable  # a dimension without coordinates counts 0, 1, 2
        try:
            values, unit, own_calendar = cf.decode(variable, notes)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The variable {name!r} cannot be unpacked ({error}). Mend its scale, offset and fill attributes."
            ) from None
        calendar = own_calendar or calendar
        units[name] = unit
        if list(sizes) == [name] and np.array_equal(values, np.arange(len(values))):
            values = np.arange(len(values))  # as whole numbers, they are known for row numbers
        if name in sizes and values.dtype.kind == "f":
            values = _without_rounding_jitter(values, variable.dtype)
        columns[name] = xr.Variable(variable.dims, values).set_dims(sizes).transpose(*sizes).values.ravel()
    table = pd.DataFrame(columns, copy=False)
    table.index = pd.RangeIndex(1, len(table) + 1, name="cell")

    coords, in_degrees = _coordinates(dataset, list(sizes), [name for name in along if name != value], table)
    crs, to_metres = cf.grid_mapping(dataset, main, coords[:2], in_degrees, notes)
    for name, size in to_metres.items():
        notes += [f"Converted {name!r} from {units[name]!r} to metres."] * (size != 1)
        table[name], units[name] = table[name] * size, "m"
    if elsewhere := [name for name in cf.measured_variables(dataset) if name not in along and dataset[name].ndim > 1]:
        notes.append(f"{listed(elsewhere, 8)} lie along other dimensions. To read one, set {option('value')} to it.")
    return Source(
        table,
        notes=tuple(notes),
        coords=coords,
        value=value,
        crs=crs or (LONLAT if in_degrees else None),
        units=units,
        positive={name: str(dataset[name].attrs["positive"]) for name in along if "positive" in dataset[name].attrs},
        calendar=calendar,
        gridded=len(sizes) > 1,
    )


def _main_variable(dataset: "xr.Dataset", wanted: str) -> str:
    measured = cf.measured_variables(dataset)
    if wanted and (measured or matching_columns(wanted, list(map(str, dataset.variables)))):
        names = [str(name) for name in dataset.variables]
        return find_column(wanted, names if matching_columns(wanted, names) else measured, "value")
    if not measured:
        raise InputError("The data has no variable with more than one number. Check that it is the right file.")

    ancillary = " ".join(str(dataset[name].attrs.get("ancillary_variables", "")) for name in measured).split()

    def rank(name: str) -> tuple[bool, bool, int, bool]:
        height = role_of(name) == "z" and dataset[name].ndim == 1  # in a list of points, the value only if alone
        return cf.axis_role(dataset, name) is None, name not in ancillary, dataset[name].size, not height

    return max(measured, key=rank)


def _pick_layers(dataset: "xr.Dataset", layers: str) -> "xr.Dataset":
    for layer in filter(str.strip, layers.split(",")):
        name, _, wanted = (part.strip() for part in layer.partition("="))
        dim = find_column(name, list(map(str, dataset.dims)), "layer")
        values, _, calendar = cf.decode(dataset[dim].variable, [])
        matches = values.astype(str) == wanted
        if calendar:
            instants, instant = (parse_dates(pd.Series(v), "ymd", calendar)[0].numbers for v in (values, [wanted]))
            matches = (instants >= instant) & (instants < instant + calendars.DAY)
        elif values.dtype.kind in "iuf":
            with contextlib.suppress(ValueError):
                matches = np.isclose(values, float(wanted), rtol=1e-6, atol=0)
        if not matches.any():
            choices = listed([re.sub(r"T00:00:00\.?0*$", "", str(value)) for value in values], 10)
            raise InputError(f"There is no layer {layer!r}. Set {option('layer')} to {dim}= one of {choices}.")
        dataset = dataset.isel({dim: int(matches.argmax())})
    return dataset


def _coordinates(
    dataset: "xr.Dataset", dims: list[str], along: list[str], table: pd.DataFrame
) -> tuple[tuple[str, ...], bool]:
    """The coordinate columns, east first, and whether those are longitude and latitude."""
    roles = {name: cf.axis_role(dataset, name) for name in dict.fromkeys([*dims, *along])}

    def pair(names: list[str], east: str, north: str) -> list[str]:
        found = [next((name for name in names if roles[name] == role), "") for role in (east, north)]
        return found if all(found) else []

    def is_regular(dim: str) -> bool:
        steps = np.diff(dataset[dim].values) if dataset[dim].dtype.kind in "iuf" else np.array([0.0, 1.0])
        return dim in dataset.variables and bool(np.allclose(steps, steps[:1], rtol=1e-3, atol=0))

    lonlat = pair(list(roles), "lon", "lat")
    space = pair(dims, "lon", "lat")
    if not space and lonlat:
        # A regular grid fits far faster along its own axes than by each cell's longitude and latitude.
        spanned = [dim for dim in dims if any(dim in dataset[name].dims for name in lonlat)]
        own_axes = len(spanned) == 2 and all(map(is_regular, spanned))
        space = (pair(spanned, "x", "y") or spanned[::-1]) if own_axes else lonlat
    space = space or pair(along, "x", "y") or pair(dims, "x", "y")
    spanned = [dim for dim in dims if any(dim in dataset[name].dims for name in space)]
    rest = [dim for dim in dims if dim not in spanned]
    if not space and len(dims) == 1 and (dims[0] not in dataset.variables or role_of(dims[0]) == "id") and along:
        return (), False  # a plain table
    if not space:  # rows, then columns, as in an image
        times = [dim for dim in rest if roles[dim] == "time" or table[dim].dtype.kind == "M"]
        return (*(dim for dim in reversed(rest) if dim not in times), *times), False
    return (*space, *rest), space == lonlat


def _without_rounding_jitter(axis: Array, stored: np.dtype) -> Array:
    """An evenly spaced axis, where only single precision or rounding made it uneven."""
    if len(axis) < 3 or not np.isfinite(axis).all():
        return axis
    even = np.linspace(axis[0], axis[-1], len(axis))
    step = abs(even[1] - even[0])
    rounding = 2 * np.finfo(np.float32).eps * np.abs(axis).max() if stored == np.float32 else 0
    return even if 1e-9 * step < np.abs(axis - even).max() <= min(max(rounding, 1e-3 * step), 0.1 * step) else axis
