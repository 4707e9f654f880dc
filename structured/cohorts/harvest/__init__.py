"""Harvest-induced evolution of maturation, after de Roos et al. (2006)."""
