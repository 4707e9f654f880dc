"""Integral projection models, each with its individual-based version."""
