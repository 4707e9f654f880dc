"""Running replicates; writing, resuming and reading results."""
