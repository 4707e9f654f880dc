"""Reports: the page, what its figures share, and each model's own blocks. `document.py` puts them together."""
