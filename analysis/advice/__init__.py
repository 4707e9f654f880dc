"""Advice on a stock, and warnings about a study."""
