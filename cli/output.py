"""What the commands print. Users' text is never read as markup."""

import contextlib
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from ..api.progress import Pace
from ..base.errors import printable
from ..base.units import duration

_LOG_SECONDS = 10


def console(*, stderr: bool = False) -> Console:
    terminal = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not terminal.is_terminal:
        terminal.width = 150
    return terminal


def say(text: str, *, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(text), soft_wrap=True)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        say(f"Warning: {message}", stderr=True)


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], *, lines: bool = False) -> None:
    table = Table(box=box.HORIZONTALS if lines else box.SIMPLE_HEAD, show_lines=lines, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(text)) for text in row))
    if title:
        say(title)
    console().print(table)


def print_json(document: object) -> None:
    """Print a document as JSON, with null for NaN, which JSON lacks."""
    print(json.dumps(json.loads(json.dumps(document), parse_constant=lambda name: None)))


@contextlib.contextmanager
def progress(counted: str = "replicates") -> Iterator[Callable[[float, int], None]]:
    """Show a bar with the time remaining; in a log file, print a line every few seconds instead."""
    terminal = console(stderr=True)
    if terminal.is_terminal:
        columns = BarColumn(), TaskProgressColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "remaining"
        with Progress("{task.description}", *columns, console=terminal, transient=True) as bar:
            task = bar.add_task("Starting (a first run compiles)", total=None)

            def advance(done: float, total: int) -> None:
                description = counted.capitalize() if done else None  # None leaves it as it is
                bar.update(task, completed=done, total=total, description=description)

            yield advance
        return
    pace = Pace()
    started = logged = time.monotonic()

    def log(done: float, total: int) -> None:
        nonlocal logged
        now = time.monotonic()
        left = pace.left(now, done, total)
        if left is not None and now > logged + max(_LOG_SECONDS, 0.05 * (now - started)):
            logged = now
            say(f"{done / total:.0%}: {int(done):,} of {total:,} {counted}, {duration(left)} remaining", stderr=True)

    yield log
