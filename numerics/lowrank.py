"""Smooth kernels as products of thin matrices."""

import numpy as np

from .arrays import Array, aligned
from .jit import compiled, kernel, reduction

_GROUP = 4  # rows handled in one pass


def factorised(matrix: Array, tolerance: float) -> tuple[Array, Array]:
    """`left`, `right` with no element of `left.T @ right − matrix` above the tolerance, relative to the largest.

    It is Gaussian elimination with complete pivoting, stopped early. Unlike LAPACK's SVD it takes milliseconds, and
    its rounding does not depend on the number of BLAS threads.
    """
    residual, left, right = matrix.copy(), [], []
    row, column = divmod(int(np.abs(matrix).argmax()), matrix.shape[1])
    limit = tolerance * abs(matrix[row, column])
    while abs(residual[row, column]) > limit:
        left.append(residual[:, column] / residual[row, column])
        right.append(residual[row].copy())
        row, column = _eliminate(residual, left[-1], right[-1])
    padding = -len(left) % _GROUP if left else _GROUP
    height, width = matrix.shape
    left_rows, right_rows = [*left, np.zeros((padding, height))], [*right, np.zeros((padding, width))]
    return aligned(np.vstack(left_rows)), aligned(np.vstack(right_rows))


@compiled
def _eliminate(residual: Array, left: Array, right: Array) -> tuple[int, int]:
    """Subtract an outer product, and find the largest element left."""
    largest, place = -1.0, (0, 0)
    for i in range(left.size):
        for j in range(right.size):
            residual[i, j] -= left[i] * right[j]
        for j in range(right.size):
            if abs(residual[i, j]) > largest:
                largest, place = abs(residual[i, j]), (i, j)
    return place


@reduction
def gather(factor: Array, start: int, vector: Array, sums: Array) -> None:
    """sums += factor[:, start:] @ vector."""
    for k in range(0, factor.shape[0], _GROUP):
        ra, rb, rc, rd = factor[k, start:], factor[k + 1, start:], factor[k + 2, start:], factor[k + 3, start:]
        a = b = c = d = 0.0
        for i in range(vector.size):
            a += ra[i] * vector[i]
            b += rb[i] * vector[i]
            c += rc[i] * vector[i]
            d += rd[i] * vector[i]
        sums[k], sums[k + 1], sums[k + 2], sums[k + 3] = sums[k] + a, sums[k + 1] + b, sums[k + 2] + c, sums[k + 3] + d


@reduction
def spread(factor: Array, start: int, weights: Array, out: Array) -> None:
    """out = weights @ factor[:, start:]."""
    for i in range(out.size):
        out[i] = 0
    for k in range(0, factor.shape[0], _GROUP):
        ra, rb, rc, rd = factor[k, start:], factor[k + 1, start:], factor[k + 2, start:], factor[k + 3, start:]
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(out.size):
            out[i] += a * ra[i] + b * rb[i] + c * rc[i] + d * rd[i]


@kernel
def apply(left: Array, right: Array, vector: Array, work: Array, out: Array) -> None:
    """out = left.T @ right @ vector."""
    for k in range(left.shape[0]):
        work[k] = 0
    gather(right, 0, vector, work)
    spread(left, 0, work, out)
