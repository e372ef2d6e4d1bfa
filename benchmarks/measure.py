"""Stopwatches and tables."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
Cases = Mapping[str, Path]


def median_s(work: Callable[[], object], repeats: int) -> float:
    """After one untimed call, which warms caches and compilers."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def command(*arguments: object, source: Path = ROOT) -> tuple[float, float]:
    """Seconds and peak MB of a whole sim4dhs command, its solver process included."""
    began, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    line = [sys.executable, "-m", "sim4dhs", *map(str, arguments)]
    process = psutil.Popen(line, cwd=source, **quiet)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            process.wait(0.1)
        except (psutil.NoSuchProcess, psutil.TimeoutExpired):
            continue
    if process.returncode:
        raise RuntimeError(f"sim4dhs {arguments} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1e6


def print_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    headings = list(headings)
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
