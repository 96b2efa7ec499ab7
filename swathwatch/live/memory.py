"""Keeps memory ready for a flight's start, and gives that of a drained backlog or a finished flight back."""

import ctypes
import gc
import threading

from sensors.link.backlog import Backlog

BURST_BYTES = 96 << 20
REUSED_BLOCK_BYTES = 24 << 20
KEPT_FREE_BYTES = 64 << 20
READY_BYTES = 48 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Sweeper:
    """glibc keeps freed blocks for reuse, so one burst would otherwise look like a leak for the rest of the run.

    Some must be kept, because memory that is new to the process is faulted in page by page while lines wait.
    Use it from the detector's thread.
    """

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._flights_swept = 0
        libc = ctypes.CDLL(None)
        self._trim = getattr(libc, "malloc_trim", None)
        if self._trim:
            libc.mallopt(_M_MMAP_THRESHOLD, REUSED_BLOCK_BYTES)
            libc.mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
            _touch_memory()
        gc.freeze()  # A full collection of everything that was imported would hold a line up for 100 ms.

    def tend(self, flights_closed: int, flying: bool) -> None:
        if flights_closed > self._flights_swept:
            self._flights_swept = flights_closed
            gc.collect()
        elif not self._backlog.peak_bytes > BURST_BYTES > 8 * self._backlog.bytes:
            return
        self._backlog.peak_bytes = 0
        if self._trim and flying:
            threading.Thread(target=self._trim, args=(ctypes.c_size_t(0),), name="trim", daemon=True).start()
        elif self._trim:
            self._trim(ctypes.c_size_t(0))
            _touch_memory()


def _touch_memory() -> None:
    blocks = [b"1" * (1 << 20) for _ in range(READY_BYTES >> 20)]
    blocks.clear()
