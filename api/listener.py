"""How a verb speaks while it works. From Python it only warns; the command line prints and draws a bar."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ..ensemble.runner import Watcher


class Work(NamedTuple):
    """What one call did in a folder."""

    shape: str
    ran: int
    kept: int
    discarded: int
    failed: int
    first_failure: str
    seconds: float


def _callers_level() -> int:
    """The stack level of the first caller outside fishevo, at whose line a warning should point."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fishevo":
        frame, level = frame.f_back, level + 1
    return level


class Listener:
    def warn(self, messages: Iterable[str], category: type[Warning] = UserWarning) -> None:
        for message in filter(None, messages):
            warnings.warn(message, category, stacklevel=_callers_level())

    def note(self, text: str) -> None:
        """What was done, or is being done."""

    def running(self) -> contextlib.AbstractContextManager[Watcher]:
        return contextlib.nullcontext(lambda done, total: None)

    def ran(self, work: Work) -> None:
        """The replicates are done, and the analysis is still to come."""


QUIET = Listener()
