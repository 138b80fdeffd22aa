"""Predictions as tables and maps: their grids, layers and masks."""
