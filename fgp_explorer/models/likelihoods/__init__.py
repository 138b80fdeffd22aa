"""How the observed values follow from the field. Start at `likelihood.py`."""
