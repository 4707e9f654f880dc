"""How a verb speaks while it works. In Python it warns, and in a notebook it shows progress; a command prints."""

import contextlib
import contextvars
import functools
import inspect
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypeVar

from ..base.doubts import Doubt
from ..base.errors import InputError
from . import progress

if TYPE_CHECKING:
    from ..analysis.reports.page import Page
    from ..ensemble.runner import Watcher

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_FLAG = re.compile(r"""(?<![\w'"/-])--([a-z]+(?:-[a-z]+)*)(?![\w/])(?: (\S+)(?= is no))?""")
_KEYWORDS = {"overwrite": "overwrite=True", "pool": "pool=True", "set": "parameters", "output": "outputs"}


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
    """Return the stack level of the first caller outside fishevo, at whose line a warning should point."""
    frame = inspect.currentframe()
    level = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fishevo":
        frame = frame.f_back
        level += 1
    return level


def _keyword(flag: re.Match[str]) -> str:
    """Write a command's flag, and any value that it has, as a keyword argument."""
    name, value = flag.groups()
    keyword = _KEYWORDS.get(name, name.replace("-", "_"))
    return f"`{keyword}` = {value}" if value else f"`{keyword}`"


class Listener:
    def phrased(self, message: str) -> str:
        """Reword a message for a caller in Python, who has keywords where the message names a command's flags."""
        return _FLAG.sub(_keyword, message)

    def warn(self, doubts: Iterable[Doubt | None]) -> None:
        """Give the user each warning. None stands for a check that found nothing."""
        from ..ensemble.result import UNFINISHED_RUN, UnfinishedRunWarning  # late, so that `--help` stays quick

        for doubt in filter(None, doubts):
            category = UnfinishedRunWarning if doubt.kind == UNFINISHED_RUN else UserWarning
            warnings.warn(self.phrased(doubt), category, stacklevel=_callers_level())

    def note(self, text: str) -> None:
        """Say what was done. Only a command prints this."""

    def notice(self, doubt: Doubt) -> None:
        """Say something that was done and must not go unseen. A command prints it, and in Python it is a warning."""
        self.warn([doubt])

    def running(self, counted: str = "replicates") -> contextlib.AbstractContextManager["Watcher"]:
        return progress.bar(counted=counted)

    def busy(self, doing: str) -> contextlib.AbstractContextManager[object]:
        """Show that work of unknown length is going on."""
        return progress.bar(doing)

    def ran(self, work: Work) -> None:
        """Hear that the replicates are done, and that the analysis is still to come."""

    def wrote(self, page: "Page") -> None:
        """Hear that a report is written, and with that the verb is done."""


_CURRENT = contextvars.ContextVar[Listener | None]("listener", default=None)


def listener() -> Listener:
    return _CURRENT.get() or Listener()


@contextlib.contextmanager
def listening(new: Listener) -> Iterator[None]:
    token = _CURRENT.set(new)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def verb(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Wrap a public function, so that its errors are put in its caller's terms."""

    @functools.wraps(function)
    def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        try:
            return function(*args, **kwargs)
        except InputError as error:
            error.args = (listener().phrased(str(error)),)
            raise

    return called
