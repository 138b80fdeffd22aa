"""The NetCDF C library is not thread-safe, and the page reads and writes from several threads."""

import threading

NETCDF_LOCK = threading.RLock()
