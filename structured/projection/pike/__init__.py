"""Pike with size-dependent cannibalism, after Ohlberger et al. (2020)."""
