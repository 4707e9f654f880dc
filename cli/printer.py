"""What the verbs say as they work, printed."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ..api.listener import Listener, Work
from ..base.doubts import Doubt
from ..base.units import duration
from .output import console, print_table, progress, say, warn

if TYPE_CHECKING:
    from ..analysis.reports.page import Page


class Printer(Listener):
    def __init__(self, most_rows: float = 12) -> None:
        """Print tables of up to `most_rows` rows, and leave longer ones to the report."""
        self.most_rows = most_rows

    def phrased(self, message: str) -> str:
        return message

    def warn(self, doubts: Iterable[Doubt | None]) -> None:
        warn(filter(None, doubts))

    def note(self, text: str) -> None:
        say(text, stderr=True)

    def notice(self, doubt: Doubt) -> None:
        self.note(doubt)

    def running(self, counted: str = "replicates") -> contextlib.AbstractContextManager[Any]:
        return progress(counted)

    @contextlib.contextmanager
    def busy(self, doing: str) -> Iterator[None]:
        terminal = console(stderr=True)
        if not terminal.is_terminal:
            self.note(f"{doing} …")
        with terminal.status(f"{doing} …"):
            yield

    def ran(self, work: Work) -> None:
        if work.discarded:
            say(f"Damaged or incomplete files found and redone: {work.discarded}.")
        kept = f"; {work.kept:,} were finished already" if work.kept else ""
        say(f"{work.shape}: ran {work.ran:,} in {duration(work.seconds)}{kept}.")
        if work.failed:
            say(f"Failed replicates: {work.failed:,}. The first is {work.first_failure}", stderr=True)

    def wrote(self, page: "Page") -> None:
        for text in page.words:
            say(f"\n{text}\n")
        for table in page.tables:
            if len(table.rows) <= self.most_rows:
                print_table(table.title, table.header, table.as_text())
        say(f"Report: {page.path}")
