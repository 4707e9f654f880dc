"""A progress bar in a Jupyter notebook. It is plain HTML, so it needs no widgets and no extension."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..base.units import duration

_EVERY = 0.25  # seconds; a kernel drops messages that come much faster


def _in_notebook() -> bool:
    ipython: Any = sys.modules.get("IPython")
    return bool(ipython) and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    def __init__(self, doing: str) -> None:
        self.display: Any = sys.modules["IPython"].display
        self.started = self.shown = time.monotonic()
        self.began: tuple[float, float] | None = None
        self.state = doing
        self.handle = self.display.display(
            self._content(f"{doing} …", "<progress></progress> "), raw=True, display_id=True
        )

    @staticmethod
    def _content(text: str, bar: str) -> dict[str, str]:
        return {"text/plain": text, "text/html": f"<div>{bar}{html.escape(text)}</div>"}

    def update(self, done: float, total: int) -> None:
        now, self.state = time.monotonic(), f"{int(done):,} of {total:,} replicates"
        self.began = self.began or ((now, done) if done else None)  # the pace is taken after compiling
        if self.began and done > self.began[1] and now > self.shown + _EVERY:
            self.shown, left = now, (total - done) * (now - self.began[0]) / (done - self.began[1])
            bar = f'<progress value="{done:.3f}" max="{total}"></progress> '
            self.handle.update(self._content(f"{self.state}, {duration(left)} remaining", bar), raw=True)

    def end(self, how: str) -> None:
        self.handle.update(
            self._content(f"{self.state}: {how} {duration(time.monotonic() - self.started)}", ""), raw=True
        )


@contextlib.contextmanager
def bar(doing: str = "Starting (a first run compiles)") -> Iterator[Callable[[float, int], None]]:
    """Gives a function to tell how much is done, and of how much. Outside a notebook it shows nothing."""
    if not _in_notebook():
        yield lambda done, total: None
        return
    shown, how = _Bar(doing), "stopped after"
    try:
        yield shown.update
        how = "done in"
    finally:
        shown.end(how)
