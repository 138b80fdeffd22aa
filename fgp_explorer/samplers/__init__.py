"""Samplers: each is a step from a state and a generator to a new state. Start at `sampler.py`."""
