"""What the commands that run replicates print, as they go and at the end."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.listener import Listener, Work
from ..api.results import headline
from ..api.running import Cost, Run
from .output import duration, print_table, progress, say, size, warn

if TYPE_CHECKING:
    from ..analysis.reports.page import Page

_MOST_PRINTED_ROWS = 12


class Printer(Listener):
    def __init__(self, notes_to_stderr: bool = True) -> None:
        self._notes_to_stderr = notes_to_stderr

    def warn(self, messages: Iterable[str], category: type[Warning] = UserWarning) -> None:
        warn(filter(None, messages))

    def note(self, text: str) -> None:
        say(text, stderr=self._notes_to_stderr)

    def running(self) -> AbstractContextManager[Any]:
        return progress()

    def ran(self, work: Work) -> None:
        if work.discarded:
            say(f"Damaged or incomplete files found and redone: {work.discarded}.")
        kept = f"; {work.kept:,} were finished already" if work.kept else ""
        say(f"{work.shape}: ran {work.ran:,} in {duration(work.seconds)}{kept}.")
        if work.failed:
            say(f"Failed replicates: {work.failed:,}. The first is {work.first_failure}", stderr=True)


def say_page(page: "Page", most_rows: int | None = _MOST_PRINTED_ROWS) -> None:
    for text in page.words:
        say(f"\n{text}\n")
    for table in page.tables:
        if most_rows is None or len(table.rows) <= most_rows:
            print_table(table.title, table.header, table.as_text())
    say(f"Report: {page.path}")


def say_run(run: Run, out: Path, shard: str) -> None:
    if run.summed_up:
        found = headline(run.result)
        for column, (low, high, unit) in found.last_year.items():
            span = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (low, high)))
            say(f"Last year's {column}, mean over replicates: {span} {unit}")
        if found.extinct:
            say(f"Extinct replicates: {found.extinct:,} of {found.replicates:,}.")
    if run.page:
        say_page(run.page)
    if run.shortfall:
        say(run.shortfall if shard == "1/1" else f"Shard {shard} has ended; the run is still unfinished.")
    say(f"Tables: {', '.join(str(out / name) for name in run.result.tables)}")


def say_cost(cost: Cost) -> None:
    say(f"{cost.model}: {cost.scenarios:,} scenarios, {cost.runs:,} replicates to run, workers: {cost.workers}.")
    say("Estimated from short trials, good to about a factor of 2. Nothing was written.")
    say(f"Time: {duration(cost.seconds)}\nMemory: {size(cost.memory)}\nDisk: {size(cost.disk)}")
