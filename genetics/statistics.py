"""Population-genetic statistics of packed genomes."""

from ..numerics.arrays import Array
from ..numerics.jit import kernel, u32
from .genome import LOCI_PER_WORD

_BOTH_HALVES = u32(1 | 1 << LOCI_PER_WORD)
_BATCH = 4096  # a count must fit in half a word


@kernel
def count_alleles(genomes: Array, start: int, n: int, counts: Array) -> None:
    """Add the 1 alleles of n fish to the count of each locus."""
    for first in range(start, start + n, _BATCH):
        for locus in range(counts.size):
            words = genomes[locus // LOCI_PER_WORD, first : min(first + _BATCH, start + n)]
            bit = u32(locus % LOCI_PER_WORD)
            halves = u32(0)
            for i in range(words.size):
                halves = u32(halves + (u32(words[i] >> bit) & _BOTH_HALVES))
            counts[locus] += (halves & 0xFFFF) + (halves >> LOCI_PER_WORD)


@kernel
def diversity(counts: Array, fish: int) -> tuple[float, int]:
    """Expected heterozygosity 2p(1 − p), averaged over loci, and the number of loci with one allele left."""
    heterozygosity, fixed = 0.0, 0
    for count in counts:
        frequency = count / (2 * fish)
        heterozygosity += 2 * frequency * (1 - frequency)
        fixed += count == 0 or count == 2 * fish
    return heterozygosity / counts.size, fixed
