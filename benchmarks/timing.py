"""Measuring time and memory, and reporting whether a target was met."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class ProcessCost(NamedTuple):
    """What a whole process took, and what it printed."""

    seconds: float
    peak_megabytes: float
    output: str


def median_seconds(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    """Return the median wall-clock time of several runs, and the last run's result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def measure_python(arguments: Sequence[object], variables: Mapping[str, str] | None = None) -> ProcessCost:
    """Run Python with the arguments, and measure the process from its start to its end."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True)
    assert process.stdout
    output = process.stdout.read()
    # Unlike Popen.wait, this gives the memory of that one child.
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    assert status == 0
    # macOS counts bytes, and Linux kilobytes.
    units_in_a_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return ProcessCost(seconds, usage.ru_maxrss / units_in_a_megabyte, output)


def use_cores(cores: slice) -> None:
    """Keep this process and its children to some of the machine's cores, where the system allows that."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[cores])


def verdict(met: bool, claim: str) -> bool:
    """Print a measurement as met or missed, and return `met`."""
    print(f"  {'met' if met else 'MISSED'}: {claim}")
    return met
