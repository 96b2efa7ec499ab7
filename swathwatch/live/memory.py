"""Keeps memory ready for a flight's start, and gives that of a drained backlog back to the system."""

import ctypes
import gc
import math
import threading
from collections.abc import Callable

from sensors.link.backlog import Backlog

BURST_BYTES = 128 << 20
CALM_S = 30.0
REUSED_BLOCK_BYTES = 24 << 20
# glibc would give back more than this by itself, in the middle of whichever line freed it.
KEPT_FREE_BYTES = 1 << 30
READY_BYTES = 240 << 20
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

    Giving them back holds every thread up, and taking them again slows each line by a quarter just when a queue is
    growing. So in flight it waits until the queue has been short for CALM_S.
    """

    def __init__(self, backlog: Backlog, give_back: Callable[[], None]) -> None:
        self._backlog, self._give_back = backlog, give_back
        self._flights_swept = 0
        self._had_burst, self._crowded_s = False, -math.inf
        gc.freeze()  # A full collection of everything that was imported would hold a line up for 100 ms.

    def tend(self, flights_closed: int, flying: bool, now_s: float) -> None:
        if flights_closed > self._flights_swept:
            self._flights_swept = flights_closed
            gc.collect()
        peak_bytes = self._backlog.take_peak_bytes()
        self._had_burst |= peak_bytes > BURST_BYTES
        if peak_bytes > BURST_BYTES / 2:
            self._crowded_s = now_s
        elif self._had_burst and not (flying and now_s < self._crowded_s + CALM_S):
            self._had_burst = False
            self._give_back()


def keep_only_ready_memory() -> None:
    """Leave READY_BYTES of free memory in the process: new pages are faulted in one by one while lines wait."""
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):
        held = [b"1" * (1 << 20) for _ in range(READY_BYTES >> 20)]
        libc.malloc_trim(ctypes.c_size_t(0))
        held.clear()


def give_back_in_background() -> None:
    threading.Thread(target=keep_only_ready_memory, name="trim", daemon=True).start()
