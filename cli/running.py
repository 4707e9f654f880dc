"""The work of `fishevo run`."""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fishevo.analysis.advice import advice, findings, stale_export
from fishevo.analysis.summaries import by_replicate, columns_of, mean
from fishevo.cli.output import duration, print_table, progress, say, size, warn
from fishevo.data.errors import InputError, SimulationError
from fishevo.ensemble.folder import REPORT, Shard
from fishevo.ensemble.parts import part_files
from fishevo.ensemble.result import Result, finished_scenarios, mixture, shortfall, study_of
from fishevo.ensemble.runner import Summary, run_study
from fishevo.ensemble.workers import connect, worker_count
from fishevo.scenarios.models import MODELS
from fishevo.scenarios.study import Study, describe

if TYPE_CHECKING:
    from fishevo.analysis.page import Table

_MOST_SUMMARISED, _MOST_PRINTED_ROWS = 200, 12


def work(study: Study, out: Path, *, workers: int | None, shard: Shard, scheduler: str | None, overwrite: bool) -> int:
    """Run the replicates under a progress bar. Returns how many failed."""
    started, workers = time.monotonic(), worker_count(workers)
    with connect(scheduler) if scheduler else contextlib.nullcontext() as client, progress() as watcher:
        try:
            summary = run_study(
                study, out, workers=workers, client=client, shard=shard, overwrite=overwrite, watcher=watcher
            )
        except BaseException as error:
            if not isinstance(error, InputError | SimulationError) and part_files(out, ["outcomes"]):
                error.add_note("Finished replicates are kept: the same command goes on from them.")
            raise
    _say_work(study, summary, time.monotonic() - started)
    return len(summary.failures)


def run(study: Study, out: Path, *, shard: Shard, report: bool, **options: Any) -> int:
    """Returns the exit status."""
    warn(advice(study))
    failed = work(study, out, shard=shard, **options)
    result = Result(out)
    if finished_scenarios(result) and (result.complete or shard.of == 1):
        _say_headline(result)
        if report:
            write_report(result, out)
    warn(findings(result) + stale_export(result))
    if message := shortfall(result):
        say(message if shard.of == 1 else f"Shard {shard.number}/{shard.of} has ended; the run is still unfinished.")
    say(f"Tables: {', '.join(str(out / name) for name in result.tables)}")
    return int(failed > 0)


def opened(folder: Path) -> Result:
    result = Result(folder)
    if message := shortfall(result):
        say(message, stderr=True)
    warn(filter(None, [mixture(result)]))
    return result


def write_report(result: Result, out: Path) -> None:
    from fishevo.analysis import report

    print_tables([table for table in report.write_report(result) if len(table.rows) <= _MOST_PRINTED_ROWS], out)


def print_tables(tables: "list[Table]", out: Path) -> None:
    from fishevo.analysis.page import cell

    for table in tables:
        print_table(table.title, table.header, [[cell(value) for value in row] for row in table.rows])
    say(f"Report: {out / REPORT}")


def _say_work(study: Study, summary: Summary, seconds: float) -> None:
    if summary.discarded:
        say(f"Damaged or incomplete files found and redone: {summary.discarded}.")
    kept = f"; {summary.kept:,} were finished already" if summary.kept else ""
    shape = f"{study.model}, scenarios × replicates = {study.scenario_count:,} × {study.replicates:,}"
    say(f"{shape}: ran {summary.ran:,} in {duration(seconds)}{kept}.")
    if summary.failures:
        (number, replicate), error = min(summary.failures.items())
        where = ", ".join(filter(None, (f"scenario {number}", describe(study.scenario(number).labels))))
        count = len(summary.failures)
        say(f"Failed replicates: {count:,}. The first is replicate {replicate} of {where}:\n{error}", stderr=True)


def _say_headline(result: Result) -> None:
    study, numbers = study_of(result), finished_scenarios(result)
    for column in MODELS[study.model].headline if len(numbers) <= _MOST_SUMMARISED else ():
        last = [mean(by_replicate(result, number, column)[:, -1]) for number in numbers]
        if last := [value for value in last if value == value]:
            span = " to ".join(dict.fromkeys(f"{value:.4g}" for value in (min(last), max(last))))
            say(f"Last year's {column}, mean over replicates: {span} {study.tables['years'][column].unit}")
    years = columns_of(result, "outcomes", ["extinction_year"])["extinction_year"]
    if extinct := int((years == years).sum()):
        say(f"Extinct replicates: {extinct:,} of {years.size:,}.")


def dry_run(study: Study, workers: int | None, shard: Shard) -> None:
    from fishevo.ensemble.estimate import estimate

    warn(advice(study))
    runs = len(shard.units(study))
    workers = max(1, min(worker_count(workers), runs))
    found = estimate(study, runs, workers)
    say(f"{study.model}: {study.scenario_count:,} scenarios, {runs:,} replicates to run, workers: {workers}.")
    say("Estimated from short trials, good to about a factor of 2. Nothing was written.")
    say(f"Time: {duration(found.seconds)}\nMemory: {size(found.memory)}\nDisk: {size(found.disk)}")
