"""Kernels and their spectra, the lattice, the projection Q, and truncation."""
