"""Diploid genomes packed into uint32 words, one row per word and one column per fish.

A word holds 16 loci: the maternal alleles in its low half and the paternal ones in its high half.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..numerics.arrays import Array
from ..numerics.bits import popcount, repeated, words_at
from ..numerics.jit import i32, kernel, u32, u64
from ..numerics.random import fill_bits, uniform

LOCI_PER_WORD = 16
_BROOD = 16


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


def _cross(context: Any, mother: Any, father: Any, coin_flips: Any, young: Any, start: Any) -> Any:
    """One word of each of _BROOD young from `start` on. A flip picks each allele from one half of a parent's word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flips, out = (words_at(context, builder, signature.args[i], args[i], args[4], _BROOD) for i in (2, 3))
        word, flips = args[0].type, builder.load(flips, align=4)
        low, half = word(0xFFFF), word(LOCI_PER_WORD)
        # The alleles that a set flip passes on from both parents, and those that a clear one does.
        heads = builder.or_(builder.and_(args[0], low), builder.shl(args[1], half))
        tails = builder.or_(builder.lshr(args[0], half), builder.and_(args[1], builder.not_(low)))
        differences, tails = (repeated(builder, bits, _BROOD) for bits in (builder.xor(heads, tails), tails))
        builder.store(builder.xor(tails, builder.and_(differences, flips)), out, align=4)

    return types.void(types.uint32, types.uint32, coin_flips, young, types.uint64), generate


_crossed: Any = intrinsic(_cross)


@kernel
def inherit(
    stream: Array,
    bits: Array,
    parents: Array,
    mothers: Array,
    fathers: Array,
    broods: Array,
    genomes: Array,
    start: int,
    n: int,
) -> None:
    """Give the n fish from column `start` a gamete from each parent. Loci are unlinked.

    They come brood by brood, from the listed columns of `parents`. `bits` and `genomes` are padded.
    """
    for word in range(genomes.shape[0]):
        source, young, place = parents[word], genomes[word, start:], u64(0)
        fill_bits(stream, bits, n)
        for family in range(broods.size):
            mother, father, end = source[mothers[family]], source[fathers[family]], place + broods[family]
            # A whole vector whatever the brood, its rest soon overwritten: cheaper than an unpredictable branch.
            _crossed(mother, father, bits, young, place)
            place += u64(_BROOD)
            while place < end:
                _crossed(mother, father, bits, young, place)
                place += u64(_BROOD)
            place = end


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
    words = genomes.shape[0]
    odd = genomes[words - 1, start:]
    for i in range(n):
        out[i] = popcount(odd[i]) if words % 2 else i32(0)
    for word in range(0, words - 1, 2):
        first, second = genomes[word, start:], genomes[word + 1, start:]
        for i in range(n):
            out[i] = i32(out[i] + i32(popcount(first[i]) + popcount(second[i])))
