"""Timing and memory for the benchmarks. A benchmark module yields rows from ``rows()``."""

from __future__ import annotations

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

ROOT = Path(__file__).resolve().parents[1]
VALIDATION_DATA = Path(os.environ.get("GEOID_VALIDATION_DATA", ROOT.parent / "shared" / "data"))
FULL_EGM2008 = Path(sys.prefix) / "egm2008" / "egm2008.egm"

Result = TypeVar("Result")


@dataclass(frozen=True)
class Row:
    """One line of the results: the times and errors of both sides go into ``measured``."""

    job: str
    measured: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Timed(Generic[Result]):
    result: Result
    seconds: float
    gigabytes: float = float("nan")


def _processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(work: Callable[[], Result], repeats: int = 3) -> Timed[Result]:
    """The best of some runs in processor time, child processes included.

    On one thread that is the wall time of an idle machine, and other load hardly changes it.
    """
    best = float("inf")
    for _ in range(repeats):
        start = _processor_seconds()
        result = work()
        best = min(best, _processor_seconds() - start)
    return Timed(result, best)


def _with_peak_memory(work: Callable[..., Result], *arguments: Any) -> Timed[Result]:
    run = timed(lambda: work(*arguments), repeats=1)
    status = Path("/proc/self/status").read_text()
    peak_kilobytes = int(status.split("VmHWM:")[1].split()[0])
    return Timed(run.result, run.seconds, peak_kilobytes * 1024 / 1e9)


def isolated(work: Callable[..., Result], *arguments: Any) -> Timed[Result]:
    """Run a module-level function in a new process, and take that process's peak memory too."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_memory, work, *arguments).result()


def tenfold(
    job: str,
    work: Callable[..., tuple[int, float]],
    small: tuple[Any, ...],
    large: tuple[Any, ...],
    *,
    gigabytes: float | None = None,
) -> Row:
    """Growth for ten times the size. ``work`` returns its size and the seconds that count."""
    first, second = isolated(work, *small), isolated(work, *large)
    (few, short), (many, long) = first.result, second.result
    time, memory = (10 * few / many * r for r in (long / short, second.gigabytes / first.gigabytes))
    measured = (
        f"{few:,}: {short:.2f} s, {first.gigabytes:.2f} GB; {many:,}: {long:.2f} s, "
        f"{second.gigabytes:.2f} GB; time × {time:.1f}, memory × {memory:.1f}"
    )
    target = "time × 13, memory × 11" + (f", under {gigabytes:g} GB" if gigabytes else "")
    is_met = time <= 13 and memory <= 11 and second.gigabytes < (gigabytes or float("inf"))
    return Row(job, measured, target, is_met)
