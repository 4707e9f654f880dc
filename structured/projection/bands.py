"""Spreading individuals over equal bins by a normal or a lognormal density, within a band around its mean."""

import math

import numpy as np

from ...numerics.arrays import Array
from ...numerics.fastmath import exp64, total
from ...numerics.jit import compiled, inline, kernel

REACH = 6.5
"""Standard deviations; 8e-11 of the individuals would go further."""
GROUP, _VECTOR = 4, 8


def padded(bins: int) -> int:
    """The length of an array that bands may read from or add to."""
    return (bins // _VECTOR + 2) * _VECTOR


@kernel
def bin_shares(
    length: Array, axis: Array, log: bool, mean: float, variance: float, reach: float, out: Array
) -> tuple[int, int]:
    """The density at the midpoints within `reach` standard deviations, rescaled to sum to 1.

    `axis` holds the midpoints, or their logarithms for a lognormal. Returns the first bin and the number of bins.
    """
    mode = mean
    if log:
        variance = math.log1p(variance / mean**2)
        mode = math.log(mean) - 1.5 * variance  # a lognormal density is a bell in ln x around its mode
    nearest = min(max(mode, axis[0]), axis[-1])
    radius, width = math.sqrt(reach**2 * variance + (nearest - mode) ** 2), length[1] - length[0]
    low, high = mode - radius, mode + radius
    if log:
        low, high = math.exp(low), math.exp(min(high + variance, 700.0))
    first = int(min(max((low - length[0]) / width, 0.0), length.size - 1.0))
    end = int(min(max((high - length[0]) / width + 2, first + 1.0), length.size))
    places, offset, narrowness = axis[first:end], (nearest - mode) ** 2, 0.5 / variance
    if places.size <= 3:  # a bell much narrower than a bin could vanish between two midpoints
        offset = math.inf
        for place in places:
            offset = min(offset, (place - mode) ** 2)
    for i in range(places.size):
        out[i] = exp64(narrowness * (offset - (places[i] - mode) ** 2))
    scale = 1 / total(out[: places.size])
    for i in range(places.size):
        out[i] *= scale
    return first, places.size


@compiled
def make_bands(
    length: Array, axis: Array, log: bool, mean: Array, variance: Array, reach: float
) -> tuple[Array, Array]:
    """Neighbouring source bins share a band, padded to whole vectors, so that one pass serves them all.

    Returns the bands one after the other; and for each group its first target bin, and where its band starts.
    """
    bins, groups = length.size, -(-length.size // GROUP)
    growth, bands = np.empty(groups * GROUP * (bins + _VECTOR)), np.zeros((groups + 1, 2), np.int64)
    shares = np.empty((GROUP, bins + _VECTOR))
    for group in range(groups):
        low, high = bins, 0
        shares.fill(0)
        for row, i in enumerate(range(group * GROUP, min((group + 1) * GROUP, bins))):
            first, size = bin_shares(length, axis, log, mean[i], variance[i], reach, growth[bands[group, 1] :])
            add_scaled(shares[row, first:], growth[bands[group, 1] : bands[group, 1] + size], 1.0)
            low, high = min(low, first - first % GROUP), max(high, first + size)
        width = -(-(high - low) // _VECTOR) * _VECTOR
        bands[group, 0], bands[group + 1, 1] = low, bands[group, 1] + GROUP * width
        for row in range(GROUP):
            for j in range(width):
                growth[bands[group, 1] + row * width + j] = shares[row, low + j]
    return growth[: bands[-1, 1]], bands


@kernel
def add_banded(growth: Array, bands: Array, n: Array, out: Array) -> None:
    """Add the banded matrix times n to `out`. Both are padded."""
    for group in range(bands.shape[0] - 1):
        start, width = bands[group, 1], (bands[group + 1, 1] - bands[group, 1]) // GROUP
        a, b, c, d = n[GROUP * group], n[GROUP * group + 1], n[GROUP * group + 2], n[GROUP * group + 3]
        from_a, from_b = growth[start:], growth[start + width :]
        from_c, from_d = growth[start + 2 * width :], growth[start + 3 * width :]
        target = out[bands[group, 0] :]
        for j in range(width):
            target[j] += (a * from_a[j] + b * from_b[j]) + (c * from_c[j] + d * from_d[j])


@inline
def add_scaled(target: Array, band: Array, scale: float) -> None:
    for i in range(band.size):
        target[i] += scale * band[i]
