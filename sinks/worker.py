"""A thread behind a queue that is bounded in bytes, so that slow work stays off the detector's thread."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

Job = TypeVar("Job")

_log = logging.getLogger("swathwatch.sinks")


class Worker(Generic[Job]):
    """Calls `handle` with the waiting jobs, possibly none, when woken and at least every `period_s`.

    Working in batches spares the detector a thread switch for each line. `busy_s` is the processor time used.
    """

    def __init__(self, name: str, handle: Callable[[list[Job]], None], capacity_bytes: int, period_s: float) -> None:
        self.busy_s = 0.0
        self.failure: Exception | None = None
        self._handle = handle
        self._capacity_bytes = capacity_bytes
        self._period_s = period_s
        self._jobs: list[Job] = []
        self._bytes = 0
        self._unfinished_bytes = 0
        self._closing = False
        self._lock = threading.Lock()
        self._room = threading.Condition(self._lock)
        self._woken = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def share_full(self) -> float:
        return self._unfinished_bytes / self._capacity_bytes

    def put(self, job: Job, size_bytes: int = 0, wait: bool = False) -> bool:
        """Queue a job, or return False if it does not fit. A job with no size always fits."""
        with self._lock:
            while size_bytes and self._unfinished_bytes and self._unfinished_bytes + size_bytes > self._capacity_bytes:
                self._woken.set()
                if not wait:
                    return False
                self._room.wait()
            self._jobs.append(job)
            self._bytes += size_bytes
            self._unfinished_bytes += size_bytes
            if self._bytes > self._capacity_bytes // 4:
                self._woken.set()
        return True

    def wake(self) -> None:
        self._woken.set()

    def close(self, timeout_s: float | None = None) -> bool:
        """Finish the waiting jobs, and return whether that happened in time."""
        self._closing = True
        self._woken.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        closing = False
        while not closing:
            self._woken.wait(0 if self._closing else self._period_s)
            self._woken.clear()
            closing = self._closing
            with self._lock:
                jobs, size_bytes, self._jobs, self._bytes = self._jobs, self._bytes, [], 0
            try:
                self._handle(jobs)
            except Exception as error:  # One bad batch must not silence the rest of the flight.
                self.failure = error
                _log.exception("the %s thread failed", self._thread.name, extra={"event": "sink_fault"})
            jobs.clear()
            with self._lock:
                self._unfinished_bytes -= size_bytes
                self._room.notify_all()
            self.busy_s = time.thread_time()
