"""Cohort models on one engine."""
