"""How runs compare with the observations of a study."""
