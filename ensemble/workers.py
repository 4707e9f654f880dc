"""Where replicates run: threads, processes, or a Dask cluster."""

import contextlib
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from ..base.arguments import whole_number
from ..base.errors import InputError, SimulationError
from ..base.values import Values
from ..data.columns import Progress, no_progress
from ..scenarios.models import Model, register, simulator
from ..scenarios.study import DRAWS
from .parts import Finished
from .platforms import this_platform, versions
from .source import source_digest

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool(NamedTuple):
    executor: Executor
    size: Callable[[], int]
    in_process: bool
    run: Callable[..., Finished | str]
    """What its workers call for a replicate."""


def available_cpus() -> int:
    allotted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if allotted.isdigit() and int(allotted) > 0:
        return int(allotted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(workers: int | None) -> int:
    return available_cpus() if workers is None else whole_number("workers", workers, 1, 4096)


def _prepare(model: Model, source: str) -> None:
    if source != source_digest():
        raise SimulationError(
            f"A worker has other code than the run: fishevo {versions()['fishevo']} with the source "
            f"{source_digest()}, and not {source}. Install the same on both, and restart them."
        )
    register(model)  # a worker process knows only the bundled models


def run_replicate(
    model: Model, values: Values, drawn: Values, seed: int, source: str, progress: Progress = no_progress
) -> Finished | str:
    """Run a replicate, and return its tables or the text of its error."""
    try:
        _prepare(model, source)
        module = simulator(model.name)
        known = {key: value for key, value in drawn.items() if not np.isnan(value)}
        with_draws = cast(Any, module).with_draws(values, known) if known else values
        tables = module.simulate(with_draws, seed, progress)
        # Converting here makes a malformed table this replicate's failure, and not the whole run's.
        converted = {
            name: {
                key: np.asarray(tables[name][key], str if column.kind == "text" else float)
                for key, column in schema.items()
            }
            for name, schema in module.tables(values).items()
        }
        converted[DRAWS] = {key: np.array([value]) for key, value in drawn.items()}
        return Finished(converted, this_platform())
    except (SimulationError, InputError) as error:
        return str(error)
    except Exception:
        return traceback.format_exc()


class _OneThread:
    """Holds BLAS to one thread while any replicate runs in this process. Its sums depend on the number of threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._running:
                self._limits = threadpool_limits(1)
            self._running += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._running -= 1
            if not self._running:
                self._limits.restore_original_limits()


_one_thread = _OneThread()


def run_on_cluster(model: Model, *task: Any) -> Finished | str:
    """Run a replicate on a worker that was started by others, with any number of threads."""
    with contextlib.suppress(SimulationError):  # which the replicate then reports
        register(model)
        simulator(model.name)  # only libraries that are loaded can be limited
    with _one_thread:
        return run_replicate(model, *task)


def call_on_worker(model: Model, source: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function that runs a model, on a worker of any kind."""
    _prepare(model, source)
    simulator(model.name)  # only libraries that are loaded can be limited
    with _one_thread:
        return function(*arguments)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_pool(workers: int, threads: bool) -> Iterator[Pool]:
    """Open a pool on this machine. BLAS keeps to one thread, so results do not depend on the number of workers."""
    if threads or workers == 1:
        pool = ThreadPoolExecutor(workers)
        try:
            with _one_thread:
                yield Pool(pool, lambda: workers, in_process=True, run=run_replicate)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return
    # loky pickles classes defined in a notebook, and does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    processes = ProcessPoolExecutor(workers, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        yield Pool(processes, lambda: workers, in_process=False, run=run_replicate)
    finally:
        processes.shutdown(kill_workers=True)


@contextlib.contextmanager
def cluster_pool(client: Any) -> Iterator[Pool]:
    """Open a pool on a Dask cluster. Results come back over the network, so the workers need no shared disk."""
    executor = client.get_executor(pure=False)
    size = 1
    asked = -np.inf

    def threads() -> int:
        nonlocal size, asked
        if time.monotonic() > asked + 2:  # workers come and go
            size = max(1, sum(client.nthreads().values()))
            asked = time.monotonic()
        return size

    try:
        yield Pool(executor, threads, in_process=False, run=run_on_cluster)
    finally:
        with contextlib.suppress(Exception):  # a scheduler that is gone must not hide the error that led here
            executor.shutdown(wait=False)


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the cluster extra: in the clone, run pip install ".[cluster]".') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
