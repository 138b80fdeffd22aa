"""A run in a notebook: a static card that is saved with it, and the live page in a frame."""
