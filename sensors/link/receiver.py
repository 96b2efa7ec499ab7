"""The thread that empties the line socket into the backlog, and dates each line."""

import math
import threading
import time
from collections.abc import Callable

import zmq

from sensors import wire
from sensors.link.backlog import Backlog
from sensors.link.oversize import OversizeGuard

# ZeroMQ's own queue is kept short, so that lines wait where they are measured and can be shed.
SOCKET_QUEUE_MESSAGES = 32
MAX_FRAMES = 3
POLL_S = 0.05
TRANSIT_MEMORY_S = 10.0
CLOCK_STEP_S = 60.0


def prepare_socket(socket: zmq.Socket[bytes]) -> None:
    """Set the limits of a PULL socket, before it is bound."""
    socket.rcvhwm, socket.maxmsgsize = SOCKET_QUEUE_MESSAGES, wire.MAX_FRAME_BYTES
    socket.rcvtimeo = round(1000 * POLL_S)


class Dating:
    """Estimates when a line would have been read, had it not waited in the sender's, the kernel's or ZeroMQ's queue.

    If the reader was held up, what it then finds is dated to the start of the hold-up. If lines carry `sent_ns`, any
    transit longer than the recent shortest was spent in a queue; the two clocks need not agree.
    """

    def __init__(self, now_s: float) -> None:
        self._listened_s = now_s
        self._held_up: tuple[float, float] = (now_s, -math.inf)
        self._flight: str | None = None
        self._shortest_s = [math.inf, math.inf]
        self._turn_s = now_s

    def listened(self, now_s: float) -> None:
        """Call whenever a read returns, with or without a message."""
        if now_s - self._listened_s > 2 * POLL_S:
            self._held_up = (self._listened_s, now_s + POLL_S)
        self._listened_s = now_s

    def received_s(self, line: wire.Line, now_s: float) -> float:
        if line.sent_ns is None:
            since_s, drained_s = self._held_up
            return since_s if now_s <= drained_s else now_s
        transit_s = now_s - line.sent_ns / 1e9
        if line.flight != self._flight or transit_s - min(self._shortest_s) > CLOCK_STEP_S:
            self._flight, self._shortest_s, self._turn_s = line.flight, [math.inf, math.inf], now_s
        elif now_s - self._turn_s > TRANSIT_MEMORY_S:  # Forgetting follows the drift between the clocks.
            self._shortest_s, self._turn_s = [self._shortest_s[1], math.inf], now_s
        self._shortest_s[1] = min(self._shortest_s[1], transit_s)
        return now_s - (transit_s - min(self._shortest_s))


class Receiver:
    """`reject` and `prepare`, which sees each line before it is queued, are called from this thread.

    So is `overhear`: with each message, or with None when there has been none for a moment.
    `busy_s` is the processor time that it has used.
    """

    def __init__(
        self,
        socket: zmq.Socket[bytes],
        backlog: Backlog,
        reject: Callable[[wire.Rejected], None],
        prepare: Callable[[wire.Line], None],
        needs_nav: bool,
        guard: OversizeGuard,
        overhear: Callable[[wire.WireMessage | None], None] | None = None,
    ) -> None:
        self.busy_s = 0.0
        self._socket = socket
        self._backlog = backlog
        self._reject = reject
        self._prepare = prepare
        self._needs_nav = needs_nav
        self._overhear = overhear
        self._guard, guard.refuse = guard, reject
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._backlog.close()
        self._thread.join()

    def _run(self) -> None:
        dating = Dating(time.monotonic())
        while not self._stopping:
            frames = self._read()
            now_s = time.monotonic()
            dating.listened(now_s)
            self._guard.note(frames[0] if frames else None)
            if not frames:
                if self._overhear:
                    self._overhear(None)
                continue
            try:
                if len(frames) > MAX_FRAMES:
                    raise wire.Rejected("frames", f"a message cannot have more than {MAX_FRAMES} frames")
                message = wire.decode(frames, self._needs_nav)
            except wire.Rejected as rejection:
                self._reject(rejection)
                continue
            if isinstance(message, wire.Line):
                message.received_s = dating.received_s(message, now_s)
            if self._overhear:
                self._overhear(message)
            if isinstance(message, wire.Line):
                self._prepare(message)
            self._backlog.put(message)
            self.busy_s = time.thread_time()

    def _read(self) -> list[zmq.Frame]:
        try:
            frames = [self._socket.recv(copy=False)]
        except zmq.Again:
            return []
        while frames[-1].more:
            frames[MAX_FRAMES:] = [self._socket.recv(copy=False)]  # One too many is enough to reject it.
        return frames
