"""Summaries, comparisons, validation, fitting, figures and the report."""
