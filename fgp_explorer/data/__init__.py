"""Observations: where they come from and what their coordinates mean."""
