"""How a model says that a scenario, though it can be run, may not mean what its author thinks."""

from collections.abc import Sequence
from typing import NamedTuple


class Idle(NamedTuple):
    """Keys that cannot move a number in this scenario. A key is reported if it is idle wherever the user gives it."""

    keys: Sequence[str]
    reason: str
    """It follows "has no effect, since"."""
    only_swept: bool = False
    """Whether merely setting them is sound."""


class Doubt(NamedTuple):
    message: str
    keys: Sequence[str] = ()
    """If there are any, the doubt arises only where the user gave one of them."""


DETERMINISTIC = Idle(["replicates"], "this model draws no random numbers, so all replicates are the same")
