"""Keeps memory ready for a flight's start, and gives that of a drained backlog back to the system."""

import ctypes
import gc
import threading

from sensors.link.backlog import Backlog

BURST_BYTES = 128 << 20
REUSED_BLOCK_BYTES = 24 << 20
KEPT_FREE_BYTES = 160 << 20
READY_BYTES = 112 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def share_one_heap() -> None:
    """Call before any thread starts, so that the memory kept ready serves ZeroMQ's thread too."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.mallopt(_M_MMAP_THRESHOLD, REUSED_BLOCK_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)


class Sweeper:
    """glibc keeps freed blocks for reuse, so one burst would otherwise look like a leak for the rest of the run.

    Some are kept ready, because memory that is new to the process is faulted in page by page while lines wait.
    """

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._flights_swept = 0
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._is_ready = False
        self.tend(0, False)
        gc.freeze()  # A full collection of everything that was imported would hold a line up for 100 ms.

    def tend(self, flights_closed: int, flying: bool) -> None:
        if flights_closed > self._flights_swept:
            self._flights_swept = flights_closed
            gc.collect()
        if self._trim and self._backlog.peak_bytes > BURST_BYTES > 8 * self._backlog.bytes:
            self._backlog.peak_bytes, self._is_ready = 0, False
            threading.Thread(target=self._trim, args=(ctypes.c_size_t(0),), name="trim", daemon=True).start()
        elif self._trim and not (self._is_ready or flying):
            self._is_ready = True
            _touch_memory()


def _touch_memory() -> None:
    blocks = [b"1" * (1 << 20) for _ in range(READY_BYTES >> 20)]
    blocks.clear()
