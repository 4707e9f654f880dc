"""Each model's acceptance table: a module named after the model, with `claims(workers)`."""
