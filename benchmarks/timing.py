"""How the benchmarks time things, and print them."""

import itertools
import os
import subprocess
import sys
import time

import numpy as np
import psutil


def race(*functions, rounds=3):
    """The best wall time of each function, and what it returned. Warm them up first."""
    times, results = np.full(len(functions), np.inf), [None] * len(functions)
    for _, (index, function) in itertools.product(range(rounds), enumerate(functions)):
        started = time.perf_counter()
        results[index] = function()
        times[index] = min(times[index], time.perf_counter() - started)
    return times, results


def show(name, value):
    print(f"  {name:<58} {value}", flush=True)


def command(*arguments, **environment):
    """Wall time and peak memory in MB of a fishevo command."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "env": os.environ | environment}
    process, peak = psutil.Popen([sys.executable, "-m", "fishevo", *map(str, arguments)], **quiet), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"fishevo {arguments} failed")
    return time.perf_counter() - started, peak / 1e6
