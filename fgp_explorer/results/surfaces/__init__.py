"""The fitted field at any site (paper, section 2.4). Start at `grid_surface.py`."""
