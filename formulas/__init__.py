"""The formula language of study files: reading and checking it, evaluating it plainly, and compiling it."""
