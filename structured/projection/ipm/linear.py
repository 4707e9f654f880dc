"""The kernel of an empty habitat as plain matrices, and what follows from it: λ, R0 and their elasticities."""

import contextlib
import functools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, eigs

from ....base.values import Values
from ....formulas.formula_set import OWN, numbers_of, with_numbers
from ....formulas.plain import Known, on_arrays
from ....numerics.arrays import Array
from .program import bad_rate
from .vocabulary import RATES, SPREADS, allowed, formulas_for, mean_environment, midpoints

STEP = 1e-4
"""The change in ln of a parameter, to either side, by which an elasticity is measured."""
RARE = 1e-8
"""The share of the initial abundance that stands in for an empty habitat in which a rate is 0 divided by 0."""
LEAST_R0 = 1e-9
"""Below this R0 the young come from the far tails of the kernel, and ln R0 says nothing of a generation."""
_RARE_ROUNDS = 8  # in which the few who stand in for none come to the stable distribution


def vital_rates(
    values: Values,
    n: Array | None = None,
    environment: float | None = None,
    factors: Mapping[str, float] | None = None,
    effects: Mapping[str, float] | None = None,
) -> dict[str, Array]:
    """Compute the vital rates at the midpoints in year 1, among the census n or in an empty habitat.

    `factors` scale rates, also where other formulas read them. `effects` give the environment, or year
    effects that are not 0.
    """
    formulas = formulas_for(values)
    size = midpoints(values)
    given = numbers_of(values) | {
        "size": size,
        "year": 1,
        "environment": mean_environment(values) if environment is None else environment,
        "abundance": 0 if n is None else n.sum(),
    }
    given |= dict.fromkeys(formulas.noise, 0.0) | dict(effects or {})

    def find(known: Known, name: str) -> Any:
        if name in formulas.named:
            return on_arrays(formulas.named[name].tree, known) * (factors or {}).get(name, 1)
        if n is None:
            return 0.0
        if name in formulas.totals:
            return np.sum(n * on_arrays(formulas.totals[name].tree, known))
        each, kernel = (formulas.encounters[name][field] for field in ("each", "kernel"))
        matrix = formulas.on_arrays(kernel, given | {"size": size[:, None], "other_size": size})
        return np.broadcast_to(matrix, (size.size, size.size)) @ (n * on_arrays(each.tree, known))

    known = Known({key: value for key, value in given.items() if key not in formulas.named}, find)
    return {name: np.broadcast_to(known[name], size.shape) for name in RATES}


def require_in_range(values: Values, rates: Mapping[str, Array], when: str) -> None:
    """Raise BadRate unless every rate is in its range. The error names the size at which a rate is furthest out."""
    for name, rate in rates.items():
        within = allowed(values, name)
        in_range = (rate >= within.low) & (rate <= within.high)
        if not np.all(in_range):
            with np.errstate(invalid="ignore"):
                worst = int(np.argmax(np.maximum(within.low - rate, rate - within.high)))
            sizes = midpoints(values)[~in_range]
            if sizes.size > 1:
                when += f" (and is out of range at {sizes.size} midpoints from {sizes[0]:.4g} to {sizes[-1]:.4g})"
            raise bad_rate(formulas_for(values).named[name], within, rate[worst], midpoints(values)[worst], when)


@functools.lru_cache(maxsize=4)
def _shares(size: bytes, mean: bytes, sd: bytes, log: bool) -> Array:
    """Return the share of each size (a column) that goes to each bin (a row). Arrays come as bytes, to be keys."""
    to = np.frombuffer(size)[:, None]
    centre, spread = np.frombuffer(mean), np.frombuffer(sd)
    if not (np.ptp(centre) or np.ptp(spread)):
        centre, spread = centre[:1], spread[:1]
    if log:
        variance = np.log1p((spread / centre) ** 2)
        exponent = -((np.log(to) - np.log(centre) + variance / 2) ** 2) / (2 * variance) - np.log(to)
    else:
        exponent = -0.5 * ((to - centre) / spread) ** 2
    density = np.exp(np.maximum(exponent - exponent.max(axis=0), -200))
    return np.asarray(density / density.sum(axis=0))


def _kernel(values: Values, rates: Mapping[str, Array], distribution: str) -> Array:
    rate, mean, sd = (rates[name] for name in SPREADS[distribution])
    log = values[distribution] == "lognormal"
    return np.asarray(rate * _shares(midpoints(values).tobytes(), mean.tobytes(), sd.tobytes(), log))


def kernels(values: Values, rates: Mapping[str, Array]) -> list[Array]:
    """Build the kernel of survival with growth, and that of the young.

    A column is a size now, and a row a size at the next census.
    """
    return [_kernel(values, rates, distribution) for distribution in SPREADS]


def dominant(matrix: Array) -> tuple[float, Array]:
    """Return the largest eigenvalue of a matrix without negative elements, and its vector with a sum of 1."""
    start = np.ones(len(matrix))
    if not matrix.any():
        return 0.0, start / start.size
    try:
        eigenvalues, vectors = eigs(matrix, k=1, which="LR", v0=start, tol=1e-13, maxiter=100)
    except ArpackError:
        eigenvalues, vectors = linalg.eig(matrix)
    vector = np.abs(vectors[:, eigenvalues.real.argmax()])
    return float(eigenvalues.real.max()), vector / vector.sum()


class Linear:
    """A scenario's model in an empty habitat: λ, the stable distribution and the reproductive value.

    It keeps only vectors, so that many can be cached, and builds a matrix each time that one is asked for. Threads may
    share it: its vectors are read-only, and what it works out on demand is the same whichever thread does so.
    """

    rates: dict[str, Array]
    rare: Array | None
    """The few individuals that stand in for none, if some must."""
    growth_rate: float
    stable: Array
    value: Array
    """The reproductive value, whose mean over the stable distribution is 1."""

    def __init__(self, values: Values) -> None:
        self._values = values
        # Not cached_property: in Python 3.11 its one lock would make the threads of a sweep wait for each other.
        self._net_reproductive_rate: float | None = None
        self._is_endless: bool | None = None
        self.rates = vital_rates(values)
        self.rare = None
        if all(np.isfinite(rate).all() for rate in self.rates.values()):
            kernel = self._checked_kernel()
            self.growth_rate, self.stable = dominant(kernel)
        else:
            rare = np.full(values["bins"], RARE * (values["initial_abundance"] or 1) / values["bins"])
            for _ in range(_RARE_ROUNDS):
                self.rates = vital_rates(values, rare)
                kernel = self._checked_kernel()
                self.growth_rate, self.stable = dominant(kernel)
                rare = rare.sum() * self.stable
            rare.flags.writeable = False
            self.rare = rare
        value = dominant(kernel.T)[1]
        self.value = value / (value @ self.stable or math.nan)
        self.stable.flags.writeable = False
        self.value.flags.writeable = False

    def _checked_kernel(self) -> Array:
        """Build the whole kernel, or raise BadRate if a rate is out of its range."""
        formulas = formulas_for(self._values)
        when = " in an empty habitat" if formulas.totals or formulas.encounters else ""
        require_in_range(self._values, self.rates, when)
        return np.asarray(self.survival + self.young)

    @property
    def survival(self) -> Array:
        """The kernel of survival with growth."""
        return _kernel(self._values, self.rates, "growth_distribution")

    @property
    def young(self) -> Array:
        """The kernel of the young."""
        return _kernel(self._values, self.rates, "young_distribution")

    def elasticity(self, kernel: Array) -> Array:
        """Return the elasticity of λ to each element of the kernel, or of one of its two parts."""
        return np.asarray(self.value[:, None] * kernel * self.stable / (self.growth_rate or math.nan))

    @property
    def net_reproductive_rate(self) -> float:
        """R0, which is NaN if some individuals never die."""
        if self._net_reproductive_rate is None:
            survival = self.survival
            if dominant(survival)[0] > 1 - 1e-12:
                self._net_reproductive_rate = math.nan
            else:
                next_generation = linalg.solve((np.eye(len(survival)) - survival).T, self.young.T).T
                self._net_reproductive_rate = dominant(next_generation)[0]
        return self._net_reproductive_rate

    @property
    def generation_time(self) -> float:
        """ln R0 / ln λ in years, which is NaN if R0 is NaN or next to 0."""
        if not self.net_reproductive_rate > LEAST_R0:
            return math.nan
        if abs(math.log(self.growth_rate)) < 1e-6:  # where the ratio of logarithms tends to this
            return float(1 / self.elasticity(self.young).sum())
        return math.log(self.net_reproductive_rate) / math.log(self.growth_rate)

    @property
    def is_endless(self) -> bool:
        """Whether λ rises without limit as the population thins, as when the number of recruits is constant."""
        if self.rare is None:
            return False
        if self._is_endless is None:
            survival, young = kernels(self._values, vital_rates(self._values, self.rare / 100))
            self._is_endless = dominant(survival + young)[0] > 1.05 * self.growth_rate
        return self._is_endless


@functools.lru_cache(maxsize=32)
def _linear(text: str) -> Linear:
    return Linear(json.loads(text))


def linear(values: Values) -> Linear:
    """Return a scenario's model in an empty habitat, from a cache that its checks, warnings and report share.

    A replicate must build a new `Linear`: it runs with one BLAS thread and these callers with any number, which
    changes the last digits.
    """
    return _linear(json.dumps(values | {"method": "ipm", "system_size": 1.0}))


def elasticities(values: Values, when_rare: Linear) -> dict[str, float]:
    """Compute the elasticity of λ to each of the study's own parameters and to each whole rate.

    It is 0 for a parameter that is 0.
    """

    def growth(key: str, factor: float) -> float:
        changed = with_numbers(values, {key: values[OWN][key] * factor}) if key in values[OWN] else values
        with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError):
            survival, young = kernels(values, vital_rates(changed, when_rare.rare, factors={key: factor}))
            return float(when_rare.value @ (survival @ when_rare.stable + young @ when_rare.stable))
        return math.nan

    keys = [key for key in values[OWN] if key in formulas_for(values).reach(RATES)]
    scale = 2 * STEP * when_rare.growth_rate or math.nan
    return {key: (growth(key, math.exp(STEP)) - growth(key, math.exp(-STEP))) / scale for key in (*keys, *RATES)}
