"""Genotypes, meiosis and population-genetic statistics."""
