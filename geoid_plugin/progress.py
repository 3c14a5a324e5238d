"""Progress, messages and cancelling, without a dependency on who listens."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

from .errors import Cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_THREADS = 8


def thread_count() -> int:
    """Threads for one job: ``GEOID_THREADS`` if that is set, else the cores, eight at most."""
    setting = os.environ.get("GEOID_THREADS", "")
    if setting.isdecimal():
        return max(int(setting), 1)
    return min(os.cpu_count() or 1, MOST_THREADS)


def _ignore(_: object) -> None:
    return None


@dataclass(frozen=True)
class Progress:
    """A share of a job's progress bar, with its log and its cancel button.

    Long work calls :meth:`update`, or loops through :meth:`steps` or :meth:`map`, at least twice a
    second. That is where :class:`Cancelled` is raised.
    """

    report: Callable[[float], None] = _ignore
    is_cancelled: Callable[[], bool] = bool
    info: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _ignore
    start: float = 0.0
    end: float = 1.0

    def check(self) -> None:
        """Raise :class:`Cancelled` if the user has cancelled."""
        if self.is_cancelled():
            raise Cancelled

    def update(self, fraction: float) -> None:
        """Show that this fraction of the share is done."""
        self.check()
        self.report(self._position(fraction))

    def part(self, start: float, end: float) -> Progress:
        """The share between two fractions of this one, for a step of the job."""
        return replace(self, start=self._position(start), end=self._position(end))

    def steps(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield the items, moving the bar before each."""
        for done, item in enumerate(items):
            self.update(done / len(items))
            yield item
        self.update(1.0)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply ``work`` to the items on all cores, in order. It pays where NumPy does the work."""
        if thread_count() == 1 or len(items) < 2:
            return [work(item) for item in self.steps(items)]
        pool = ThreadPoolExecutor(thread_count())
        try:
            futures = [pool.submit(work, item) for item in items]
            return [future.result() for future in self.steps(futures)]
        finally:
            pool.shutdown(cancel_futures=True)

    def _position(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * fraction


SILENT = Progress()


def batches(count: int, size: int) -> list[slice]:
    """Slices that cut ``count`` items into runs of at most ``size``."""
    size = max(size, 1)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
