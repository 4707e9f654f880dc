"""Smooth kernels as products of thin matrices."""

import numpy as np

from fishevo.numerics.arrays import Array
from fishevo.numerics.jit import compiled, reduction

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
    return np.vstack([*left, np.zeros((padding, height))]), np.vstack([*right, np.zeros((padding, width))])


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
def apply(left: Array, right: Array, vector: Array, out: Array) -> None:
    """out = left.T @ right @ vector."""
    for i in range(out.size):
        out[i] = 0
    for k in range(0, left.shape[0], _GROUP):
        a = b = c = d = 0.0
        ra, rb, rc, rd = right[k], right[k + 1], right[k + 2], right[k + 3]
        for i in range(vector.size):
            a += ra[i] * vector[i]
            b += rb[i] * vector[i]
            c += rc[i] * vector[i]
            d += rd[i] * vector[i]
        la, lb, lc, ld = left[k], left[k + 1], left[k + 2], left[k + 3]
        for i in range(out.size):
            out[i] += a * la[i] + b * lb[i] + c * lc[i] + d * ld[i]
