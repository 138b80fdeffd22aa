"""Applying S⁻¹ without forming it, by conjugate gradients. Start at `interface.py`.

The paper needs no solver, because it fills the lattice. Nothing here changes the model, only how quickly it is fitted.
"""
