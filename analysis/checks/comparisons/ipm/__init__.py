"""A user's projection model against its individuals."""
