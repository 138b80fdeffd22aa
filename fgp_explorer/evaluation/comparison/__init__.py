"""Several methods fitted to the same rows and scored on the same others, as in the paper's Tables 1 and 2."""
