"""Kernels, each a correlation beside its spectral density. Start at `kernel.py`."""
