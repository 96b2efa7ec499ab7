"""Slow work on a second thread, handed back at a fixed line so that results never depend on timing."""

import contextlib
import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")

# Both work in long bursts and are not due for many lines, so on a shared core a line goes first.
_READER_NICENESS, _REFIT_NICENESS = 5, 8


def _give_way(niceness: int) -> None:
    """Lower this thread's priority. Only on Linux does that leave the other threads alone."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(niceness)


class Slot(Generic[Result]):
    """One kind of job, at most one at a time."""

    def __init__(self, pool: ThreadPoolExecutor, work: Callable[..., Result], delay_lines: int) -> None:
        self._pool, self._work, self._delay_lines = pool, work, delay_lines
        self._future: Future[Result] | None = None
        self._lines_left = 0

    def start(self, *arguments: Any) -> None:
        if self._future is None:
            self._future = self._pool.submit(self._work, *arguments)
            self._lines_left = self._delay_lines

    def tick(self) -> Result | None:
        """Call once a line. Returns the job's result on the line when it is due, waiting for it if need be."""
        self._lines_left -= 1
        if self._future is None or self._lines_left > 0:
            return None
        future, self._future = self._future, None
        return future.result()


class Background:
    """Refits have a thread of their own, so that they never hold up the reference's read-ahead."""

    def __init__(self) -> None:
        self.reader = ThreadPoolExecutor(1, "reference", _give_way, (_READER_NICENESS,))
        self.fitter = ThreadPoolExecutor(1, "refit", _give_way, (_REFIT_NICENESS,))

    def slot(self, work: Callable[..., Result], delay_lines: int) -> Slot[Result]:
        return Slot(self.fitter, work, delay_lines)

    def close(self) -> None:
        self.reader.shutdown(cancel_futures=True)
        self.fitter.shutdown(cancel_futures=True)
