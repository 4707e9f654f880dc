"""The study format, the model registry and the bundled studies."""
