"""The size spectrum's rates, its steady profiles and its time step.

Ecotypes meet only through fields on the shared grid: food, predation, and the interference that each one feels.
Cells give to the grid with the weights by which they read from it, so what is eaten equals what is lost.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.fastmath import dot, exp64
from ...numerics.jit import inline, inner, kernel
from .grid import (
    ADULT,
    BACKGROUND,
    FORAGING,
    MASS,
    MAX_INTAKE,
    METABOLIC,
    NONE,
    REPRODUCTIVE,
    SEARCH,
    SURVIVAL,
    TO_EGGS,
    UPKEEP,
    WIDTH,
    Bodies,
    Grid,
)

GROWTH, EGGS, MORTALITY, EFFORT, INTAKE, _FIRST, _SECOND = range(7)
"""Rows of an ecotype's rates: g, eggs laid per fish, μ, v·(1 − F), food eaten, and work space."""
FOOD, PREDATION, RESOURCE, FELT = range(4)
"""Rows of the fields. From FELT on there is one for each ecotype, with c·r or c·f."""
_BIOMASS, _EFFORT, _SOURCES = range(3)
"""Rows of the deposits. From _SOURCES on each resident has one, with the interference that it causes."""
TOTALS = ("biomass", "abundance", "adults", "recruitment", "egg_production")


class Work(NamedTuple):
    rates: Array
    deposits: Array
    recruits: Array


def new_work(grid: Grid, bodies: Bodies) -> Work:
    count, _, cells = bodies.cells.shape
    return Work(
        np.zeros((count, _SECOND + 1, cells)), np.zeros((_SOURCES + count + 1, grid.log_mass.size)), np.zeros(count)
    )


def sources(work: Work) -> Array:
    return work.deposits[_SOURCES:-1]


@inner
def _read(field: Array, bodies: Bodies, i: int, out: Array) -> None:
    node, w = bodies.node[i], bodies.weights[i]
    for k in range(node.size):
        j = node[k]
        out[k] = max(w[k, 0] * field[j] + w[k, 1] * field[j + 1] + w[k, 2] * field[j + 2] + w[k, 3] * field[j + 3], 0.0)


@inner
def _deposit(numbers: Array, each: Array, bodies: Bodies, i: int, field: Array) -> None:
    node, w = bodies.node[i], bodies.weights[i]
    current, a, b, c, d = node[0], 0.0, 0.0, 0.0, 0.0
    for k in range(node.size + 1):  # sums stay in registers while cells share their nodes
        if k == node.size or node[k] != current:
            field[current] += a
            field[current + 1] += b
            field[current + 2] += c
            field[current + 3] += d
            if k == node.size:
                return
            current, a, b, c, d = node[k], 0.0, 0.0, 0.0, 0.0
        amount = numbers[k] * each[k]
        a, b, c, d = a + amount * w[k, 0], b + amount * w[k, 1], c + amount * w[k, 2], d + amount * w[k, 3]


@inline
def _clear(row: Array) -> None:
    for j in range(row.size):
        row[j] = 0


@inline
def _add_shifted(target: Array, source: Array, shift: int, scale: float) -> None:
    """target[j + shift] += scale · source[j]."""
    into, out_of = target[max(shift, 0) :], source[max(-shift, 0) :]
    for j in range(min(into.size, out_of.size)):
        into[j] += scale * out_of[j]


@inner
def _through_preference(grid: Grid, amounts: Array, direction: int, out: Array) -> None:
    """Spread amounts up the grid to their predators (1), or down to their prey (−1)."""
    _clear(out)
    for tap in range(grid.preference.size):
        _add_shifted(out, amounts, direction * (grid.nearest + tap), grid.preference[tap])


@inner
def _feed(p: Any, bodies: Bodies, i: int, fields: Array, rates: Array) -> float:
    """An ecotype's rates, without predation. Returns the share of its eggs that survive interference."""
    cells, food, felt, kind = bodies.cells[i], rates[_FIRST], rates[_SECOND], p["kind"]
    _read(fields[FOOD], bodies, i, food)
    if kind in (FORAGING, METABOLIC, SURVIVAL):
        _read(fields[FELT + i], bodies, i, felt)
    search, most, effort, intake = cells[SEARCH], cells[MAX_INTAKE], rates[EFFORT], rates[INTAKE]
    for k in range(food.size):
        effort[k] = search[k] * exp64(-felt[k]) if kind == FORAGING else search[k]
    for k in range(food.size):
        effort[k] *= most[k] / (effort[k] * food[k] + most[k])
        intake[k] = effort[k] * food[k]
    assimilation, metabolism, reserves, per_gram = (
        p["assimilation"],
        p["metabolism"],
        p["reserve_share"],
        p["eggs_per_gram"],
    )
    net, mortality, growth, eggs = food, rates[MORTALITY], rates[GROWTH], rates[EGGS]
    for k in range(net.size):
        net[k] = assimilation * intake[k] - (metabolism + felt[k] * (kind == METABOLIC)) * cells[UPKEEP, k]
    for k in range(net.size):
        starvation = -net[k] / (reserves * cells[MASS, k]) if net[k] < 0 else 0.0
        mortality[k] = cells[BACKGROUND, k] + starvation + felt[k] * (kind == SURVIVAL)
    for k in range(net.size):
        surplus = net[k] if net[k] > 0 else 0.0
        growth[k], eggs[k] = (1 - cells[TO_EGGS, k]) * surplus, per_gram * cells[TO_EGGS, k] * surplus
    return math.exp(-fields[FELT + i, 0]) if kind == REPRODUCTIVE else 1.0


@inner
def _be_eaten(bodies: Bodies, i: int, fields: Array, rates: Array) -> None:
    _read(fields[PREDATION], bodies, i, rates[_FIRST])
    _add_shifted(rates[MORTALITY], rates[_FIRST], 0, 1.0)


@inner
def _passage(bodies: Bodies, i: int, rates: Array, shift: float) -> None:
    """With mortality raised by `shift`: the share of a cell's entrants that leave it, and the years that each stays."""
    leaving, stay, mortality, growth, width = (
        rates[_FIRST],
        rates[_SECOND],
        rates[MORTALITY],
        rates[GROWTH],
        bodies.cells[i, WIDTH],
    )
    for k in range(stay.size):
        leaving[k] = exp64(-(mortality[k] + shift) * width[k] / growth[k])
    leaving[-1] = 0
    for k in range(stay.size):
        stay[k] = (1 - leaving[k]) / (mortality[k] + shift)


@inner
def _profile(bodies: Bodies, i: int, rates: Array, shift: float, flow: float, numbers: Array) -> float:
    """The steady numbers under a flow of recruits. Returns the eggs that they lay."""
    _passage(bodies, i, rates, shift)
    for k in range(numbers.size):
        numbers[k] = flow * rates[_SECOND, k]
        flow = flow * rates[_FIRST, k] if flow > 1e-150 else 0.0
    return dot(numbers, rates[EGGS])


@inner
def _interfere(p: Any, grid: Grid, bodies: Bodies, kin: Array, numbers: Array, work: Work, fields: Array) -> None:
    """What each resident causes, and what each ecotype feels. `kin` has a column for each resident."""
    if p["kind"] == NONE:
        return
    reach, present = grid.encounter.size // 2, work.deposits[-1]
    for j in range(kin.shape[1]):
        source, ones = work.deposits[_SOURCES + j], work.rates[j, _FIRST]
        if p["kind"] == REPRODUCTIVE:
            source[0] = grid.encounter[reach] * dot(numbers[j], bodies.cells[j, SEARCH])
            continue
        for k in range(ones.size):
            ones[k] = 1
        _clear(present)
        _deposit(numbers[j], ones, bodies, j, present)
        low, high = bodies.node[j, 0], bodies.node[j, -1] + 4
        _clear(source)
        for tap in range(reach + 1):  # from fish no larger than the one that feels it, whose search volume counts
            _add_shifted(source[low:], present[low:high], tap, grid.encounter[reach + tap])
        for node in range(source.size):
            source[node] *= grid.search[node]
            present[node] *= grid.search[node]
        for tap in range(1, reach + 1):
            _add_shifted(source[:high], present[low:high], low - tap, grid.encounter[reach + tap])
    for i in range(kin.shape[0]):
        _clear(fields[FELT + i])
        for j in range(kin.shape[1]):
            if kin[i, j] > 1e-12:
                _add_shifted(fields[FELT + i], work.deposits[_SOURCES + j], 0, kin[i, j])


@inner
def _find_food(grid: Grid, bodies: Bodies, residents: int, numbers: Array, work: Work, fields: Array) -> None:
    biomass = work.deposits[_BIOMASS]
    for node in range(biomass.size):
        biomass[node] = fields[RESOURCE, node]
    for j in range(residents):
        _deposit(numbers[j], bodies.cells[j, MASS], bodies, j, biomass)
    _through_preference(grid, biomass, 1, fields[FOOD])


@inner
def _hunt(grid: Grid, bodies: Bodies, residents: int, numbers: Array, work: Work, fields: Array) -> None:
    _clear(work.deposits[_EFFORT])
    for j in range(residents):
        _deposit(numbers[j], work.rates[j, EFFORT], bodies, j, work.deposits[_EFFORT])
    _through_preference(grid, work.deposits[_EFFORT], -1, fields[PREDATION])


@kernel
def steady_response(
    p: Any,
    grid: Grid,
    bodies: Bodies,
    kin: Array,
    recruitment: Array,
    fields: Array,
    numbers: Array,
    r0: Array,
    work: Work,
) -> None:
    """The steady numbers and R0 that these fields and recruitments give; then the fields that those numbers make."""
    for i in range(r0.size):
        hatching = _feed(p, bodies, i, fields, work.rates[i])
        _be_eaten(bodies, i, fields, work.rates[i])
        r0[i] = hatching * _profile(bodies, i, work.rates[i], 0.0, 1.0, numbers[i])
        for k in range(numbers.shape[1]):
            numbers[i, k] *= recruitment[i]
    _hunt(grid, bodies, r0.size, numbers, work, fields)
    for node in range(grid.capacity.size):
        fields[RESOURCE, node] = grid.capacity[node] / (1 + max(fields[PREDATION, node], 0.0) / grid.renewal[node])
    _find_food(grid, bodies, r0.size, numbers, work, fields)
    _interfere(p, grid, bodies, kin, numbers, work, fields)


@kernel
def rare_fitness(
    p: Any, bodies: Bodies, fields: Array, as_rate: bool, rates: Array, numbers: Array, out: Array
) -> None:
    """ln R0 of rare types in steady fields; or their growth rate, the added mortality that would make R0 one."""
    for i in range(out.size):
        hatching = _feed(p, bodies, i, fields, rates)
        _be_eaten(bodies, i, fields, rates)
        out[i] = math.log(hatching * _profile(bodies, i, rates, 0.0, 1.0, numbers) + 1e-300)
        if as_rate:
            low, high = -rates[MORTALITY, 0], 1e3
            for k in range(numbers.size):
                low = max(low, -rates[MORTALITY, k])
            for _ in range(52):
                out[i] = (low + high) / 2
                grows = hatching * _profile(bodies, i, rates, out[i], 1.0, numbers) > 1
                low, high = (out[i], high) if grows else (low, out[i])


@kernel
def project(
    p: Any,
    grid: Grid,
    bodies: Bodies,
    kin: Array,
    numbers: Array,
    fields: Array,
    dt: float,
    steps: int,
    totals: Array,
    work: Work,
) -> None:
    """Implicit upwind steps, whose steady state is `_profile`'s. Fills each row of `totals` with means over `steps`.

    Ecotypes beyond the columns of `kin` are rare: they feel the residents and do not act.
    """
    residents = kin.shape[1]
    for sample in range(totals.shape[0]):
        for _ in range(steps):
            _find_food(grid, bodies, residents, numbers, work, fields)
            _interfere(p, grid, bodies, kin, numbers, work, fields)
            for i in range(numbers.shape[0]):
                hatching = _feed(p, bodies, i, fields, work.rates[i])
                eggs = dot(numbers[i], work.rates[i, EGGS])
                work.recruits[i] = hatching * eggs
                sums = totals[sample, i]
                sums[0] += dot(numbers[i], bodies.cells[i, MASS]) / steps
                sums[2] += dot(numbers[i], bodies.cells[i, ADULT]) / steps
                sums[3] += hatching * eggs / steps
                sums[4] += eggs / steps
            _hunt(grid, bodies, residents, numbers, work, fields)
            for i in range(numbers.shape[0]):
                rates, own = work.rates[i], numbers[i]
                _be_eaten(bodies, i, fields, rates)
                _passage(bodies, i, rates, 0.0)
                onward, kept, flow = rates[_FIRST], rates[_SECOND], work.recruits[i] * dt
                for k in range(own.size):
                    turnover = dt / kept[k]
                    onward[k], kept[k] = onward[k] * turnover, 1 / (1 + turnover)
                count = 0.0
                for k in range(own.size):
                    count += own[k]
                    number = (own[k] + flow) * kept[k]
                    own[k], flow = number if number > 1e-150 else 0.0, number * onward[k]
                totals[sample, i, 1] += count / steps
            resource = fields[RESOURCE]
            for node in range(resource.size):
                loss = grid.renewal[node] + (fields[PREDATION, node] if fields[PREDATION, node] > 0 else 0.0)
                level = grid.capacity[node] * grid.renewal[node] / loss
                resource[node] = level + (resource[node] - level) * exp64(-loss * dt)
