"""Community assembly by branching and extinction.

All sizes climb their slopes of ln R0 together, in steps far larger than mutations. That has the rest points of the
canonical equation, but neither its path nor its clock.
"""

from typing import NamedTuple

import numpy as np

from ...data.columns import Progress
from ...numerics.arrays import Array
from .. import adaptive
from .community import Community
from .evolution import STEP
from .grid import trait_bounds

AT_REST, STEP_LIMIT, UNFINISHED = "evolutionary equilibrium", "still evolving at the step limit", "unfinished"
_LONGEST_MOVE, _AT_REST_MOVE = 0.05, 2e-3
_MOMENTUM, _FIRST_GAIN, _MOST_GAIN = 0.6, 0.02, 2.0
# Without these brakes on splitting, it runs away to hundreds of near-copies.
_SPLIT, _STEPS_BETWEEN_SPLITS, _ELBOW_ROOM, _NEAR_MINIMUM = 0.08, 20, 0.32, 0.04
_MERGED_WITHIN = 0.03
_MEMORY, _TOLERANCE = 0.01, 1e-4
_SIMULATED_YEARS, _PATIENCE = 24, 10
_MUTANT_STEPS = 4  # in a tenth of a year, at least
_FEW = 6  # ecotypes, whose stability is cheap to check often


class Step(NamedTuple):
    lineages: Array
    parents: Array
    traits: Array
    biomass: Array
    cycling: bool


def keeps_still(community: Community) -> bool:
    """Whether the swings that follow a 1% disturbance die away. Slow drift, which is no swing, does not count."""
    trial = Community(community.values, community.coefficient, community.traits, community)
    trial.numbers *= 1.01
    _, early, late = (
        (np.abs(np.diff(third)).sum() - abs(third[-1] - third[0])) / third.mean()
        for third in np.split(trial.project(36)[..., 0].sum(axis=1), 3)
    )
    return bool(late < max(0.8 * early, 1e-3))


class Assembly:
    def __init__(self, community: Community, cycling: bool) -> None:
        self.cycling, community.steps = cycling, community.usual_steps
        self.community, n = community, community.traits.size
        self.lineages, self.parents = np.arange(1, n + 1), np.full(n, np.nan)
        self.velocity, self.gain = np.zeros(n), np.full(n, _FIRST_GAIN)
        self.history: list[Step] = []
        self._named, self._last_event = n, 0

    def _select(self, ecotypes: Array) -> None:
        self.community.select(ecotypes)
        for name in ("lineages", "parents", "velocity", "gain"):
            setattr(self, name, getattr(self, name)[ecotypes])

    def _follow_ecology(self, check: bool) -> None:
        """Find the equilibrium at the new sizes; where there is none, or it is unstable, the residents cycle."""
        community = self.community
        if check or not self.cycling:
            moving = community.state()
            found = any(community.equilibrate(_TOLERANCE, memory, iterations=10) for memory in (_MEMORY, 30 * _MEMORY))
            was_cycling, self.cycling = self.cycling, not found or (check and not keeps_still(community))
            if was_cycling and self.cycling:
                community.restore(moving)

    def _selection(self) -> tuple[Array, Array]:
        """Each ecotype's slope and curvature. Residents that cycle move on meanwhile, and some may die out."""
        community = self.community
        if not self.cycling:
            return adaptive.slope_and_curvature(community.steady_fitness, community.traits, STEP)
        alive = np.arange(0)

        def landscape(mutants: Array) -> Array:
            nonlocal alive
            steps = next(
                n for n in range(min(_MUTANT_STEPS, community.steps), community.steps + 1) if not community.steps % n
            )
            rates, biomass = community.follow_mutants(mutants, _SIMULATED_YEARS, steps)
            alive = np.flatnonzero(community.viable(biomass))
            return rates

        slope, curvature = adaptive.slope_and_curvature(landscape, community.traits, STEP)
        if alive.size < slope.size:
            self._select(alive)
            self._last_event = len(self.history)
        return slope[alive], curvature[alive]

    def _prune(self) -> None:
        """Remove the extinct, and merge ecotypes that have met into the more abundant."""
        community = self.community
        kept, biomass = community.biomass >= community.values["extinction_biomass"], community.biomass
        for first, second in np.argwhere(
            np.triu(np.abs(np.subtract.outer(*[community.traits] * 2)) < _MERGED_WITHIN, 1)
        ):
            winner, loser = (first, second) if biomass[first] >= biomass[second] else (second, first)
            if kept[winner] and kept[loser]:
                community.recruitment[winner] += community.recruitment[loser]
                kept[loser] = False
        if not kept.all():
            self._select(np.flatnonzero(kept))
            self._last_event = len(self.history)

    def _ready_to_split(self, slope: Array, curvature: Array) -> Array:
        traits, (low, high) = self.community.traits, trait_bounds(self.community.values)
        alone = (np.abs(traits[:, None] - traits) < _ELBOW_ROOM).sum(axis=1) == 1
        disruptive = (curvature > self.community.values["branching_threshold"]) & (
            np.abs(slope) < _NEAR_MINIMUM * curvature
        )
        return np.asarray(disruptive & alone & (traits > low + _SPLIT) & (traits < high - _SPLIT))

    def _split(self, parent: int) -> None:
        community = self.community
        community.recruitment[parent] /= 2
        community.numbers[parent] /= 2
        self._select(np.r_[np.arange(community.traits.size), parent])
        both, traits = [parent, -1], community.traits.copy()
        traits[both] += -_SPLIT, _SPLIT
        self.parents[both], self.lineages[both] = self.lineages[parent], (self._named + 1, self._named + 2)
        self.velocity[both], self.gain[both] = 0, _FIRST_GAIN
        self._named += 2
        community.move_to(traits)

    def _climb(self, slope: Array) -> float:
        """Move uphill with momentum. An ecotype's gain grows while its direction holds. Returns the longest move."""
        community, turned = self.community, slope * self.velocity < 0
        self.gain = np.where(turned, self.gain / 2, np.minimum(1.1 * self.gain, _MOST_GAIN))
        self.velocity = (_MOMENTUM * self.velocity * ~turned + self.gain * slope).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        before = community.traits
        community.move_to((before + self.velocity).clip(*trait_bounds(community.values)))
        return float(np.abs(community.traits - before).max())

    def run(self, progress: Progress) -> str:
        """Evolve from a settled community. Returns why it stopped."""
        community, limit, last_split = self.community, self.community.values["steps"], -_STEPS_BETWEEN_SPLITS
        restless, most = 0, community.values["most_cycling"]
        for step in range(limit + 1):
            count = community.traits.size
            if not count:
                return f"every ecotype died out by step {step}"
            self.history.append(
                Step(self.lineages.copy(), self.parents.copy(), community.traits, community.biomass, self.cycling)
            )
            progress(step / limit)
            restless = restless + 1 if self.cycling and count > most else 0
            if restless > _PATIENCE:
                return (
                    f"{UNFINISHED} at step {step}: {count} ecotypes do not come to rest, and most_cycling = {most} "
                    "is all that are followed through cycles"
                )
            if step - self._last_event > _STEPS_BETWEEN_SPLITS:
                return AT_REST
            if step == limit:
                break
            slope, curvature = self._selection()
            if not slope.size:
                continue
            ready, moved = self._ready_to_split(slope, curvature), self._climb(slope)
            if ready.any() and step - last_split >= _STEPS_BETWEEN_SPLITS:
                self._split(int(np.argmax(curvature * ready)))
                last_split = step
            self._prune()
            before = community.biomass
            self._follow_ecology(check=restless > 0 or step % (10 if count <= _FEW else 50) == 0)
            shifting = before.size != community.traits.size or not (
                self.cycling or np.allclose(community.biomass, before, 0.02, 0)
            )
            if ready.any() or moved > _AT_REST_MOVE or shifting:
                self._last_event = step
        return STEP_LIMIT
