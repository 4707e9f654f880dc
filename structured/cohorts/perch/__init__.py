"""Cannibalistic perch, after Claessen et al. (2002)."""
