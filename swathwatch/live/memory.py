"""Gives the memory of a drained backlog, and of a finished flight's engine, back to the system."""

import ctypes
import gc
import threading

from sensors.link.backlog import Backlog

BURST_BYTES = 64 << 20
REUSED_BLOCK_BYTES = 16 << 20
KEPT_FREE_BYTES = 32 << 20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Sweeper:
    """glibc keeps freed blocks for reuse, so one burst would otherwise look like a leak for the rest of the run."""

    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._flights_swept = 0
        libc = ctypes.CDLL(None)
        self._trim = getattr(libc, "malloc_trim", None)
        if mallopt := getattr(libc, "mallopt", None):
            # Otherwise each line's memory goes back to the system, and is faulted in again page by page.
            mallopt(_M_MMAP_THRESHOLD, REUSED_BLOCK_BYTES)
            mallopt(_M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
        gc.freeze()  # A full collection of everything that was imported would hold a line up for 100 ms.

    def tend(self, flights_closed: int) -> None:
        if flights_closed > self._flights_swept:
            self._flights_swept = flights_closed
            gc.collect()
        elif not self._backlog.peak_bytes > BURST_BYTES > 2 * self._backlog.bytes:
            return
        self._backlog.peak_bytes = 0
        if self._trim:
            threading.Thread(target=self._trim, args=(ctypes.c_size_t(0),), name="trim", daemon=True).start()
