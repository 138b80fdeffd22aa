"""Plots. Each is built once for a size and a data set, and then only its data change."""
