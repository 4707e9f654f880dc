"""Each model's own part of the report: a module with `blocks(result)`."""
