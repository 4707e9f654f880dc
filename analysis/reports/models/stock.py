"""The stock report: the ways of fishing side by side, and then the stock through time."""

from collections.abc import Iterator

from ....ensemble.result import Result
from ..blocks import time_charts
from ..fishing import fishing_blocks, fishing_marks
from ..page import Block


def blocks(result: Result) -> Iterator[Block]:
    yield from fishing_blocks(result)
    for column, what in (
        ("spawning_biomass", "Spawning biomass"),
        ("catch_biomass", "Yield"),
        ("mean_linf", "Mean L∞"),
        ("mean_adult_length", "Mean length of adults"),
    ):
        yield from time_charts(result, column, what, marks=fishing_marks)
