"""Random streams, vectorisable maths, the numba settings and attractor detection."""
