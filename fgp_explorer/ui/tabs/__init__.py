"""The tabs, in the order of the work."""
