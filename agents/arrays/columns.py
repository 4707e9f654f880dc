"""How the array engine stores its fish: one column each, in 32-bit rows, with every age class in one block.

Ageing shifts the table of blocks and moves no fish. The young are added after the last block, and the gaps that
the dead leave are closed when the columns run out.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.bits import PADDING, move_words
from ...numerics.jit import inner, u64

LENGTH, LINF, K, STATE, GENOME = range(5)
"""Rows that move with a fish. The genome takes as many as it needs, then come a study's own, and last the weight."""
YOUNG_SHIFT = 2
"""A state word holds the flags FEMALE and MATURE and, over them, the young that the fish has left."""


class Fish(NamedTuple):
    words: Array
    reals: Array
    """The same memory as `words`, seen as float32."""
    start: Array
    """First column of each age class."""
    number: Array


class Work(NamedTuple):
    """Padded scratch arrays, each long enough for every column of fish."""

    bits: Array
    flags: Array
    listed: Array
    counts: Array
    females: Array
    males: Array
    mothers: Array
    fathers: Array
    first: Array
    second: Array
    siring: Array
    """The running sum of the listed males' weights, where a formula gives them."""


def new_work(capacity: int) -> Work:
    size = capacity + PADDING
    bits, flags = np.empty(size, np.uint32), np.empty(size, np.uint8)
    others = [*np.empty((6, size), np.uint32), *np.empty((2, size), np.float32), np.empty(size)]
    return Work(bits, flags, *others)


def places_of(fish: Fish) -> Array:
    """The columns of the living, by rising age."""
    return np.concatenate([start + np.arange(n) for start, n in zip(fish.start, fish.number, strict=True)])


@inner
def close_gaps(fish: Fish) -> None:
    end = 0
    for age in range(fish.start.size - 1, -1, -1):
        for row in range(fish.words.shape[0]):
            move_words(fish.words[row, fish.start[age] :], fish.words[row, end:], fish.number[age])
        fish.start[age] = end
        end += fish.number[age]


@inner
def remove(fish: Fish, age: int, places: Array, n: int, origins: Array) -> None:
    """Remove the fish at n rising places in a block, by moving its last fish there. Weights are left stale.

    The moves are first made in `origins`, so that a fish moves once, and only into a place that stays in the block.
    """
    left, holes = fish.number[age] - n, 0
    for place in range(left, left + n):
        origins[u64(place)] = place
    for j in range(n - 1, -1, -1):
        origins[places[u64(j)]] = origins[u64(left + j)]
    for j in range(n):
        holes += places[j] < left
    donors = origins[left:]
    start = fish.start[age]
    length, linf, k = fish.words[LENGTH, start:], fish.words[LINF, start:], fish.words[K, start:]
    state = fish.words[STATE, start:]
    for j in range(holes):
        place = places[j]
        donors[j] = donor = origins[place]
        length[place], linf[place], k[place], state[place] = length[donor], linf[donor], k[donor], state[donor]
    for row in range(GENOME, fish.words.shape[0] - 1):
        block = fish.words[row, start:]
        for j in range(holes):
            block[places[j]] = block[donors[j]]
    fish.number[age] = left
