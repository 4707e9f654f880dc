"""What a study's vital rates imply, whichever method runs them: growth when rare, and the equilibrium."""

import contextlib
import functools
import json
import math
from typing import NamedTuple

import numpy as np

from ....base.errors import SimulationError
from ....base.values import Values
from ....data.columns import Rows
from ....formulas.formula_set import OWN, with_numbers
from ....formulas.year_effects import year_effects
from ....numerics.arrays import Array
from ....numerics.environment import multipliers
from ....numerics.luck import ENVIRONMENT, Luck, Normals
from ....numerics.seeds import named_seed
from ..stability import equilibrium, jacobian, leading_eigenvalue, period_of
from . import linear
from .projection import FEWEST, Projection
from .vocabulary import TABLES, depends_on, environment_varies, formulas_for, midpoints, seeks_equilibrium

_SETTLING = 200  # years that are dropped before the stochastic growth rate is measured
_LONG_RUN = 20_000  # years over which it is measured
_BATCHES = 20  # of those years, whose means give its standard error
_WHEN_RARE = (
    *("growth_rate", "net_reproductive_rate", "generation_time", "survival_elasticity"),
    *("stochastic_growth_rate", "stochastic_growth_rate_se"),
)
_GONE = 1e-9  # of the initial abundance
_LONG_LIVED = 0.999  # a yearly survival


class Analysis(NamedTuple):
    outcomes: Values
    tables: dict[str, Rows]


def timeline(
    values: Values, count: int, rng: np.random.Generator, seed: int | None = None, luck: Luck | None = None
) -> Array:
    """Return a row for each year from 1, with the year, its environment and its effects.

    With a `seed`, each effect has a stream of its own. Otherwise they are drawn from `rng` too. `luck` gives the
    draws of a past that is relived.
    """

    def replayed(name: str, stream: Normals) -> Normals:
        return luck.replayed(name, stream, 1) if luck else stream

    years = np.arange(1, count + 1)
    columns = [years, multipliers(values, years, None, replayed(ENVIRONMENT, rng))[0]]
    for effect in year_effects(formulas_for(values), values):
        stream = rng if seed is None else np.random.default_rng(named_seed(seed, f"noise {effect.name}"))
        columns.append(effect.sd * effect.course(count, None, replayed(f"noise {effect.name}", stream)))
    return np.column_stack(columns)


def stochastic_growth(values: Values, when_rare: linear.Linear) -> tuple[float, float]:
    """Return the geometric mean of the yearly factors of growth in an empty habitat, and its standard error.

    A series of environments is repeated.
    """
    series = values["environment_series"]
    years = _BATCHES * len(series) * math.ceil(_LONG_RUN / _BATCHES / len(series)) if series else _LONG_RUN
    repeated = np.resize(series, _SETTLING + years).tolist() if series else []
    times = timeline(values | {"environment_series": repeated}, _SETTLING + years, np.random.default_rng(0))
    few = 1e-30 if when_rare.rare is None else when_rare.rare.sum()
    factors = Projection(values).through(few * when_rare.stable, times, held_at=few)[_SETTLING:, 0] / few
    if not factors.all():
        return 0.0, 0.0
    batches = np.log(factors).reshape(_BATCHES, -1).mean(axis=1)
    rate = math.exp(batches.mean())
    return rate, rate * float(batches.std(ddof=1)) / math.sqrt(_BATCHES)


def _equilibrium_elasticities(values: Values, model: Projection, n: Array, keys: list[str]) -> dict[str, float]:
    """Compute the elasticity of the abundance at the equilibrium n to each of these own parameters.

    A change that adds d to the map moves the equilibrium by (I − J)⁻¹·d.
    """
    weights = np.linalg.solve(np.eye(n.size) - jacobian(model, n), np.ones(n.size)) / n.sum()
    elasticities = {}
    for key in keys:
        with contextlib.suppress(SimulationError):  # the step has taken a rate out of its range
            low, high = (
                Projection(with_numbers(values, {key: values[OWN][key] * math.exp(s)}))(n)
                for s in (-linear.STEP, linear.STEP)
            )
            elasticities[key] = float(weights @ (high - low)) / (2 * linear.STEP)
    return elasticities


def _find_equilibrium(values: Values, grows_when_rare: bool) -> tuple[Projection, Array]:
    """Return the projection and its equilibrium in the mean environment, or raise SimulationError if none is found."""
    model = Projection(values, fewest=FEWEST if grows_when_rare else _GONE * values["initial_abundance"])
    n = equilibrium(model)
    if grows_when_rare and not n.any():  # a trough of its swings was too deep for floating point
        n = equilibrium(model, model.start())
    if grows_when_rare and not n.any():
        raise SimulationError("No equilibrium was found.")
    return model, _refined(values, model, n)


def _refined(values: Values, model: Projection, n: Array) -> Array:
    """Correct an equilibrium by the plain kernels.

    The projection's kernels are good to eight digits a year, and over a life of thousands of years that would show.
    """
    if not n.any():
        return n
    rates = linear.vital_rates(values, n)
    if rates["survival"].max() < _LONG_LIVED:
        return n
    mapped = np.add(*linear.kernels(values, rates)) @ n
    with contextlib.suppress(np.linalg.LinAlgError):
        step = np.linalg.solve(np.eye(n.size) - jacobian(model, n).T, mapped - n)
        if np.abs(step).sum() < 0.01 * n.sum():
            return np.asarray(np.maximum(n + step, 0))
    return n


def _kernel_rows(size: Array, when_rare: linear.Linear) -> Rows:
    survival, young = when_rare.survival, when_rare.young
    return {
        "size": size.repeat(size.size),
        "next_size": np.tile(size, size.size),
        "survival": survival.T.ravel(),
        "young": young.T.ravel(),
        "elasticity": when_rare.elasticity(survival + young).T.ravel(),
    }


@functools.lru_cache(maxsize=8)
def _analysed(text: str) -> Analysis:
    values = json.loads(text)
    size = midpoints(values)
    when_rare = linear.Linear(values)  # not the cached one, whose last digits depend on the number of BLAS threads
    survival_elasticity = when_rare.elasticity(when_rare.survival).sum(axis=0)
    outcomes: Values = dict.fromkeys(TABLES["outcomes"], math.nan) | {
        "growth_rate": when_rare.growth_rate,
        "net_reproductive_rate": when_rare.net_reproductive_rate,
        "generation_time": when_rare.generation_time,
        "stable_mean_size": when_rare.stable @ size,
        "survival_elasticity": survival_elasticity.sum(),
    }
    stable = {
        "size": size,
        "stable_share": when_rare.stable,
        "reproductive_value": when_rare.value,
        **when_rare.rates,
        "survival_elasticity": survival_elasticity,
        "young_elasticity": when_rare.elasticity(when_rare.young).sum(axis=0),
        "equilibrium_abundance": size * np.nan,
    }
    growth_elasticities = linear.elasticities(values, when_rare) if values["find_elasticities"] else {}
    equilibrium_elasticities = {}
    if "year" not in depends_on(values) and environment_varies(values):
        with contextlib.suppress(SimulationError):  # a rare year has taken a rate out of its range, which is warned of
            rate, error = stochastic_growth(values, when_rare)
            outcomes |= {"stochastic_growth_rate": rate, "stochastic_growth_rate_se": error}
    if seeks_equilibrium(values):
        with contextlib.suppress(SimulationError):
            model, n = _find_equilibrium(values, when_rare.growth_rate > 1)
            outcomes["equilibrium_abundance"] = n.sum()
            stable["equilibrium_abundance"] = n
            eigenvalue = leading_eigenvalue(model, n) if n.any() else complex(when_rare.growth_rate)
            outcomes |= {"eigenvalue_modulus": abs(eigenvalue), "eigenvalue_period": period_of(eigenvalue)}
            own_parameters = [key for key in growth_elasticities if key in values[OWN]]
            if n.any() and own_parameters:
                equilibrium_elasticities = _equilibrium_elasticities(values, model, n, own_parameters)
    if when_rare.is_endless:
        outcomes |= dict.fromkeys(_WHEN_RARE, math.nan)
        growth_elasticities = dict.fromkeys(growth_elasticities, math.nan)
    tables: dict[str, Rows] = {
        "stable": stable,
        "elasticities": {
            "parameter": list(growth_elasticities),
            "elasticity": list(growth_elasticities.values()),
            "equilibrium_elasticity": [equilibrium_elasticities.get(key, math.nan) for key in growth_elasticities],
        },
    }
    if values["record_kernel"]:
        tables["kernel"] = _kernel_rows(size, when_rare)
    return Analysis(outcomes, tables)


def analysed(values: Values) -> Analysis:
    """Return the outcomes and tables that a scenario's vital rates imply.

    All its replicates share them, by either method.
    """
    return _analysed(json.dumps(values | {"method": "ipm", "system_size": 1.0}))
