"""Diploid genomes packed into uint32 words, one row per word and one column per fish.

A word holds 16 loci: the maternal alleles in its low half and the paternal ones in its high half.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.bits import popcount
from ..numerics.jit import i32, inline, kernel, u32
from ..numerics.random import fill_bits, uniform

LOCI_PER_WORD = 16


def word_count(loci: int) -> int:
    return -(-loci // LOCI_PER_WORD)


def pack(alleles: Array) -> Array:
    """Words from 0/1 alleles shaped (fish, 2, loci)."""
    fish, _, loci = alleles.shape
    words = np.zeros((word_count(loci), fish), np.uint32)
    for locus in range(loci):
        word, bit = divmod(locus, LOCI_PER_WORD)
        for parent in range(2):
            words[word] |= alleles[:, parent, locus].astype(np.uint32) << (bit + parent * LOCI_PER_WORD)
    return words


def unpack(words: Array, loci: int) -> Array:
    """The inverse of `pack`."""
    alleles = np.empty((words.shape[1], 2, loci), np.uint8)
    for locus in range(loci):
        word, bit = divmod(locus, LOCI_PER_WORD)
        for parent in range(2):
            alleles[:, parent, locus] = words[word] >> (bit + parent * LOCI_PER_WORD) & 1
    return alleles


def pack_apart(alleles: Array, spans: Sequence[slice]) -> Array:
    """With each span of loci in words of its own."""
    return np.concatenate([pack(alleles[:, :, span]) for span in spans])


def unpack_apart(words: Array, spans: Sequence[slice]) -> Array:
    """The inverse of `pack_apart`."""
    loci = [span.stop - span.start for span in spans]
    starts = np.cumsum([0, *map(word_count, loci)])
    return np.concatenate([unpack(words[start:], count) for start, count in zip(starts, loci, strict=False)], axis=2)


@inline
def _gamete(word: Any, coin_flips: Any) -> Any:
    return u32(((word & coin_flips) | ((word >> LOCI_PER_WORD) & ~coin_flips)) & 0xFFFF)


@kernel
def inherit(
    stream: Array, bits: Array, parents: Array, mothers: Array, fathers: Array, genomes: Array, start: int, n: int
) -> None:
    """Give the n fish from column `start` a gamete from each of the listed columns of `parents`. Loci are unlinked."""
    from_father = bits[n:]
    for word in range(genomes.shape[0]):
        source, young = parents[word], genomes[word, start:]
        for i in range(n):
            young[i] = source[mothers[i]]
        for i in range(n):
            from_father[i] = source[fathers[i]]
        coin_flips = bits[2 * n :]
        fill_bits(stream, coin_flips, n)
        for i in range(n):
            paternal = _gamete(from_father[i], u32(coin_flips[i] >> LOCI_PER_WORD))
            young[i] = _gamete(young[i], coin_flips[i]) | u32(paternal << LOCI_PER_WORD)


@kernel
def mutate(stream: Array, genomes: Array, start: int, n: int, loci: int, rate: float) -> None:
    """Flip each allele of n fish with probability `rate`, by jumping geometric gaps from one flip to the next."""
    if rate == 0:
        return
    place = -1.0
    while True:
        place += 1 + np.floor(math.log(uniform(stream)) / math.log1p(-rate))
        if place >= 2 * loci * n:
            return
        fish, allele = divmod(int(place), 2 * loci)
        parent, locus = divmod(allele, loci)
        genomes[locus // LOCI_PER_WORD, start + fish] ^= u32(1 << (locus % LOCI_PER_WORD + parent * LOCI_PER_WORD))


@kernel
def genotypes(genomes: Array, start: int, n: int, out: Array) -> None:
    """The number of 1 alleles of n fish."""
    for i in range(n):
        out[i] = 0
    for word in range(genomes.shape[0]):
        row = genomes[word, start:]
        for i in range(n):
            out[i] = i32(out[i] + popcount(row[i]))
