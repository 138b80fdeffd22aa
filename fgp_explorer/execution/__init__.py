"""Where costly work runs: in this process, or on a Dask cluster. Start at `local.py`."""
