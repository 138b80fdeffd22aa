"""NetCDF 3 and 4, from memory."""

import io

from fgp_explorer.data import limits
from fgp_explorer.data.netcdf_lock import NETCDF_LOCK
from fgp_explorer.data.read_settings import ReadSettings
from fgp_explorer.data.readers.labelled_arrays import read_xarray
from fgp_explorer.data.source import Source
from fgp_explorer.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_CDF5 = b"CDF\x05"
SIGNATURES = (b"CDF\x01", b"CDF\x02", _CDF5, _HDF5)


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
            raise _refers_elsewhere()
        for path in links:
            item = file.get(path)
            if isinstance(item, h5py.Dataset):
                if item.external or item.is_virtual:
                    raise _refers_elsewhere()
                limits.check_table_size(max(item.shape or (), default=0), 1)
                limits.check_unpacked_size(item.dtype.itemsize * min(item.size or 0, limits.MAX_ROWS))
                group, _, name = path.rpartition("/")
                variables.append((name.lower() == wanted.lower(), item.size or 0, group))
    return "/" + max(variables, default=(False, 0, ""))[2]


def _refers_elsewhere() -> InputError:
    return InputError("The file refers to data in other files, which are not read. Save it as one whole NetCDF file.")
