"""The fast engine: fish as columns of numba arrays. `year.py` is its year, and `processes.py` its biology."""
