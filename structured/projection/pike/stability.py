"""The pike IPM's equilibrium, its stability, and how both depend on the parameters."""

import math

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import LinearOperator, eigs

from ....base.errors import SimulationError
from ....base.values import Values
from ....data import parameters
from ....numerics.arrays import Array
from .ipm import PikeIPM, bin_width

VARIANCE_RANGE = (0.25, 32.0)
"""cm²: where the critical variance is looked for."""
_RESIDUAL = 1e-11  # of the largest bin


def equilibrium(model: PikeIPM, guess: Array | None = None) -> Array:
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
        except (optimize.NoConvergence, ArithmeticError, ValueError):
            continue
        # From too far away Newton's method finds the empty lake, which is always a fixed point.
        if found.min() > -1e-8 and found.max() > 0.1:
            return np.asarray(np.maximum(found, 0) * scale)
    raise SimulationError("No equilibrium was found. Set find_equilibrium = false to project without it.")


def leading_eigenvalue(model: PikeIPM, n: Array) -> complex:
    """The eigenvalue of largest modulus of the map's Jacobian at n, by Arnoldi's method on central differences."""
    size = 1e-5 * (np.linalg.norm(n) or 1e-12)

    def times(direction: Array) -> Array:
        change = direction.ravel() * size / np.linalg.norm(direction)
        return np.asarray((model(n + change) - model(n - change)) * np.linalg.norm(direction) / (2 * size))

    start = np.ones(n.size)
    if not times(start).any():
        return 0j
    jacobian = LinearOperator((n.size, n.size), times, dtype=float)
    found = eigs(jacobian, k=4, v0=start, ncv=min(30, n.size), tol=1e-7, return_eigenvectors=False)
    return complex(max(found, key=abs))


def critical_variance(values: Values) -> float:
    """The largest offspring variance in VARIANCE_RANGE at which the equilibrium loses stability, or NaN."""
    guess = None

    def excess(variance: float) -> float:
        nonlocal guess
        model = PikeIPM(values | {"offspring_variance": variance})
        n = equilibrium(model, guess)
        guess = n if n.any() else None
        return abs(leading_eigenvalue(model, n)) - 1

    stable = None
    for variance in np.geomspace(VARIANCE_RANGE[1], max(VARIANCE_RANGE[0], (bin_width(values) / 2) ** 2), 11):
        if excess(variance) < 0:
            stable = variance
        elif stable is not None:
            return float(optimize.brentq(excess, variance, stable, xtol=1e-4))
    return math.nan


def biological_keys() -> list[str]:
    """The parameters that describe the fish, and not the mesh or the run."""
    table = parameters.table("pike").items()
    return [key for key, item in table if (item.symbol and key != "system_size") or key == "female_share"]


def elasticities(values: Values, n: Array) -> dict[str, float]:
    """∂ ln N* / ∂ ln p for each parameter, by central differences. It is 0 where p is."""
    step, found = 1e-4, {}
    for key in biological_keys():
        if not n.any() or not values[key]:
            found[key] = 0.0 if n.any() else math.nan
            continue
        low, high = (equilibrium(PikeIPM(values | {key: values[key] * math.exp(s)}), n).sum() for s in (-step, step))
        found[key] = math.log(high / low) / (2 * step)
    return found
