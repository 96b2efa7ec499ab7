"""Slow work on a second thread, handed back at a fixed line so that results never depend on timing."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
Work = Callable[..., Iterator[Result | None]]

# Both work in bursts and are not due for many lines, so on a shared core a line goes first.
_READER_NICENESS, _REFIT_NICENESS = 5, 8


def give_way(niceness: int) -> None:
    """Lower this thread's priority, and keep it from taking a core from another whenever it wakes.

    Only on Linux does that leave the other threads alone.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            os.nice(niceness)
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class Slot(Generic[Result]):
    """One kind of job, at most one at a time. `work` yields None after each of its `pieces` but the last.

    The pieces are spread over the delay: while one core is taken for long, every other thread crowds the detector's.
    """

    def __init__(self, pool: ThreadPoolExecutor, work: Work[Result], delay_lines: int, pieces: int) -> None:
        self._pool, self._work, self._delay_lines = pool, work, delay_lines
        self._lines_apart = max(delay_lines // (pieces + 1), 1)
        self._begun: list[Future[Result | None]] = []
        self._lines = 0

    def start(self, *arguments: Any) -> None:
        if not self._begun:
            self._job, self._lines = self._work(*arguments), 0
            self._begin_piece()

    def tick(self) -> Result | None:
        """Call once a line. Returns the job's result on the line when it is due, waiting for it if need be."""
        if not self._begun:
            return None
        self._lines += 1
        if self._lines < self._delay_lines:
            if self._lines % self._lines_apart == 0:
                self._begin_piece()
            return None
        begun, self._begun = self._begun, []
        yielded = [*(piece.result() for piece in begun), *self._job]
        return next((result for result in yielded if result is not None), None)

    def _begin_piece(self) -> None:
        self._begun.append(self._pool.submit(next, self._job, None))


class Background:
    """Refits have a thread of their own, so that they never hold up the reference's read-ahead."""

    def __init__(self) -> None:
        self.reader = ThreadPoolExecutor(1, "reference", give_way, (_READER_NICENESS,))
        self.fitter = ThreadPoolExecutor(1, "refit", give_way, (_REFIT_NICENESS,))

    def slot(self, work: Work[Result], delay_lines: int, pieces: int = 1) -> Slot[Result]:
        return Slot(self.fitter, work, delay_lines, pieces)

    def close(self) -> None:
        self.reader.shutdown(cancel_futures=True)
        self.fitter.shutdown(cancel_futures=True)
