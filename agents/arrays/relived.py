"""The array engine in a past whose luck is given."""

from ...numerics.luck import Luck
from ..derivation import Derived
from .engine import ArrayEngine


class RelivedEngine(ArrayEngine):
    """It takes values that are checked and derived already, since a calibration starts thousands."""

    def __init__(self, model: str, derived: Derived, luck: Luck) -> None:
        self._model, self.parameters = model, derived.values
        self._start(derived, luck.seed, None, luck)

    @property
    def shortfall(self) -> float:
        """The largest share of a quota so far that even max_fishing_mortality could not be expected to take."""
        return self._state.fishery.shortfall
