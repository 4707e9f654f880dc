"""Smooth kernels as products of thin matrices."""

import numpy as np

from .arrays import Array, aligned
from .jit import compiled, kernel, reduction

_SEARCHES = 12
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
    return _stacked(left, right, matrix.shape)


def quickly_factorised(matrix: Array, tolerance: float) -> tuple[Array, Array]:
    """The same, with pivots that are the largest of their row and column only. It looks at the whole matrix twice."""
    left, right = np.empty((2, len(matrix) // 3, len(matrix)))
    limit = tolerance * max(matrix.max(), -matrix.min())
    rank = _cross(matrix, 0.1 * limit, left, right)
    residual = left[:rank].T @ right[:rank]
    residual -= matrix
    if max(residual.max(), -residual.min()) <= limit:
        return _stacked([*left[:rank]], [*right[:rank]], matrix.shape)
    return _stacked([*np.eye(len(matrix))], [*matrix], matrix.shape)  # a kernel with a jump has no thin factors


@compiled
def _cross(matrix: Array, limit: float, left: Array, right: Array) -> int:
    """Of a square matrix. Each search for a pivot starts from another row, until many in turn have found none."""
    rank = misses = searches = 0
    while rank < left.shape[0] and misses < _SEARCHES:
        searches += 1
        row, down, across = int(searches * 0.618034 % 1 * matrix.shape[0]), left[rank], right[rank]
        for _ in range(3):
            across[:] = matrix[row]
            for k in range(rank):
                for j in range(across.size):
                    across[j] -= left[k, row] * right[k, j]
            column = np.abs(across).argmax()
            down[:] = matrix[:, column]
            for k in range(rank):
                for i in range(down.size):
                    down[i] -= left[k, i] * right[k, column]
            pivot = across[column]
            best = np.abs(down).argmax()
            if best == row:
                break
            row = best
        if abs(pivot) > limit:
            down /= pivot
            rank, misses = rank + 1, 0
        else:
            misses += 1
    return rank


def _stacked(left: list[Array], right: list[Array], shape: tuple[int, ...]) -> tuple[Array, Array]:
    padding = -len(left) % _GROUP if left else _GROUP
    height, width = shape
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
