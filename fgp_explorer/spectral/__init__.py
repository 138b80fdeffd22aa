"""Kernels and their spectra, the lattice, the projection Q, and truncation (paper, sections 2.1 and 2.2)."""
