"""Links that restore the page."""
