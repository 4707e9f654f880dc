"""Density models: the integral projection model, cohorts, the size spectrum and adaptive dynamics."""
