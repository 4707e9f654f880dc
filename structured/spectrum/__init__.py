"""The size spectrum with interference competition, after Zhang et al. (2015)."""
