"""The equilibrium of a projection with density dependence, and its stability."""

import math
from typing import Protocol

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import LinearOperator, eigs

from ...base.errors import SimulationError
from ...numerics.arrays import Array

_RESIDUAL = 1e-11  # of the largest bin


class YearlyMap(Protocol):
    def __call__(self, n: Array) -> Array: ...

    def start(self) -> Array: ...

    def project(self, n: Array, years: int, damping: float = 0.0) -> Array:
        """Advance n in place. Damping keeps that share of n at each step."""


def equilibrium(model: YearlyMap, guess: Array | None = None) -> Array:
    """The fixed point, stable or not: damped iteration comes near it, and Newton–Krylov finishes.

    Strong competition allows more than one. Without a guess, this is the one that the standard run comes to.
    """
    n = model.start() if guess is None else guess.copy()
    if guess is None:
        model.project(n, 400)
    for years, damping in ((0 if guess is not None else 100, 0.5), (400, 0.7), (4000, 0.9), (30_000, 0.9)):
        model.project(n, years, damping)
        if not n.any():
            return n
        scale = n.max()
        if np.abs(model(n) - n).max() <= _RESIDUAL * scale:
            return n
        try:
            with np.errstate(invalid="ignore"):  # scipy's test of its first step divides infinity by infinity
                found = optimize.newton_krylov(
                    lambda m, scale=scale: model(m * scale) / scale - m,
                    n / scale,
                    f_tol=_RESIDUAL,
                    maxiter=15,
                    inner_maxiter=40,
                )
        except (optimize.NoConvergence, ArithmeticError, ValueError, SimulationError):
            continue
        # From too far away Newton's method finds the empty lake, which is always a fixed point.
        if found.min() > -1e-8 and found.max() > 0.1:
            return np.asarray(np.maximum(found, 0) * scale)
    raise SimulationError("No equilibrium was found. Set find_equilibrium = false to project without it.")


def leading_eigenvalue(model: YearlyMap, n: Array) -> complex:
    """The eigenvalue of largest modulus of the map's Jacobian at n, by Arnoldi's method on central differences."""
    size = 1e-5 * (np.linalg.norm(n) or 1e-12)

    def times(direction: Array) -> Array:
        change = direction.ravel() * size / np.linalg.norm(direction)
        return np.asarray((model(n + change) - model(n - change)) * np.linalg.norm(direction) / (2 * size))

    start = np.ones(n.size)
    if not times(start).any():
        return 0j
    jacobian = LinearOperator((n.size, n.size), times, dtype=float)
    found = eigs(jacobian, k=min(4, n.size - 2), v0=start, ncv=min(30, n.size), tol=1e-7, return_eigenvectors=False)
    return complex(max(found, key=abs))


def period_of(eigenvalue: complex) -> float:
    """In years; NaN for one that is real and positive."""
    return 2 * math.pi / angle if (angle := abs(float(np.angle(eigenvalue)))) > 1e-6 else math.nan
