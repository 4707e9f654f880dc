"""Finding the stocks that could have given the observations of a study."""
