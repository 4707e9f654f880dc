"""The draws that do not depend on the fish. With one seed, both engines get the same."""

import numpy as np

from ...base.fleets import FLEETS
from ...base.values import Values
from ...formulas.year_effects import YearEffect
from ...numerics.arrays import Array
from ...numerics.luck import Luck, Normals
from ...numerics.seeds import named_seed


class Chance:
    """A population's random streams for its management and its year effects, each of which has its own."""

    def __init__(
        self, seed: int | list[int] | None, year: int, year_effects: dict[str, float], luck: Luck | None = None
    ) -> None:
        self._seed, self._year, self._luck = seed, year, luck
        self._yearly: dict[str, Normals] = {}
        self._streams: dict[str, np.random.Generator] = {}
        self.year_effects = dict(year_effects)
        """The last year's, in standard deviations."""

    def stream(self, purpose: str) -> np.random.Generator:
        if purpose not in self._streams:
            self._streams[purpose] = np.random.default_rng(named_seed(self._seed, purpose, self._year))
        return self._streams[purpose]

    def yearly(self, purpose: str) -> Normals:
        """Return a stream of one normal a year. In a past that is relived, they are given."""
        if purpose not in self._yearly:
            stream = self.stream(purpose)
            self._yearly[purpose] = self._luck.replayed(purpose, stream, self._year + 1) if self._luck else stream
        return self._yearly[purpose]

    def management_errors(self, values: Values, count: int) -> Array:
        """Draw a row of standard normals for each year: one for the assessment, and one for each fleet's F.

        Every year takes its draws, fished or not, so that all rules meet the same errors.
        """
        errors = self.stream("management").standard_normal((count, 2))
        if not values.get(FLEETS):
            return errors
        by_fleet = [self.stream(f"implementation by {name}").standard_normal(count) for name in values[FLEETS]]
        return np.column_stack([errors[:, 0], *by_fleet])

    def draw_year_effects(self, effects: list[YearEffect], count: int) -> Array:
        """Draw a row for each year, with a column for each effect."""
        drawn = np.empty((count, len(effects)))
        for column, effect in enumerate(effects):
            course = effect.course(count, self.year_effects.get(effect.name), self.yearly(f"noise {effect.name}"))
            drawn[:, column] = effect.sd * course
            self.year_effects[effect.name] = float(course[-1])
        return drawn
