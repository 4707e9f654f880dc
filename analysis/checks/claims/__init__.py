"""Each model's acceptance table: a module with `claims(workers)`, and a `PREFACE` to read first."""
