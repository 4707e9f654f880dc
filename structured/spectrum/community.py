"""A community of ecotypes: its dynamics, its equilibrium, and the fitness of rare mutants in it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...base.values import Values
from ...numerics import attractors
from ...numerics.arrays import Array
from . import kernels
from .grid import MASS, WIDTH, constants, kinship, make_bodies, make_grid
from .kernels import FELT, FOOD, PREDATION, RESOURCE, TOTALS

SAMPLES_PER_YEAR = 10
_WINDOW, _WINDOWS = 20, 12  # years between looks at a trajectory, and how many looks
_AVERAGED_WINDOWS = 6
_ARRIVED = 1e-5  # relative distance; true cycles can be as small as 1e-3
_NEGLIGIBLE_RATE = 1e-3
_NO_RECORD = np.empty((0, 0, 0))


class Outcome(NamedTuple):
    """Where a community's dynamics lead."""

    dynamics: str
    period: float
    reason: str
    """Why the solver stopped."""
    totals: Array
    """TOTALS of each ecotype: at the equilibrium, or else averaged through time."""
    numbers: Array
    resource: Array
    swing: float = 0.0
    """Range of biomass through time, over its mean."""


class Community:
    """Ecotypes, by their traits x = ln m, with the fish in each of their cells and the fields that they make."""

    def __init__(self, values: Values, coefficient: float, traits: Array, like: "Community | None" = None) -> None:
        self.values, self.coefficient = values, coefficient
        self.grid, self.constants = make_grid(values, coefficient), constants(values)
        # Longer steps give false cycles where interference acts on energy.
        longest = values["time_step"] / (
            4 if values["interference"] in ("foraging", "metabolic") and coefficient else 1
        )
        self.steps = self.usual_steps = math.ceil(1 / (SAMPLES_PER_YEAR * longest) - 1e-9)
        self.fields = np.zeros((FELT + traits.size, self.grid.log_mass.size))
        self.fields[RESOURCE] = self.grid.capacity
        self.move_to(traits)
        cells = self.bodies.cells
        self.numbers = 0.01 * values["resource_capacity"] * cells[:, WIDTH] / cells[:, MASS] ** 2 / max(traits.size, 1)
        self.recruitment = np.zeros(traits.size)
        if like is not None and like.traits.size == traits.size:
            self.numbers, self.fields = like.numbers * like.bodies.cells[:, MASS] / cells[:, MASS], like.fields.copy()

    @property
    def traits(self) -> Array:
        return self.bodies.traits

    @property
    def biomass(self) -> Array:
        return np.asarray((self.numbers * self.bodies.cells[:, MASS]).sum(axis=1))

    def move_to(self, traits: Array) -> None:
        self.bodies, self.kin = make_bodies(self.values, self.grid, traits), kinship(self.values, traits, traits)
        self.work = kernels.new_work(self.grid, self.bodies)

    def select(self, ecotypes: Array) -> None:
        """Keep these ecotypes, in this order; one that is named twice is copied."""
        self.numbers, self.recruitment = self.numbers[ecotypes], self.recruitment[ecotypes]
        self.fields = np.vstack([self.fields[:FELT], self.fields[FELT + ecotypes]])
        self.move_to(self.traits[ecotypes])

    def project(self, years: float, record: Array = _NO_RECORD) -> Array:
        """Advance in time. Returns TOTALS by tenth of a year and ecotype."""
        totals = np.zeros((round(years * SAMPLES_PER_YEAR), self.traits.size, len(TOTALS)))
        step = 1 / (SAMPLES_PER_YEAR * self.steps), self.steps
        kernels.project(
            self.constants,
            self.grid,
            self.bodies,
            self.kin,
            self.numbers,
            self.fields,
            *step,
            totals,
            record,
            self.work,
        )
        self.numbers[self.biomass < self.values["extinction_biomass"]] = 0
        self.recruitment = totals[-1, :, TOTALS.index("recruitment")].copy()
        return totals

    def equilibrate(self, tolerance: float = 1e-9, memory: float = 0.0, iterations: int = 25) -> bool:
        """Newton–Krylov on the logs of the fields and recruitments, from the present state. False leaves it as it was.

        The equilibrium may be unstable. With `memory`, ln R0 = memory · Δ ln ρ replaces ln R0 = 0, so that an ecotype
        which has no equilibrium declines instead.
        """
        n, grid = self.traits.size, self.grid
        if not (self.recruitment > 0).all():
            return False
        used, floor = np.zeros(self.fields.shape, bool), np.full(self.fields.shape, _NEGLIGIBLE_RATE)
        low, tops = int(self.bodies.node.min()), self.bodies.node[:, -1].astype(int) + 4
        used[[FOOD, PREDATION], low : tops.max()] = True
        for i, top in enumerate(tops if self.coefficient else ()):
            used[FELT + i, slice(0, 1) if self.values["interference"] == "reproductive" else slice(low, top)] = True
        floor[FOOD] *= self.values["max_intake"] * np.exp(self.values["intake_exponent"] * grid.log_mass) / grid.search
        places, before = np.flatnonzero(used), np.log(self.recruitment)
        floors, fields, numbers, r0 = (
            floor.ravel()[places],
            self.fields.copy(),
            np.empty_like(self.numbers),
            np.empty(n),
        )
        flat = fields.reshape(-1)

        def residual(logs: Array) -> Array:
            unknowns = np.exp(np.minimum(logs, 100))
            flat[places] = unknowns[n:] - floors
            kernels.steady_response(
                self.constants, grid, self.bodies, self.kin, unknowns[:n], fields, numbers, r0, self.work
            )
            found = np.log(np.concatenate([r0 + 1e-300, np.maximum(flat[places], 0) + floors]))
            found[:n] -= memory * (logs[:n] - before)
            found[n:] -= logs[n:]
            return np.asarray(found)

        start = np.r_[before, np.log(np.maximum(flat[places], 0) + floors)]
        try:
            with np.errstate(all="ignore"):
                logs = optimize.newton_krylov(
                    residual, start, f_tol=tolerance, maxiter=iterations, inner_maxiter=40 + 3 * n, outer_k=0
                )
        except (optimize.NoConvergence, ArithmeticError, ValueError):
            return False
        residual(logs)
        self.fields, self.numbers, self.recruitment = fields, numbers, np.exp(logs[:n])
        return True

    def _steady_outcome(self, reason: str) -> Outcome:
        totals = self.project(1 / SAMPLES_PER_YEAR)[0]
        return Outcome(attractors.FIXED_POINT, math.nan, reason, totals, self.numbers, self.fields[RESOURCE])

    def state(self) -> tuple[Array, Array, Array]:
        return self.numbers.copy(), self.fields.copy(), self.recruitment.copy()

    def restore(self, state: tuple[Array, Array, Array]) -> None:
        self.numbers, self.fields, self.recruitment = state

    def settle(self) -> Outcome:
        """Follow the dynamics to their attractor, and remove the ecotypes that die out on the way.

        An equilibrium counts only once the trajectory has closed in on it, and has done so again after a 1%
        disturbance at half the time step: a long step can both make a cycle and hide one. Anything else is averaged.
        """
        steady, halved, self.steps = None, False, self.usual_steps
        for window in range(_WINDOWS):
            biomass = self.project(_WINDOW)[..., 0]
            if not (alive := self.viable(biomass)).all():
                self.select(np.flatnonzero(alive))
                steady, biomass = None, biomass[:, alive]
            if not alive.any():
                return self._steady_outcome("every ecotype died out")._replace(dynamics=attractors.EXTINCT)
            if steady is None:
                moving = self.state()
                if self.equilibrate(iterations=12):
                    steady = self.state(), self.biomass
                self.restore(moving)
            arrived = steady is not None and np.abs(np.split(biomass, 2)[1] / steady[1] - 1).max() < _ARRIVED
            if steady is not None and arrived and halved:
                self.restore(steady[0])
                return self._steady_outcome("the dynamics converge to the equilibrium")
            if not halved and (arrived or window == _WINDOWS // 3):
                self.steps, self.numbers, halved = 2 * self.steps, 1.01 * self.numbers, True
        found = (
            "an equilibrium exists, but the dynamics have not converged to it" if steady else "no equilibrium was found"
        )
        return self.average(found)

    def viable(self, biomass: Array) -> Array:
        """An ecotype that is already rare and still falls steadily is not waited for."""
        quarters = np.array([quarter.mean(axis=0) for quarter in np.split(biomass, 4)])
        rare = quarters[-1] < 1e-6 * self.values["resource_capacity"]
        with np.errstate(divide="ignore", invalid="ignore"):
            falls = np.diff(np.log(quarters), axis=0)
            doomed = rare & (falls < -0.01).all(axis=0) & (falls[-1] < 0.9 * falls[-2])
        return np.asarray(self.numbers.any(axis=1) & ~doomed)

    def average(self, reason: str) -> Outcome:
        """Means under a Hann window, which all but removes the error from a cycle's unfinished last turn."""
        weights = np.hanning(_AVERAGED_WINDOWS * _WINDOW * SAMPLES_PER_YEAR)
        samples, numbers, resource = [], 0 * self.numbers, 0 * self.grid.capacity
        for weight in weights / weights.sum():
            samples.append(self.project(1 / SAMPLES_PER_YEAR)[0])
            numbers, resource = numbers + weight * self.numbers, resource + weight * self.fields[RESOURCE]
        biomass = np.array(samples)[..., 0].sum(axis=1)
        kind, period = attractors.classify(biomass, 1e-7, any_period=True)
        kind = (
            attractors.UNSETTLED if kind == attractors.FIXED_POINT else kind
        )  # still, but with no equilibrium to show
        totals = np.average(samples, axis=0, weights=weights)
        reason = f"{reason}; averaged over {_AVERAGED_WINDOWS * _WINDOW} years"
        return Outcome(
            kind, period / SAMPLES_PER_YEAR, reason, totals, numbers, resource, np.ptp(biomass) / biomass.mean()
        )

    def steady_fitness(self, mutants: Array, as_rate: bool = False) -> Array:
        """ln R0 of rare mutants at an equilibrium, or their growth rate per year."""
        bodies, out = make_bodies(self.values, self.grid, mutants), np.empty(mutants.size)
        felt = kinship(self.values, mutants, self.traits) @ kernels.sources(self.work)
        work = (
            kernels.new_work(self.grid, make_bodies(self.values, self.grid, mutants[:1])).rates[0],
            np.empty(self.values["cells"]),
        )
        kernels.rare_fitness(self.constants, bodies, np.vstack([self.fields[:FELT], felt]), as_rate, *work, out)
        return out

    def follow_mutants(self, mutants: Array, years: int, steps: int) -> tuple[Array, Array]:
        """Advance in time, with rare mutants alongside. Returns their growth rates, and the residents' biomass.

        The mutants take so many steps a sample. They do not act on anything, so longer steps give them no false cycles.
        """
        bodies, kin = make_bodies(self.values, self.grid, mutants), kinship(self.values, mutants, self.traits)
        numbers, nodes = self.numbers[np.abs(mutants[:, None] - self.traits).argmin(axis=1)], self.grid.log_mass.size
        fields, mass, rates, biomass = np.zeros((FELT + mutants.size, nodes)), bodies.cells[:, MASS], [], []
        record, dt = np.empty((SAMPLES_PER_YEAR * steps, *self.fields.shape)), 1 / (SAMPLES_PER_YEAR * steps)
        for _ in range(years):
            numbers /= np.maximum((numbers * mass).sum(axis=1, keepdims=True), 1e-300)
            record[:] = 0
            biomass.append(self.project(1, record)[..., 0])
            kernels.replay(self.constants, bodies, kin, numbers, fields, dt, record, self.work.rates[0])
            rates.append(np.log(np.maximum((numbers * mass).sum(axis=1), self.values["extinction_biomass"])))
        kept = np.array(rates[years // 4 :])
        return np.average(kept, axis=0, weights=np.hanning(len(kept))), np.concatenate(biomass)

    def simulated_fitness(self, mutants: Array, years: int = 80) -> Array:
        """The growth rate per year of rare mutants, simulated beside residents that need not be at rest."""
        residents = Community(self.values, self.coefficient, self.traits, self)
        residents.steps = self.steps
        return residents.follow_mutants(mutants, years, self.steps)[0]
