"""The array engine in a past whose luck is given."""

from ...numerics.arrays import Array
from ...numerics.luck import Luck
from ..derivation import Derived
from .engine import ArrayEngine


class RelivedEngine(ArrayEngine):
    """It takes values that are checked and derived already, since a calibration starts thousands."""

    def __init__(self, model: str, derived: Derived, luck: Luck, periods: Array | None = None) -> None:
        """`periods` are those of an earlier one that is fished alike."""
        self._model, self.parameters, self.periods = model, derived.values, periods
        self._start(derived, luck.seed, None, luck)

    def _period_table(self) -> Array:
        if self.periods is None:
            self.periods = super()._period_table()
        return self.periods

    @property
    def shortfall(self) -> float:
        """The largest share of a quota so far that even max_fishing_mortality could not be expected to take."""
        return self._state.fishery.shortfall
