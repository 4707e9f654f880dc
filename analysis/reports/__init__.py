"""Each model's part of the report: a module named after the model, with `blocks(result)`."""
