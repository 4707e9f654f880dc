"""Cross-checks of two implementations: a module named after the model, with `compare`."""
