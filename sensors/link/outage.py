"""Gets a sender going again soon after its link has dropped every packet for a while.

TCP doubles its wait after each loss, so left alone it stays silent for about as long again as the outage. ZeroMQ's
`tcp_maxrt` would end that, but it also ends a sound connection to a processor that makes its sender wait.
"""

import math
import time

import zmq

from sensors.link.connections import CAN_WATCH, Connection, Connections

# A connection is given up after this long without an answer, or as long as its sender is willing to wait.
DEAD_AFTER_S = 3.0
CONNECT_PATIENCE_S = 3.0
# The system's own limit, which would otherwise shrink with the wait between tries.
SYSTEM_PATIENCE_S = 900.0
LONGEST_RETRY_S = 1.0
PERIOD_S = 0.25
_TCP_RTO_MAX_MS = 44  # Since Linux 6.15.


class OutageWatch:
    """Make it before the socket connects, and call `tend` before each message."""

    def __init__(self, socket: zmq.Socket[bytes], wait_s: float) -> None:
        self._patience_s = max(DEAD_AFTER_S, wait_s)
        socket.connect_timeout = round(1000 * CONNECT_PATIENCE_S)
        if CAN_WATCH:
            socket.tcp_maxrt = round(1000 * max(SYSTEM_PATIENCE_S, wait_s))
        self._connections = Connections(socket)
        self._answered_s: dict[Connection, float] = {}
        self._due_s = -math.inf

    def tend(self) -> None:
        now_s = time.monotonic()
        if now_s < self._due_s:
            return
        self._connections.refresh()
        earlier, self._answered_s = self._answered_s, {}
        for connection in list(self._connections.open.values()):
            if not (traffic := self._connections.traffic(connection)):
                continue
            self._due_s = now_s + PERIOD_S
            if connection not in earlier:
                longest_s = max(LONGEST_RETRY_S, 4 * traffic.round_trip_s)
                self._connections.tune(connection, _TCP_RTO_MAX_MS, round(1000 * longest_s))
            answered_s = earlier.get(connection, now_s) if traffic.unanswered > 1 else now_s
            if now_s - answered_s > self._patience_s:
                self._connections.abort(connection)
            self._answered_s[connection] = answered_s
