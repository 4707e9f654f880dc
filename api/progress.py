"""A progress bar in a Jupyter notebook. It is plain HTML, so it needs no widgets and no extension."""

import contextlib
import html
import time
from collections.abc import Callable, Iterator

from ..base.notebook import notebook
from ..base.units import duration

_EVERY = 0.25  # seconds; a kernel drops messages that come much faster


class Pace:
    """The seconds that a run has left, at its pace since its first work was done: before that it may be compiling."""

    def __init__(self) -> None:
        self.began: tuple[float, float] | None = None

    def left(self, now: float, done: float, total: int) -> float | None:
        """Return the seconds that are left, or None while the pace is not known."""
        if self.began is None:
            if done:
                self.began = now, done
            return None
        time_then, done_then = self.began
        if done <= done_then:
            return None
        return (total - done) * (now - time_then) / (done - done_then)


class _Bar:
    def __init__(self, doing: str, counted: str) -> None:
        self.counted = counted
        self.display = notebook().display
        self.pace = Pace()
        self.started = self.shown = time.monotonic()
        self.state = doing
        content = self._content(f"{doing} …", "<progress></progress> ")
        self.handle = self.display.display(content, raw=True, display_id=True)

    @staticmethod
    def _content(text: str, bar: str) -> dict[str, str]:
        return {"text/plain": text, "text/html": f"<div>{bar}{html.escape(text)}</div>"}

    def update(self, done: float, total: int) -> None:
        now = time.monotonic()
        self.state = f"{int(done):,} of {total:,} {self.counted}" if total else "No replicate was left to run"
        left = self.pace.left(now, done, total)
        if left is not None and now > self.shown + _EVERY:
            self.shown = now
            bar = f'<progress value="{done:.3f}" max="{total}"></progress> '
            self.handle.update(self._content(f"{self.state}, {duration(left)} remaining", bar), raw=True)

    def end(self, how: str) -> None:
        taken = duration(time.monotonic() - self.started)
        self.handle.update(self._content(f"{self.state}: {how} {taken}", ""), raw=True)


@contextlib.contextmanager
def bar(
    doing: str = "Starting (a first run compiles)", counted: str = "replicates"
) -> Iterator[Callable[[float, int], None]]:
    """Show a bar, and yield a function to tell it how much is done, and of how much. Only a notebook shows it."""
    if not notebook():
        yield lambda done, total: None
        return
    shown = _Bar(doing, counted)
    how = "stopped after"
    try:
        yield shown.update
        how = "done in"
    finally:
        shown.end(how)
