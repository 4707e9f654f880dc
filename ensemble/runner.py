"""Running a study's replicates into a folder."""

import bisect
import functools
import itertools
import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import SimulationError
from ..scenarios.models import MODELS, simulator
from ..scenarios.past import before_calibration, relived
from ..scenarios.study import Study
from ..scenarios.subclass import ByValue
from .folder import Claim, Shard, claim, remove_report
from .parts import Finished, Unit, write_part
from .platforms import Platform
from .source import commit, source_digest
from .workers import Pool, cluster_pool, local_pool, worker_count

Watcher = Callable[[float, int], None]
"""Told how many replicates are done, fractions included, and of how many."""

_BUFFER_BYTES = 32_000_000
_MOST_SCENARIOS_APART = 200  # in a larger study, scenarios share files


class Summary(NamedTuple):
    ran: int
    kept: int
    discarded: int
    failures: dict[Unit, str]


class _Stopped(BaseException):
    """Ends a replicate whose run is over."""


class _Buffer:
    """Finished replicates, held briefly so that neighbours share a file."""

    def __init__(self, study: Study, claimed: Claim) -> None:
        self.study, self.claim = study, claimed
        self.held: dict[Unit, Finished] = {}
        self.platforms: list[Platform] = []
        self.since: dict[Unit, float] = {}
        self.bytes = 0
        self.started = self.checked = time.monotonic()

    def add(self, unit: Unit, finished: Finished) -> None:
        # A worker has this process's source, but its copy may not know the commit.
        finished = finished._replace(platform=finished.platform | {"commit": commit()})
        if finished.platform not in self.platforms:
            self.claim.record_platform(finished.platform)
            self.platforms.append(finished.platform)
        self.held[unit] = finished
        self.since[unit] = time.monotonic()
        self.bytes += self._size(finished)

    @staticmethod
    def _size(finished: Finished) -> int:
        array_overhead = 200
        return sum(column.nbytes + array_overhead for rows in finished.tables.values() for column in rows.values())

    def _runs(self) -> list[list[Unit]]:
        """Group the replicates into unbroken runs. While a file has one scenario, files sort in the table's order."""
        apart = self.study.scenario_count <= _MOST_SCENARIOS_APART

        def run_of(item: tuple[int, Unit]) -> tuple[int, int]:
            """Return a key that neighbours share: within a run, position and rank rise together."""
            rank, unit = item
            scenario, replicate = unit
            if apart:
                return scenario, replicate - rank
            return 0, bisect.bisect(self.claim.todo, unit) - rank

        return [[unit for _, unit in run] for _, run in itertools.groupby(enumerate(sorted(self.held)), run_of)]

    def write(self, everything: bool = False) -> None:
        """Write what has waited 2% of the time so far (1 s to 5 min): all that a SIGKILL can cost."""
        now = time.monotonic()
        everything = everything or self.bytes > _BUFFER_BYTES
        if not everything and now < self.checked + 0.1:
            return
        self.checked = now
        longest_wait = min(max(1.0, 0.02 * (now - self.started)), 300.0)
        for run in self._runs():
            if everything or now - min(self.since[unit] for unit in run) > longest_wait:
                finished = {unit: self.held.pop(unit) for unit in run}
                for unit, result in finished.items():
                    del self.since[unit]
                    self.bytes -= self._size(result)
                self._write(finished)

    def _write(self, finished: dict[Unit, Finished]) -> None:
        """Write a part, and do so again if a signal interrupts that.

        A signal takes back the files that it interrupts. Writing them again gives the same names and bytes.
        """
        write = functools.partial(write_part, self.claim.folder, self.claim.staging, self.study, finished)
        try:
            write()
        except BaseException as error:
            if not isinstance(error, Exception):
                write()
            raise


def _drive(study: Study, claimed: Claim, pool: Pool, watcher: Watcher) -> dict[Unit, str]:
    """Keep the pool fed, and no more, so that memory does not grow with the ensemble."""
    buffer = _Buffer(study, claimed)
    waiting = iter(claimed.todo)
    running: dict[Future[Any], Unit] = {}
    failures: dict[Unit, str] = {}
    shares: dict[Unit, float] = {}
    done = 0
    stopped = False
    prior = before_calibration(study)
    travelling = {"mesa_model": ByValue(study.mesa_model)} if study.mesa_model and not pool.in_process else {}

    def progress(unit: Unit, share: float) -> None:
        if stopped:
            raise _Stopped
        shares[unit] = share

    try:
        while True:
            for unit in itertools.islice(waiting, max(0, 4 * pool.size() - len(running))):
                number, replicate = unit
                scenario = study.scenario(number)
                task: list[Any] = [
                    MODELS[study.model],
                    scenario.values | travelling | relived(study, prior, number, replicate),
                    dict.fromkeys(study.uncertainty, math.nan) | study.draws(scenario, replicate),
                    study.stream_seed(scenario, replicate),
                    source_digest(),
                ]
                if pool.in_process:
                    task.append(functools.partial(progress, unit))
                running[pool.executor.submit(pool.run, *task)] = unit
            watcher(done + sum(list(shares.values())), len(claimed.todo))
            if not running:
                return failures
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                unit = running.pop(future)
                outcome = _outcome(future)
                shares.pop(unit, None)
                done += 1
                if isinstance(outcome, str):
                    failures[unit] = outcome
                else:
                    buffer.add(unit, outcome)
            buffer.write()
    finally:
        stopped = True
        buffer.write(everything=True)
        claimed.record_failures(failures)


def _outcome(future: Future[Any]) -> Any:
    """Return a finished replicate, or the text of its error. Raise SimulationError if the workers are lost."""
    try:
        return future.result()
    except Exception as error:
        if type(error).__name__ == "KilledWorker":  # Dask gave up on a replicate that killed several workers
            return str(error)
        raise SimulationError(
            f"The workers were lost ({type(error).__name__}: {error}). "
            "Any finished replicates are kept: the same command goes on from them."
        ) from error


def run_study(
    study: Study,
    folder: Path,
    *,
    workers: int | None = None,
    client: Any = None,
    shard: Shard | None = None,
    overwrite: bool = False,
    watcher: Watcher = lambda done, total: None,
) -> Summary:
    """Run the replicates that the folder lacks. One that fails is recorded, and the rest go on."""
    workers = worker_count(workers)
    with claim(folder, study, shard or Shard(), overwrite) as claimed:
        if claimed.todo:
            remove_report(folder)
        model = simulator(study.model)
        numbers = {number for number, _ in claimed.todo}
        threads = all(model.releases_gil(study.scenario(number).values) for number in numbers)
        workers = max(1, min(workers, len(claimed.todo)))
        with local_pool(workers, threads) if client is None else cluster_pool(client) as pool:
            failures = _drive(study, claimed, pool, watcher)
    return Summary(len(claimed.todo) - len(failures), claimed.kept, claimed.discarded, failures)
