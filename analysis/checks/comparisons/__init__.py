"""One implementation against the other.

A comparison has `compare(study, workers)`; `BY_NAME`, the study that a model's bare name stands for; and `BOTH_SIDES`,
the sweep that would run both implementations, where one ignores keys that the other reads.
"""
