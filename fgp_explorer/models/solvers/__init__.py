"""Applying S⁻¹ without forming it: conjugate gradients among the waves or among the sites."""
